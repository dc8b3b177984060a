"""The plan as markers: the tips' paths, the contacts, their forces and the reference."""

from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from hybrid_mpc_ros.control.exploration import Exploration
from hybrid_mpc_ros.ocp import Plan, Reference
from hybrid_mpc_ros.scenario import Scenario
from hybrid_mpc_ros.scene.overlay import COLOURS, OverlayBuilder
from hybrid_mpc_ros.utils.arrays import Array

# For each part of an overlay: the marker's namespace, its type and its share of the robot's size.
_LOOKS = {
    "paths": ("planned_path", Marker.LINE_STRIP, 0.008),
    "touches": ("planned_contacts", Marker.SPHERE_LIST, 0.025),
    "forces": ("contact_force", Marker.ARROW, 0.015),
    "targets": ("reference", Marker.LINE_LIST, 0.015),
    "ways": ("chosen_way", Marker.LINE_STRIP, 0.012),
    "candidates": ("candidates", Marker.SPHERE_LIST, 0.06),
}


class PlanMarkers:
    """Builds markers in the frame of the world. Each array replaces the one before."""

    def __init__(self, scenario: Scenario, frame_prefix: str = "") -> None:
        self._overlays = OverlayBuilder(scenario)
        self._frame = frame_prefix + scenario.mechanism.root
        self._size = scenario.mechanism.scales.length

    def build(
        self,
        plan: Plan,
        reference: Reference,
        t: float,
        exploration: Exploration | None = None,
        floor: float = 0.0,
    ) -> MarkerArray:
        overlay = self._overlays.build(plan, reference, t, exploration).raised(floor)
        shapes = {
            "paths": list(overlay.paths),
            "touches": [overlay.touches],
            "forces": list(overlay.forces),
            "targets": [overlay.targets.reshape(-1, 3)],
            "ways": list(overlay.ways),
        }
        clear = Marker(action=Marker.DELETEALL)
        clear.header.frame_id = self._frame
        markers = [clear]
        for part, lines in shapes.items():
            markers += [self._marker(part, i, line) for i, line in enumerate(lines) if len(line)]
        if len(overlay.candidates):
            markers.append(self._marker("candidates", 0, overlay.candidates))
            colours = overlay.candidate_colours.tolist()
            markers[-1].colors = [ColorRGBA(r=r, g=g, b=b, a=1.0) for r, g, b in colours]
        return MarkerArray(markers=markers)

    def _marker(self, part: str, number: int, points: Array) -> Marker:
        name, kind, share = _LOOKS[part]
        marker = Marker(ns=name, id=number, type=kind)
        marker.header.frame_id = self._frame
        marker.points = [Point(x=x, y=y, z=z) for x, y, z in points.tolist()]
        marker.color.r, marker.color.g, marker.color.b, marker.color.a = *COLOURS[part], 1.0
        marker.scale.x = marker.scale.y = marker.scale.z = share * self._size
        if kind == Marker.ARROW:  # The head's width and length.
            marker.scale.y = marker.scale.z = 2.5 * marker.scale.x
        marker.lifetime.sec = 2  # A controller that has stopped leaves no plan standing.
        return marker
