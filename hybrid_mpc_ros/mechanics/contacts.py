"""Where two links can touch: gap, normal, and the directions in which they can slide."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import casadi as ca
import numpy as np

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics import features
from hybrid_mpc_ros.mechanics.shapes import Convex, Plane, Shape, Sphere, length, outline_of
from hybrid_mpc_ros.mechanics.symbolic import Pose, SymbolicKinematics, constant, evaluate
from hybrid_mpc_ros.utils.arrays import Array

# A mechanism counts as planar if it leaves its plane by less than this angle: 1.57 means π/2.
_FLAT = 5e-3
_DIAGONAL = 0.04 * np.ones(3)
"""A slope that picks a corner of two faces that touch. A camera's noise tilts them by a quarter."""
_SAME_FACE = 0.9
"""The cosine between two normals, 25°, beyond which they are not those of one face."""


@dataclass(frozen=True, eq=False)
class SharedSlots:
    """The contacts that have this object touch at no more than `count` points in a plan."""

    count: int


@dataclass(frozen=True, eq=False)
class Contact:
    """Two links that can touch, with their Coulomb coefficient and the shapes of each."""

    links: tuple[str, str]
    friction: float
    shapes: tuple[tuple[Shape, ...], tuple[Shape, ...]] = field(repr=False)
    points: int | None = None
    """At how many points the model lets them touch at once. None leaves that to their shapes."""
    _finger: str | None = None
    """Of a pinch, the robot's link. The points are then opposite ends of the area that touches."""
    _slots: SharedSlots | None = None

    def __post_init__(self) -> None:
        if all(any(isinstance(shape, Plane) for shape in shapes) for shapes in self.shapes):
            raise InputError(
                f"a plane of {self.links[0]!r} cannot touch a plane of {self.links[1]!r}"
            )

    @property
    def name(self) -> str:
        return "/".join(self.links)

    @property
    def tip(self) -> str:
        """The link with the smaller shapes."""
        return self.links[bool(self.extents[1][-1] < self.extents[0][-1])]

    @cached_property
    def extents(self) -> list[Array]:
        """For each link, the sides of the box round its shapes, the longest last."""
        return [np.sort(np.ptp(outline_of(shapes), axis=0)) for shapes in self.shapes]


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
    """One point at which two links can touch, as expressions of the positions."""

    contact: Contact
    radius: float
    """Of its sphere, if it has one."""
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

    @property
    def unknowns(self) -> int:
        """In a step: the normal impulse, and with friction two a tangent and the slip speed."""
        return (1, 4, 6)[self.tangents.size2()]


def contact_points(
    contact: Contact, kinematics: SymbolicKinematics, samples: Array, count: int
) -> list[ContactPoint]:
    """With the smallest friction model that fits `samples`.

    Spheres on primitives get a point for each pair of shapes. All else gets `count` at most.
    """
    if len({kinematics.bodies.mount(link)[0] for link in contact.links}) == 1:
        first, second = contact.links
        raise InputError(f"{first!r} cannot move against {second!r}; remove their contact")
    pairs = list(itertools.product(*contact.shapes))
    primitive = all(isinstance(shape, Convex) for shapes in contact.shapes for shape in shapes)
    round_ = all(any(isinstance(shape, Sphere) for shape in pair) for pair in pairs)
    if contact.points is not None or not (primitive and round_):
        return list(_feature_points(contact, kinematics, samples, contact.points or count))
    return [_sphere_point(contact, pair, kinematics, samples) for pair in pairs]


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


def _sphere_point(
    contact: Contact, pair: tuple[Shape, ...], kinematics: SymbolicKinematics, samples: Array
) -> ContactPoint:
    radii = [shape.radius if isinstance(shape, Sphere) else np.inf for shape in pair]
    side, radius = int(np.argmin(radii)), min(radii)
    centre, frame = (kinematics.pose(contact.links[i], pair[i].pose) for i in (side, 1 - side))
    shape = _as_met(pair[1 - side].pieces[0], frame, centre, kinematics, samples)
    distance, normal = shape.nearest(centre.position - frame.position, frame.rotation)
    touch = features.Nearest(distance - radius, normal, centre.position - radius * normal)
    return _point(contact, side, radius, touch, (frame, centre), kinematics, samples)


