"""Any shape as those that every reader of URDF knows: boxes, cylinders, spheres and meshes."""

import numpy as np
import pinocchio as pin

from hybrid_mpc_ros.mechanics.shapes import Box, Capsule, Cylinder, Plane, Shape, Sphere
from hybrid_mpc_ros.mechanics.urdf.description import Visual
from hybrid_mpc_ros.utils.arrays import Array

# The sides, in m, of the boxes that stand in for a plane.
_SOLID_PLANE = np.array([200.0, 200.0, 2.0])
"""In a simulator: too wide to leave in a run, and too thick to pass through in a step."""
_DRAWN_PLANE = np.array([4.0, 4.0, 0.002])
"""In a picture: a sheet that holds the workspace of an arm."""


def standard_shapes(shape: Shape, plane: Array = _SOLID_PLANE) -> list[Shape]:
    """A capsule as a cylinder and two spheres, and a plane as a box with the sides `plane`."""

    def raised(height: float) -> Array:
        return shape.pose @ pin.SE3(np.eye(3), np.array([0.0, 0.0, height])).homogeneous

    if isinstance(shape, Plane):
        return [Box(raised(-plane[2] / 2), plane)]
    if isinstance(shape, Capsule):
        ends = (Sphere(raised(end * shape.length), shape.radius) for end in (-0.5, 0.5))
        return [Cylinder(shape.pose, shape.radius, shape.length), *ends]
    return [shape]


def visuals_of(shape: Shape, rgba: Array | None) -> list[Visual]:
    """What is drawn for a shape of this colour."""
    colour = None if rgba is None else rgba.clip(0, 1)
    return [Visual(part, colour) for part in standard_shapes(shape, _DRAWN_PLANE)]
