"""The inertia of shapes that are filled with one material."""

from collections.abc import Sequence

import numpy as np
import pinocchio as pin

from hybrid_mpc_ros.mechanics.meshes import Mesh
from hybrid_mpc_ros.mechanics.shapes import Box, Capsule, Cylinder, Shape, Sphere
from hybrid_mpc_ros.mechanics.urdf.description import Inertial
from hybrid_mpc_ros.mechanics.urdf.inertial import check_tensor, in_principal_axes


def uniform_inertial(shapes: Sequence[Shape], mass: float) -> Inertial:
    """`mass`, in kg, spread evenly over the shapes. Where they overlap, it counts for each."""
    parts = [pin.SE3(shape.pose).act(_at_unit_density(shape)) for shape in shapes]
    whole = sum(parts[1:], parts[0])
    tensor, centre = whole.inertia * mass / whole.mass, np.eye(4)
    centre[:3, 3] = whole.lever
    check_tensor(tensor)
    return in_principal_axes(mass, tensor, centre)


def _at_unit_density(shape: Shape) -> pin.Inertia:
    """In the shape's own frame."""
    if isinstance(shape, Box):
        return pin.Inertia.FromBox(float(shape.size.prod()), *shape.size.tolist())
    if isinstance(shape, Mesh):
        return shape.solid.inertia
    assert isinstance(shape, Sphere | Cylinder | Capsule)
    ball = 4 / 3 * np.pi * shape.radius**3
    if isinstance(shape, Sphere):
        return pin.Inertia.FromSphere(ball, shape.radius)
    rod = np.pi * shape.radius**2 * shape.length
    if isinstance(shape, Cylinder):
        return pin.Inertia.FromCylinder(rod, shape.radius, shape.length)
    return pin.Inertia.FromCapsule(rod + ball, shape.radius, shape.length)