def _feature_points(
    contact: Contact, kinematics: SymbolicKinematics, samples: Array, count: int
) -> Iterator[ContactPoint]:
    """The features of the smaller link against the other, and the other's corners against it."""
    side = contact.links.index(contact._finger or contact.tip)
    (probe, own), (base, others) = ((contact.links[i], contact.shapes[i]) for i in (side, 1 - side))
    tip, frame, outline = kinematics.pose(probe), kinematics.pose(base), outline_of(own)
    own_pieces, pieces = ([p for shape in shapes for p in shape.pieces] for shapes in (own, others))
    centre = (outline.min(axis=0) + outline.max(axis=0)) / 2
    middle = tip.then(Pose(ca.SX.eye(3), constant(centre)))
    met = [_as_met(p, kinematics.pose(base, p.pose), middle, kinematics, samples) for p in pieces]
    solid = features.Solid(met)
    forward = features.features_of(own_pieces, solid, edges=True)
    if contact._slots and count == 1:  # There are many, and most of a sample goes into them.
        forward = features.coarsened(forward)
    own_solid, spheres = features.Solid(own_pieces), all(isinstance(p, Sphere) for p in own_pieces)
    backward = [] if spheres else features.features_of(pieces, own_solid, edges=False)
    corners = features.grouped(backward, count, outline_of(others).mean(axis=0))
    groups, solids = features.grouped(forward, count, centre), [solid] * count
    if len(forward) == 1:  # A ball in a notch touches several pieces at once.
        groups = [forward * (i < len(met)) for i in range(count)]
        solids = [features.Solid(met[i::count]) for i in range(count)]
    tilts = [ca.SX.zeros(3)] * count
    if contact._finger:  # The nearest point of a face is any, and would jump within a plan.
        groups, corners = [forward] * 2, [backward] * 2
        tilts = [constant(sign * _DIAGONAL) for sign in (1, -1)]
    touches, radii = [], []
    for group, solid, other_group, tilt in zip(groups, solids, corners, tilts, strict=True):
        found, seen = [], tip.seen_from(frame)
        if group:
            gap, normal, point = features.nearest(group, seen, solid, seen.rotation @ tilt)
            found.append(features.Nearest(gap, frame.rotation @ normal, frame.place(point)))
        if other_group and (group or len(forward) >= count):
            gap, normal, point = features.nearest(
                other_group, frame.seen_from(tip), own_solid, tilt
            )
            on_tip = tip.place(point - gap * normal)
            found.append(features.Nearest(gap, -tip.rotation @ normal, on_tip))
        if found:
            radii.append(max((feature.radius for feature in group), default=0.0))
            touches.append(features.nearest_of(found, tip.rotation @ tilt))
    frames = kinematics.pose(base, pieces[0].pose), tip
    for radius, touch in zip(radii, _flat(touches) if contact._finger else touches, strict=True):
        yield _point(contact, side, radius, touch, frames, kinematics, samples)


def _flat(touches: list[features.Nearest]) -> list[features.Nearest]:
    """The two points of a finger, on the same face.

    In an overlap near an edge, the nearest way out for one of them is through the next face.
    """
    deepest, found = features.nearest_of(touches, ca.SX.zeros(3)), []
    for gap, normal, point in touches:
        is_astray = ca.logic_and(gap < 0, ca.dot(normal, deepest.normal) < _SAME_FACE)
        gap = ca.if_else(is_astray, deepest.gap, gap)
        found.append(features.Nearest(gap, ca.if_else(is_astray, deepest.normal, normal), point))
    return found


def _as_met(
    shape: Convex, frame: Pose, probe: Pose, kinematics: SymbolicKinematics, samples: Array
) -> Convex:
    """The shape without the faces that the origin of `probe` never comes round to."""
    local = evaluate(kinematics.q, samples, probe.seen_from(frame).position)[0][..., 0]
    travel = np.ptp(local, axis=0)
    return shape.extruded(travel < _FLAT * travel.max(), np.abs(local).max(axis=0))


def _point(
    contact: Contact,
    side: int,
    radius: float,
    touch: features.Nearest,
    frames: tuple[Pose, Pose],
    kinematics: SymbolicKinematics,
    samples: Array,
) -> ContactPoint:
    """`touch` is in the world's frame: a point on the link `side`, and a normal into that."""
    # Each link is pushed on its own surface, so the levers are right already before they touch.
    (gap, normal, on_tip), tip, other = touch, contact.links[side], contact.links[1 - side]
    jacobian = kinematics.jacobian(tip, on_tip) - kinematics.jacobian(other, on_tip - gap * normal)
    tangents, sign = ca.SX(3, 0), -1 if side else 1
    if contact.friction > 0:
        axes = _downhill(frames[0].rotation, kinematics.bodies.gravity), frames[1].rotation
        tangents = _tangents(normal, jacobian, axes, kinematics.q, samples)
    middle = on_tip - gap * normal / 2
    return ContactPoint(contact, radius, gap, middle, sign * normal, sign * jacobian, tangents)


def _downhill(axes: ca.SX, gravity: Array) -> ca.SX:
    """A fixed slope's axes, turned about z until x points down. Friction is exact along them."""
    if not axes.is_constant():
        return axes
    z = ca.evalf(axes[:, 2]).full().ravel()
    down = gravity - z * (z @ gravity)
    if not _FLAT * np.linalg.norm(gravity) < np.linalg.norm(down) < 0.9 * np.linalg.norm(gravity):
        return axes
    down /= np.linalg.norm(down)
    return constant(np.column_stack([down, np.cross(z, down), z]))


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
