"""The mechanism that a scenario's `robot:` and `contacts:` describe."""

from pathlib import Path

from hybrid_mpc_ros.errors import InputError, unknown
from hybrid_mpc_ros.mechanics import Contact, Mechanism, Urdf
from hybrid_mpc_ros.mechanics.bodies import RigidBodies
from hybrid_mpc_ros.scenario.names import by_name, check_names
from hybrid_mpc_ros.scenario.schema import ScenarioSettings
from hybrid_mpc_ros.utils.files import blame
from hybrid_mpc_ros.utils.packages import missing_package, resolve


def find_urdf(address: str, scenario: Path) -> Path:
    with blame("robot.urdf"):
        path = resolve(address, scenario)
        if path is None:
            raise InputError(missing_package(address.split("/")[2]))
        try:
            path.stat()
        except (OSError, ValueError):
            raise InputError(f"no file {str(path)!r}{_alternatives(path)}") from None
    return path.resolve()


def _alternatives(path: Path) -> str:
    try:
        others = sorted(f.name for f in path.parent.iterdir() if f.suffix in (".urdf", ".xacro"))
    except (OSError, ValueError):
        others = []
    if others:
        return ";" + unknown("file", path.name, others).rpartition(";")[2]
    return "; a relative path starts at the scenario's folder"


def build_mechanism(settings: ScenarioSettings, path: Path) -> tuple[Mechanism, list[str]]:
    """The mechanism of the URDF at `path`, and the warnings about that file."""
    robot = settings.robot
    locked = robot.locked if isinstance(robot.locked, dict) else dict.fromkeys(robot.locked, 0.0)
    with blame("robot.urdf"):
        urdf = Urdf(path, robot.xacro_arguments)
    check_names("robot.locked", locked, urdf.joints, "joint")
    contacts = []
    for i, contact in enumerate(settings.contacts):
        with blame(f"contacts[{i}].between"):
            first, second = map(urdf.shapes, contact.between)
            contacts.append(Contact(contact.between, contact.friction, (first, second)))
    with blame("robot.urdf"):
        touching = {link for contact in contacts for link in contact.links}
        text = urdf.plain(locked, touching)
        warnings = [f"{path.name}: {warning}" for warning in urdf.warnings(locked, touching)]
        joints = RigidBodies(text).joints
    for joint in robot.actuated:
        if joint in locked or robot.actuated.count(joint) > 1:
            fault = "is also in robot.locked" if joint in locked else "is listed twice"
            raise InputError(f"robot.actuated: {joint!r} {fault}; keep one of the two")
    check_names("robot.actuated", robot.actuated, joints)
    home = by_name("initial_position", settings.initial_position, joints)
    with blame(path.name):
        try:
            return Mechanism(text, robot.actuated, contacts, home, robot.gravity), warnings
        except InputError as error:
            # A mass that is missing may be in a tag that was not understood.
            ignored = [warning for warning in warnings if " is ignored; " in warning]
            raise InputError("; also, ".join([str(error), *ignored[:1]])) from None
