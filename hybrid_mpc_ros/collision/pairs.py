"""Which unlisted pairs of links can collide, and how far apart a plan keeps each."""

import itertools
from collections.abc import Collection, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hybrid_mpc_ros.collision.cover import Piece, cover_of
from hybrid_mpc_ros.collision.settings import CollisionSettings
from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics import Contact, Mechanism
from hybrid_mpc_ros.mechanics.shapes import Plane, tip_of, transform
from hybrid_mpc_ros.mechanics.urdf.description import AXIAL
from hybrid_mpc_ros.utils.arrays import Array
from hybrid_mpc_ros.utils.patterns import matching

if TYPE_CHECKING:
    from hybrid_mpc_ros.collision.proximity import Proximity

MARGIN = 0.02
"""The default, as a share of the length scale: the default bound on a shape's estimated error."""
REACH = 0.5
"""The share of the length scale within which a pair is watched. A step seldom moves as far."""
TOUCHING = 1e-4
"""The share of the length scale by which shapes that only touch may overlap in rounding."""
NEIGHBOURS, OVERLAPPING, SLIDING, IGNORED = (
    "neighbours",
    "overlap at the start",
    "slide on each other",
    "ignored",
)
Pair = tuple[str, str]


class Bystander(NamedTuple):
    """A `link` that reaches as far as the robot's link in `contact`, to within `room` m."""

    link: str
    contact: Contact
    other: str
    room: float


