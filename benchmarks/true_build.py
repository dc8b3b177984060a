"""A controller that is told the rough build that it meets: the yardstick for estimation."""

from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

from hybrid_mpc_ros.experiments import Conditions
from hybrid_mpc_ros.plants import Mismatch
from hybrid_mpc_ros.plants.build import rough_build
from hybrid_mpc_ros.scenario import Scenario


def known_build(scenario: Scenario, seed: int, folder: Path) -> tuple[Scenario, Conditions]:
    """The scenario whose model is the rough build of `seed`, and the world with that build.

    The model has the true masses, inertias, damping, axles, surfaces and contact friction. Its URDF
    is written to `folder`. It learns nothing, and only filters its noisy states. No model holds a
    drive's gain or an encoder's zero, so the world has them calibrated instead.

    The drives' lag and delay and the soft contacts stay unknown. So does the motors' dry friction:
    it would add two pairs for each motor, with which the controller does worse.

    The robot must have a fixed base, no `objects`, and one sphere on each link that touches.
    """
    build = rough_build(scenario.mechanism, seed, Mismatch())
    passive = {k: v for k, v in build.extra_friction.items() if k not in scenario.actuated}
    true = replace(build, extra_friction=passive).apply(scenario.mechanism)
    robot = ElementTree.fromstring(true.urdf)
    for contact in true.contacts:
        for link, (sphere,) in zip(contact.links, contact.shapes, strict=True):
            (collision,) = robot.findall(f"link[@name='{link}']/collision")
            collision.clear()
            ElementTree.SubElement(collision, "origin", xyz=" ".join(map(str, sphere.pose[:3, 3])))
            geometry = ElementTree.SubElement(collision, "geometry")
            ElementTree.SubElement(geometry, "sphere", radius=str(sphere.radius))
    ElementTree.ElementTree(robot).write(folder / "true.urdf")
    told = {
        "robot": {"urdf": str(folder / "true.urdf")},
        "contacts": [{"between": c.links, "friction": c.friction} for c in true.contacts],
        "estimation": {"offsets": False, "efforts": False, "friction": False},
    }
    calibrated = replace(build, drive_gain=1.0, encoder_zeros=0.0)
    return scenario.with_settings(told), Conditions(mismatch=calibrated)
