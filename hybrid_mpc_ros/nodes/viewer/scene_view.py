"""The robot, its covers and its markers in viser's 3D scene."""

import itertools
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np
import viser
from viser.transforms import SO3
from visualization_msgs.msg import Marker, MarkerArray

from hybrid_mpc_ros.collision.cover import Piece
from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.mechanics.free_bodies import FreeBody
from hybrid_mpc_ros.mechanics.meshes import Mesh
from hybrid_mpc_ros.mechanics.shapes import Box, Cylinder, Sphere
from hybrid_mpc_ros.mechanics.terrain import Terrain
from hybrid_mpc_ros.scenario.objects import FLOOR
from hybrid_mpc_ros.scene import visuals
from hybrid_mpc_ros.scene.covers import cover_triangles
from hybrid_mpc_ros.utils.arrays import Array

COVER, COLLIDING = (0.2, 0.75, 0.8), (1.0, 0.0, 0.0)
WORLD = "/world"
FOLLOWING = 0.15
"""The share of the way to a moving base that the picture goes in a frame. It hides each step."""
_CLEARANCE = 0.002
"""The share of the length scale by which a cover is drawn too large: a tenth of a usual margin."""


class SceneView:
    """Scene names are numbers, because viser reads a slash in a link's name as a folder."""

    def __init__(
        self,
        server: viser.ViserServer,
        mechanism: Mechanism,
        covers: Mapping[str, Sequence[Piece]],
        goals: Sequence[Array],
        terrain: Terrain | None = None,
    ) -> None:
        """The first picture also holds the poses `goals`. A `terrain` replaces the floor."""
        self._scene, self._mechanism = server.scene, mechanism
        self._world = self._scene.add_frame(WORLD, show_axes=False)
        self._handles: dict[str, tuple[viser.TransformControlsHandle, Array]] = {}
        self._is_dragging = False
        if mechanism.base is not None:  # Over a blank floor, a robot in the middle seems to stand.
            height = mechanism.link_poses(mechanism.home).get(FLOOR, np.eye(4))[2, 3] + 1e-3
            self._scene.add_grid(
                f"{WORLD}/grid", 200, 200, position=(0, 0, height), shadow_opacity=0
            )
        self._frames: dict[str, viser.FrameHandle] = {}
        self._markers: dict[str, viser.SceneNodeHandle] = {}
        for i, visual in enumerate(_with_terrain(visuals.visuals(mechanism), terrain)):
            self._add_visual(f"{self._frame(visual.link)}/visual{i}", visual)
        # A mesh for each colour, because the browser changes a colour later than a visibility.
        self._covers: dict[str, list[viser.MeshHandle]] = {}
        looks: dict[str, Any] = {"opacity": 0.55, "flat_shading": True, "visible": False}
        for link, cover in covers.items():
            vertices, faces = cover_triangles(cover, _CLEARANCE * mechanism.scales.length)
            if len(faces):
                name = f"{self._frame(link)}/cover"
                self._covers[link] = [
                    self._scene.add_mesh_simple(f"{name}{i}", vertices, faces, color=rgb, **looks)
                    for i, rgb in enumerate((COVER, COLLIDING))
                ]
        self.show_robot(mechanism.home)

        centre, offset = visuals.viewpoint(mechanism, [goal[:3] for goal in goals])
        camera = server.initial_camera
        camera.position, camera.look_at = centre + offset, centre
        camera.fov, camera.near = 0.8, 0.01 * mechanism.scales.length
        # Shadows and reflections would cost a browser without a graphics card a whole core.
        self._scene.configure_environment_map(None)
        self._scene.configure_default_lights(enabled=False, cast_shadow=False)
        self._scene.add_light_ambient("/ambient", intensity=1.5)
        self._scene.add_light_directional(
            "/sun", intensity=2.0, position=offset + np.array([0, 0, np.linalg.norm(offset)])
        )

    def show_robot(self, q: Array) -> None:
        poses = self._mechanism.link_poses(q)
        for link, frame in self._frames.items():
            frame.position, frame.wxyz = _placement(poses[link]).values()
        if (base := self._mechanism.base) is not None and not self._is_dragging:
            # The world moves in place of the camera, which stays the user's to turn.
            shift = (base.pose(self._mechanism.home) - base.pose(q))[:3] * (1, 1, 0)
            self._world.position = FOLLOWING * shift + (1 - FOLLOWING) * self._world.position

    def show_goals(self, poses: Mapping[str, Array]) -> None:
        """Move the handle of each of these bodies to its pose, unless one is being dragged."""
        for link, pose in poses.items() if not self._is_dragging else ():
            handle, shown = self._handles[link]
            if not np.allclose(pose, shown):
                handle.position, handle.wxyz, shown[:] = pose[:3], np.roll(pose[3:], 1), pose

    def show_covers(self, of_all: bool, colliding: Collection[str]) -> None:
        """Those of the `colliding` links in red, and with `of_all` the others too."""
        for link, (plain, red) in self._covers.items():
            plain.visible, red.visible = of_all and link not in colliding, link in colliding

    def add_goal_handle(
        self, body: FreeBody, pose: Array, on_goal: Callable[[Array], None]
    ) -> None:
        """Arrows and rings to drag. A planar body and a robot's base keep to the level."""
        level = body.kind == "planar" or body is self._mechanism.base
        length = self._mechanism.scales.length
        handle = self._scene.add_transform_controls(
            f"{WORLD}/goal{body.first}",
            scale=max(
                (1.5 if body is self._mechanism.base else 0.5) * length, min(0.15, 2 * length)
            ),
            active_axes=(True, True, not level),
            depth_test=False,
            position=pose[:3],
            wxyz=np.roll(pose[3:], 1),
        )
        self._handles[body.link] = handle, (shown := pose.copy())

        @handle.on_update
        async def _(event: viser.TransformControlsEvent) -> None:  # Only these keep their order.
            self._is_dragging = event.phase != "end"
            if event.phase == "update":
                shown[:] = np.r_[handle.position, np.roll(handle.wxyz, -1)]
                on_goal(shown.copy())

    def show_markers(self, message: MarkerArray) -> None:
        """Show the controller's markers, in place of those before."""
        shown = {}
        for marker in message.markers:
            points = np.array([(p.x, p.y, p.z) for p in marker.points])
            if len(points) and np.isfinite(points).all():
                name = f"{WORLD}/marker_{marker.ns}_{marker.id}"
                shown[name] = self._add_marker(name, marker, points)
        for name in self._markers.keys() - shown.keys():
            self._markers[name].remove()
        self._markers = shown

    def _frame(self, link: str) -> str:
        """The scene name of the frame that moves with a link."""
        if link not in self._frames:
            self._frames[link] = self._scene.add_frame(
                f"{WORLD}/link{len(self._frames)}", show_axes=False
            )
        return self._frames[link].name

    def _add_marker(self, name: str, marker: Marker, points: Array) -> viser.SceneNodeHandle:
        colour, size = (marker.color.r, marker.color.g, marker.color.b), marker.scale.x
        if marker.type == Marker.SPHERE_LIST:
            own = np.array([(c.r, c.g, c.b) for c in marker.colors])
            return self._scene.add_point_cloud(
                name,
                points,
                own if len(own) == len(points) else colour,
                point_size=size,
                point_shape="circle",
                precision="float32",
            )
        segments = np.stack([points[:-1], points[1:]], axis=1)
        if marker.type == Marker.ARROW:
            head = {"head_radius": marker.scale.y / 2, "head_length": marker.scale.z}
            return self._scene.add_arrows(name, segments, colour, shaft_radius=size / 2, **head)
        segments = segments[::2] if marker.type == Marker.LINE_LIST else segments
        return self._scene.add_line_segments(name, segments, colour, thickness=size)

    def _add_visual(self, name: str, visual: visuals.Visual) -> None:
        shape, (*colour, alpha) = visual.shape, visual.rgba.tolist()
        looks = {
            "color": tuple(colour),
            "opacity": alpha if alpha < 1 else None,
            **_placement(shape.pose),
        }
        if isinstance(shape, Box):
            self._scene.add_box(name, dimensions=shape.size, **looks)
        elif isinstance(shape, Cylinder):
            self._scene.add_cylinder(name, shape.radius, shape.length, radial_segments=48, **looks)
        elif isinstance(shape, Sphere):
            self._scene.add_icosphere(name, shape.radius, **looks)
        elif isinstance(shape, Mesh) and visual.triangles is not None:
            mesh = shape.surface
            self._scene.add_mesh_simple(name, mesh.vertices, mesh.faces, side="double", **looks)
        else:
            self._scene.add_icosphere(name, 0.05 * self._mechanism.scales.length, **looks)


def _with_terrain(plain: list[visuals.Visual], terrain: Terrain | None) -> list[visuals.Visual]:
    """Its boxes have two shades, or their edges would not show."""
    if terrain is None:
        return plain
    rgba = next(visual.rgba for visual in plain if visual.link == FLOOR)
    shades = itertools.cycle([rgba, rgba * (0.85, 0.85, 0.85, 1)])
    own = [visuals.Visual(FLOOR, box, next(shades)) for box in terrain.boxes]
    return [visual for visual in plain if visual.link != FLOOR] + own


def _placement(pose: Array) -> dict[str, Any]:
    return {"position": pose[:3, 3], "wxyz": SO3.from_matrix(pose[:3, :3]).wxyz}