class Collisions:
    """The unlisted pairs of a mechanism whose links both have shapes and can move apart.

    `scenery` names the floor and the objects, which are no part of the robot even if fixed to its
    root. Meshes are read when a result is first asked for.
    """

    def __init__(
        self, mechanism: Mechanism, settings: CollisionSettings, scenery: Collection[str]
    ) -> None:
        self.mechanism, self.settings, self._scenery = mechanism, settings, scenery
        self.margin = (
            MARGIN * mechanism.scales.length if settings.margin is None else settings.margin
        )
        """In m."""
        links = list(mechanism.description.links)
        named = ([matching(name, links, "link") for name in pair] for pair in settings.ignore)
        self._ignored = {frozenset(pair) for both in named for pair in itertools.product(*both)}
        self._touching = TOUCHING * mechanism.scales.length
        self._parents = mechanism.description.parent_joints

    @property
    def covers(self) -> dict[str, tuple[Piece, ...]]:
        """By link, in its frame, for the links that are in an unlisted pair."""
        return self._covers[0]

    @property
    def faults(self) -> dict[str, str]:
        """By link, why one of its shapes cannot be used. That shape collides with nothing."""
        return self._covers[1]

    @property
    def pairs(self) -> list[Pair]:
        """Those that collide."""
        return list(self._sorted[0])

    @property
    def left_out(self) -> dict[Pair, str]:
        """Those that pass through each other, each with the reason."""
        return self._sorted[1]

    @cached_property
    def margins(self) -> dict[Pair, float]:
        """For each of `pairs`, in m. One that starts or must come nearer gets half its room."""
        rooms = {frozenset((each.link, each.other)): each.room for each in self.bystanders}
        margins = {}
        for pair, distance in self._sorted[0].items():
            room = min(distance, rooms.get(frozenset(pair), np.inf))
            margins[pair] = self.margin if room >= self.margin else min(room, room / 2)
        return margins

    @cached_property
    def bystanders(self) -> list[Bystander]:
        """The links that cannot keep the margin from what the link beside them touches."""
        unlisted = set(map(frozenset, self.pairs))
        found = (each for contact in self.mechanism.contacts for each in self._beside(contact))
        return list({(b.link, b.other): b for b in found if {b.link, b.other} in unlisted}.values())

    @property
    def are_avoided(self) -> bool:
        """Whether a plan has pairs to keep apart."""
        return self.settings.avoid and bool(self.pairs)

    def proximity(self, postures: int, slots: int, reach: float = REACH) -> "Proximity":
        """A search for the nearest of `pairs`, of which there must be one at least."""
        return self._proximity(self.margins, postures, slots, reach)

    def distances(self, q: Array) -> dict[Pair, float]:
        """Between the covers of each of `pairs`, in m. For a far one it is only a lower bound."""
        found = self._single.distances(q).tolist() if self.pairs else ()
        return dict(zip(self.pairs, found, strict=True))

    def overlaps(self, q: Array) -> list[Pair]:
        """Those of `pairs` whose shapes surely overlap at the positions `q`."""
        near = ((pair, distance) for pair, distance in self.distances(q).items() if distance < 0)
        return [pair for pair, distance in near if distance < -self._touching - self._excess(pair)]

    def is_robot(self, link: str) -> bool:
        """Whether a link moves with the motors, or is the robot's own fixed base."""
        driven = (
            self._parents[own].parent for own in self._parents if self.mechanism.is_driven(own)
        )
        return self.mechanism.is_driven(link) or link in driven

    @cached_property
    def _candidates(self) -> dict[Pair, str]:
        """With the reason to leave one out, as far as that needs no shapes."""
        mechanism, links = self.mechanism, self.mechanism.description.links
        solid = [name for name, link in links.items() if link.collisions or link.collision_faults]
        listed, found = {frozenset(contact.links) for contact in mechanism.contacts}, {}
        for pair in itertools.combinations(solid if self.settings.enabled else (), 2):
            if {*pair} not in listed and len({mechanism.mount(link)[0] for link in pair}) == 2:
                is_joined = self._hangs_on(*pair) or self._hangs_on(*pair[::-1])
                found[pair] = IGNORED if {*pair} in self._ignored else NEIGHBOURS * is_joined
        return found

    @cached_property
    def _covers(self) -> tuple[dict[str, tuple[Piece, ...]], dict[str, str]]:
        needed = (link for pair, reason in self._candidates.items() if not reason for link in pair)
        covers, faults = dict[str, tuple[Piece, ...]](), dict[str, str]()
        for name in dict.fromkeys(needed):
            link = self.mechanism.description.links[name]
            faults |= dict.fromkeys(
                [name] * bool(link.collision_faults), "".join(link.collision_faults[:1])
            )
            for shape in link.collisions:
                try:
                    covers[name] = covers.get(name, ()) + cover_of([shape], self.is_robot(name))
                except InputError as error:
                    faults[name] = str(error)
        return covers, faults

    @cached_property
    def _sorted(self) -> tuple[dict[Pair, float], dict[Pair, str]]:
        """The pairs that collide, with their distances at the start, and those left out."""
        mechanism, left_out = self.mechanism, {p: why for p, why in self._candidates.items() if why}
        pairs = [p for p in self._candidates if p not in left_out and self.covers.keys() >= {*p}]
        if not pairs:
            return {}, left_out
        distances = self._proximity(dict.fromkeys(pairs, 0.0), 1, 1).distances(mechanism.home)
        touching, kept = self._touching, {}
        for pair, distance in zip(pairs, distances.tolist(), strict=True):
            # Parts of the robot are left out if they may overlap, and others if they surely do.
            excess = self._excess(pair)
            if distance < -touching - excess * (not all(map(self.is_robot, pair))):
                left_out[pair] = OVERLAPPING
            elif distance < touching + excess and self._slides(pair):
                left_out[pair] = SLIDING
            elif distance < np.inf:
                kept[pair] = distance
        return kept, left_out

    def _proximity(
        self, margins: dict[Pair, float], postures: int, slots: int, reach: float = REACH
    ) -> "Proximity":
        # Imported late, so that a scenario without such pairs does not wait for Numba.
        from hybrid_mpc_ros.collision.proximity import Proximity

        obstacles = [link for link in self.covers if not self.is_robot(link)]
        return Proximity(self.mechanism, self.covers, margins, postures, slots, obstacles, reach)

    @cached_property
    def _single(self) -> "Proximity":
        return self.proximity(postures=1, slots=1)

    def _excess(self, pair: Pair) -> float:
        return sum(max(piece.excess for piece in self.covers[link]) for link in pair)

    def _part(self, link: str) -> str:
        """The first link of the rigid part that `link` belongs to. Scenery is a part of its own."""
        while (
            link not in self._scenery
            and (joint := self._parents.get(link))
            and joint.kind == "fixed"
        ):
            link = joint.parent
        return link

    def _carrier(self, link: str) -> str | None:
        """The part on which the part of `link` turns or slides."""
        joint = self._parents.get(self._part(link))
        return self._part(joint.parent) if joint is not None and joint.kind in AXIAL else None

    def _hangs_on(self, link: str, other: str) -> bool:
        shapes = self.mechanism.description.links[other].collisions
        is_ground = any(isinstance(shape, Plane) for shape in shapes)
        return self._carrier(link) == self._part(other) and not is_ground

    def _slides(self, pair: Pair) -> bool:
        """Whether one link is a planar body, which its joint holds on top of the other."""
        for body in self.mechanism.free_bodies:
            if body.kind == "planar" and body.link in map(self._part, pair):
                own, other = pair if self._part(pair[0]) == body.link else pair[::-1]
                up = self.mechanism.world_axes(self.mechanism.home)[body.first + 2]
                bottom = -max(piece.extent(-up) for piece in self._at_start[own])
                solids = [piece for piece in self._at_start[other] if not piece.is_plane]
                top = max((piece.extent(up) - piece.excess for piece in solids), default=-np.inf)
                planes = (
                    p.vertices[1] - p.vertices[0] for p in self._at_start[other] if p.is_plane
                )
                if top < bottom + self.margin and all(
                    normal @ up > 1 - TOUCHING for normal in planes
                ):
                    return True
        return False

    @cached_property
    def _poses(self) -> dict[str, Array]:
        return self.mechanism.link_poses(self.mechanism.home)

    @cached_property
    def _at_start(self) -> dict[str, list[Piece]]:
        return {
            k: [piece.placed(self._poses[k]) for piece in own] for k, own in self.covers.items()
        }

    def _beside(self, contact: Contact) -> Iterator[Bystander]:
        """The links of the same part or of a sibling, beside the tip and as far out."""
        for (link, other), shapes in zip(
            (contact.links, contact.links[::-1]), contact.shapes, strict=True
        ):
            if not self.mechanism.is_driven(link):
                continue
            centre, radius = tip_of(shapes)
            tip = transform(self._poses[link], centre)
            outward = tip - self._poses[self._part(link)][:3, 3]
            if not (length := float(np.linalg.norm(outward))) > radius:
                continue
            for name, pieces in self._at_start.items():
                if self._carrier(name) == self._carrier(link) and self.mechanism.is_driven(name):
                    farthest = max(pieces, key=lambda piece: piece.extent(outward / length))
                    room = tip @ outward / length + radius - farthest.extent(outward / length)
                    apart = np.linalg.norm(farthest.vertices - tip, axis=1).min() - farthest.radius
                    if room < self.margin and apart < 2 * radius + self.margin:
                        yield Bystander(name, contact, other, max(float(room), 0.0))
