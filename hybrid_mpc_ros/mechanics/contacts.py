"""Where two links can touch: gap, normal, and the directions in which they can slide."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import casadi as ca
import numpy as np

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics.shapes import Shape, Sphere, length
from hybrid_mpc_ros.mechanics.symbolic import Posture, constant, evaluate
from hybrid_mpc_ros.utils.arrays import Array

# A mechanism counts as planar if it leaves its plane by less than this angle: 1.57 means π/2.
_FLAT = 5e-3


@dataclass(frozen=True, eq=False)
class Contact:
    """Two links that can touch, with their Coulomb coefficient and the shapes of each."""

    links: tuple[str, str]
    friction: float
    shapes: tuple[tuple[Shape, ...], tuple[Shape, ...]] = field(repr=False)

    def __post_init__(self) -> None:
        for pair in itertools.product(*self.shapes):
            if not any(isinstance(shape, Sphere) for shape in pair):
                first, second = (shape.kind for shape in pair)
                raise InputError(
                    f"a {first} of {self.links[0]!r} cannot touch a {second} of {self.links[1]!r};"
                    " make one of the two from spheres, such as one at each corner"
                )

    @property
    def name(self) -> str:
        return "/".join(self.links)

    @property
    def tip(self) -> str:
        """The link with the smaller shapes."""
        first, second = (max(shape.size_scale for shape in shapes) for shapes in self.shapes)
        return self.links[bool(second < first)]


@dataclass(frozen=True, eq=False)
class ContactState:
    """A contact at the end of a step, in SI units and in the world's frame."""

    gap: float
    point: Array
    """Midway between the nearest points of the two links."""
    normal: Array
    """The direction in which the second link pushes the first."""
    impulse: Array
    """What the first link received during the step, friction included."""
    slip_speed: float

    @property
    def normal_impulse(self) -> float:
        return float(self.normal @ self.impulse)


@dataclass(frozen=True, eq=False)
class ContactPoint:
    """One sphere against one other shape, as expressions of the joint positions."""

    contact: Contact
    radius: float
    """Of the sphere."""
    gap: ca.SX
    position: ca.SX
    normal: ca.SX
    jacobian: ca.SX
    """From joint velocities to the velocity of the first link's surface against the second's."""
    tangents: ca.SX
    """The directions in which friction acts, as columns: none, one or two."""

    @property
    def friction_model(self) -> str:
        return ("frictionless", "planar", "spatial")[self.tangents.size2()]


def contact_points(contact: Contact, posture: Posture, samples: Array) -> list[ContactPoint]:
    """A point for each pair of shapes, with the smallest friction model that fits `samples`."""
    if len({posture.bodies.mount(link)[0] for link in contact.links}) == 1:
        first, second = contact.links
        raise InputError(f"{first!r} cannot move against {second!r}; remove their contact")
    points = []
    for pair in itertools.product(*contact.shapes):
        sides = list(zip(contact.links, pair, strict=True))
        radii = [shape.radius if isinstance(shape, Sphere) else np.inf for shape in pair]
        if radii[0] <= radii[1]:
            points.append(_point(contact, *sides[0], radii[0], *sides[1], posture, samples))
        else:
            point = _point(contact, *sides[1], radii[1], *sides[0], posture, samples)
            points.append(replace(point, normal=-point.normal, jacobian=-point.jacobian))
    return points


def common_plane(points: Sequence[ContactPoint], q: ca.SX, samples: Array) -> Array | None:
    """The normal of the one fixed plane in which all friction acts, if there is such a plane."""
    directions = [ca.horzcat(p.normal, p.tangents) for p in points if p.tangents.size2()]
    return _across(evaluate(q, samples, ca.horzcat(*directions))[0]) if directions else None


def _across(vectors: Array) -> Array | None:
    """The direction at right angles to all columns of a stack of matrices, if there is one."""
    columns = np.hstack(list(vectors))
    across = np.linalg.eigh(columns @ columns.T)[1][:, 0]
    if np.abs(across @ columns).max() >= _FLAT:
        return None
    return across * np.sign(across[np.abs(across).argmax()])


def _point(
    contact: Contact,
    tip: str,
    sphere: Shape,
    radius: float,
    link: str,
    shape: Shape,
    posture: Posture,
    samples: Array,
) -> ContactPoint:
    """A `sphere` on the link `tip` against a `shape` on `link`."""
    centre, frame = posture.pose(tip, sphere.pose), posture.pose(link, shape.pose)
    offset = centre.position - frame.position
    local = evaluate(posture.q, samples, frame.rotation.T @ offset)[0][..., 0]
    travel = np.ptp(local, axis=0)
    shape = shape.extruded(travel < _FLAT * travel.max(), np.abs(local).max(axis=0))
    distance, normal = shape.nearest(offset, frame.rotation)

    # Each link is pushed on its own surface, so the levers are right already before they touch.
    on_sphere, on_shape = centre.position - radius * normal, centre.position - distance * normal
    jacobian = posture.jacobian(tip, on_sphere) - posture.jacobian(link, on_shape)
    tangents = ca.SX(3, 0)
    if contact.friction > 0:
        frames = (frame.rotation, centre.rotation)
        tangents = _tangents(normal, jacobian, frames, posture.q, samples)
    middle = (on_sphere + on_shape) / 2
    return ContactPoint(contact, radius, distance - radius, middle, normal, jacobian, tangents)


def _tangents(
    normal: ca.SX, jacobian: ca.SX, frames: tuple[ca.SX, ca.SX], q: ca.SX, samples: Array
) -> ca.SX:
    """As few directions as span every slip that the joints allow."""
    normals, motions, *rotations = evaluate(q, samples, normal, jacobian, *frames)
    motions /= np.maximum(np.linalg.norm(motions, axis=1, keepdims=True), 1e-9)
    slips = motions - normals @ (normals.transpose(0, 2, 1) @ motions)
    if np.abs(slips).max() < _FLAT:
        return ca.SX(3, 0)
    for frame, rotation in zip(frames, rotations, strict=True):
        across = _across(rotation.transpose(0, 2, 1) @ np.dstack([normals, slips]))
        if across is not None:
            return ca.cross(frame @ constant(across, noise=1e-9), normal)
    # The first tangent runs round the shape's axis, as the rim of a wheel does.
    side, axis = frames[0][:, 0], frames[0][:, 2]
    first = ca.cross(ca.if_else(ca.fabs(ca.dot(axis, normal)) < 0.9, axis, side), normal)
    first /= length(first)
    return ca.horzcat(first, ca.cross(normal, first))
