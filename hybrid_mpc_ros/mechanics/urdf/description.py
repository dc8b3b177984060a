"""The typed description of a mechanism: links, and the joints that make a tree of them.

Units are SI, and a pose is a 4×4 homogeneous matrix. Nothing here is changed in place: an edit
gives a new description, which shares its other parts with the old one.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics.shapes import Shape
from hybrid_mpc_ros.utils.arrays import Array

NO_LIMIT = 1e6
"""A limit of this size or more stands for none. URDF demands a number, and has no infinity."""

AXIAL = ("revolute", "continuous", "prismatic")
"""The kinds of joint with one coordinate, about or along an axis."""
FREE = ("floating", "planar")
"""The kinds of joint whose child is a free body."""


@dataclass(frozen=True, eq=False)
class Inertial:
    """The mass of a link, and how it is distributed. By default there is none."""

    mass: float = 0.0
    """In kg."""
    moments: Array = field(default_factory=lambda: np.zeros(3))
    """The three principal moments of inertia about the centre of mass, in kg m²."""
    pose: Array = field(default_factory=lambda: np.eye(4))
    """The centre of mass and the principal axes, in the link's frame."""


@dataclass(frozen=True, eq=False)
class Visual:
    """A box, cylinder, sphere or mesh that is drawn, in its link's frame."""

    shape: Shape
    rgba: Array | None = None
    """Red, green, blue and opacity, from 0 to 1. None leaves the colour to whoever draws."""


@dataclass(frozen=True, eq=False)
class Link:
    """A rigid body. Its frame is that of the joint whose child it is."""

    name: str
    inertial: Inertial = field(default_factory=Inertial)
    visuals: tuple[Visual, ...] = ()
    collisions: tuple[Shape, ...] = ()
    """In the link's frame, whether or not a contact names the link.

    The file of a `Mesh` exists, but is read only when its `pieces` or its `surface` are asked for.
    They raise an `InputError` if it is broken, flat or too large.
    """
    collision_faults: tuple[str, ...] = ()
    """For each <collision> that is not in `collisions`, why: its mesh was not found, say."""
    collides: bool = True
    """Whether URDF text that is written for the link has its `collisions`."""


@dataclass(frozen=True)
class Limits:
    """In rad, N m and rad/s, or in m, N and m/s for a prismatic joint. By default there is none."""

    lower: float = -NO_LIMIT
    upper: float = NO_LIMIT
    effort: float = NO_LIMIT
    velocity: float = NO_LIMIT


@dataclass(frozen=True)
class Mimic:
    """A position that is `multiplier` · (that of `joint`) + `offset`. `joint` is no mimic."""

    joint: str
    multiplier: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True, eq=False)
class Joint:
    """How the link `child` moves on the link `parent`. The fields after `axis` are for `AXIAL`."""

    name: str
    kind: str
    """One of `AXIAL` or `FREE`, or "fixed"."""
    parent: str
    child: str
    pose: Array = field(default_factory=lambda: np.eye(4))
    """The child's frame in the parent's, while the joint is at zero."""
    axis: Array = field(default_factory=lambda: np.array([1.0, 0.0, 0.0]))
    """A unit vector in the child's frame. For a planar joint, it is the plane's normal."""
    limits: Limits = Limits()
    damping: float = 0.0
    """Viscous friction, in N m s/rad or N s/m."""
    friction: float = 0.0
    """Dry friction, in N m or N."""
    mimic: Mimic | None = None
    armature: float = 0.0
    """The inertia of its rotor as the joint feels it, in kg m² or kg. URDF text has none."""


@dataclass(frozen=True, eq=False)
class Description:
    """`links` and `joints` are by name, in the order in which they were read or added."""

    name: str
    links: Mapping[str, Link] = field(default_factory=dict)
    joints: Mapping[str, Joint] = field(default_factory=dict)

    @property
    def root(self) -> str:
        """The first link that is the child of no joint."""
        children = self.parent_joints
        return next(name for name in self.links if name not in children)

    @property
    def parent_joints(self) -> dict[str, Joint]:
        """For each link but the root, the joint whose child it is."""
        return {joint.child: joint for joint in self.joints.values()}

    def rigid_mount(self, link: str) -> tuple[str, Array]:
        """The link nearest to the root that `link` is fixed to, and its pose in that frame."""
        joints, pose = self.parent_joints, np.eye(4)
        while link in joints and joints[link].kind == "fixed":
            link, pose = joints[link].parent, joints[link].pose @ pose
        return link, pose

    def centre_of_mass(self, link: str) -> Array:
        """Of `link` and all that it carries, in its frame, while every joint is at zero."""
        poses, below = {link: np.eye(4)}, self.subtree(link)
        for joint in below.joints.values():
            poses[joint.child] = poses[joint.parent] @ joint.pose
        masses = np.array([part.inertial.mass for part in below.links.values()])
        centres = np.array([poses[k] @ part.inertial.pose[:, 3] for k, part in below.links.items()])
        return np.asarray(masses @ centres / masses.sum() if masses.any() else centres[0])[:3]

    def adding(self, *parts: Link | Joint) -> "Description":
        """A copy with more links and joints, whose names must be new."""
        links, joints = set(self.links), set(self.joints)
        for part in parts:
            kind, taken = ("link", links) if isinstance(part, Link) else ("joint", joints)
            if part.name in taken:
                raise InputError(f"there already is a {kind} {part.name!r}; choose another name")
            taken.add(part.name)
        return self.updating(*parts)

    def updating(self, *parts: Link | Joint) -> "Description":
        """A copy in which each part takes the place of the link or the joint of its name."""
        links = {part.name: part for part in parts if isinstance(part, Link)}
        joints = {part.name: part for part in parts if isinstance(part, Joint)}
        return replace(self, links={**self.links, **links}, joints={**self.joints, **joints})

    def without_joint(self, name: str) -> "Description":
        """A copy in which the child of this joint is the root of a tree of its own."""
        return replace(self, joints={k: joint for k, joint in self.joints.items() if k != name})

    def subtree(self, root: str) -> "Description":
        """The link `root` and all that it carries, in breadth-first order."""
        names, joints = [root], dict[str, Joint]()
        for name in names:
            below = {k: joint for k, joint in self.joints.items() if joint.parent == name}
            names += [joint.child for joint in below.values()]
            joints |= below
        return replace(self, links={name: self.links[name] for name in names}, joints=joints)
