"""What the controller intends, as points and lines in the world."""

import itertools
from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from hybrid_mpc_ros.control.exploration import Exploration
from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.mechanics.bodies import STANDARD_GRAVITY
from hybrid_mpc_ros.mechanics.free_bodies import from_coordinates, to_pose, to_se3
from hybrid_mpc_ros.mechanics.link_coordinates import link_of
from hybrid_mpc_ros.mechanics.shapes import tip_of
from hybrid_mpc_ros.mechanics.symbolic import SymbolicKinematics
from hybrid_mpc_ros.ocp import Plan, Reference
from hybrid_mpc_ros.scenario import Scenario
from hybrid_mpc_ros.scenario.tracked import target_pose, targets_of
from hybrid_mpc_ros.scene import visuals
from hybrid_mpc_ros.tasks.terms.link_motion import LinkOrientation, LinkPosition
from hybrid_mpc_ros.utils.arrays import Array

COLOURS = {
    "paths": visuals.PURPLE,
    "touches": visuals.ORANGE,
    "forces": visuals.RED,
    "targets": visuals.GREEN,
    "ways": visuals.INK,
    "candidates": visuals.BLUE,
}
LABELS = {"paths": "plan", "touches": "planned contact", "forces": "force", "targets": "reference"}
_FAINT = 0.01
"""A force below this share of the mechanism's weight is what the solver's relaxation leaves."""


@dataclass(frozen=True, eq=False)
class Overlay:
    """The last axis of each array holds x, y and z."""

    paths: Array
    """For each tip, where it will be at each time of the plan."""
    touches: Array
    """Where a contact will push."""
    forces: Array
    """From tail to head, an arrow for each contact that is to push now."""
    targets: Array
    """The two ends of each line that shows the reference."""
    ways: Array
    """The way round the object, if there is one."""
    candidates: Array
    """Where else the robot could push from."""
    candidate_colours: Array
    """From blue for the cheapest to red for those that do not help."""

    def raised(self, height: float) -> "Overlay":
        """From above the model's floor to the world, in which that floor has this `height` in m."""
        places = {k: v for k, v in vars(self).items() if k != "candidate_colours"}
        return replace(self, **{k: v + np.array([0, 0, height]) for k, v in places.items()})


class OverlayBuilder:
    """Builds the overlays of one scenario, quickly enough to run between two samples."""

    def __init__(self, scenario: Scenario) -> None:
        self._mechanism = mechanism = scenario.mechanism
        self._weight = mechanism.scales.mass * STANDARD_GRAVITY
        names = scenario.problem.reference.names
        self._targets = {name: names.index(name) for name in targets_of(scenario)}
        self._needles = _needles(mechanism, [n for n in self._targets if n in mechanism.joints])
        self._tracked, task = scenario.tracked, scenario._task
        self._signals = scenario._signals(None)
        self._points = [
            (term, task.columns(own.weight_signals), task.columns(own.target_signals))
            for term, own in task.cost.stated.values()
            if type(term) is LinkPosition
        ]
        self._turns = [
            (term, task.columns(own.weight_signals), task.columns(own.target_signals))
            for term, own in task.cost.stated.values()
            if type(term) is LinkOrientation and not mechanism.is_driven(term.subject)
        ]
        self._links = {link_of(n) for n in self._targets if n not in mechanism.joints}
        self._outlines = {
            body.link: _outline(mechanism, body.link)
            for body in mechanism.free_bodies
            if body.link in self._links
        }
        self._outlines |= {t.subject: _outline(mechanism, t.subject) for t, *_ in self._turns}
        system = mechanism.system
        kinematics = SymbolicKinematics(mechanism, mechanism.layout.q(system.x_next))
        tips = _tips(mechanism, kinematics) + [
            kinematics.pose(link).position for link in self._links
        ]
        points = [
            ca.vertcat(p.position, i)
            for p, i in zip(mechanism.points, mechanism.impulses, strict=True)
        ]
        self._counts = len(tips), len(points)
        column = ca.densify(ca.vertcat(ca.SX(0, 1), *tips, *points))
        step = ca.Function("overlay", [system.x_next, system.y], [column])
        self._along = step.map(len(scenario.problem.grid.times))

    def build(
        self, plan: Plan, reference: Reference, t: float, exploration: Exploration | None = None
    ) -> Overlay:
        """`reference` may go on with the weights and targets of the terms that are in force."""
        tips, points = self._counts
        rows = self._along(plan.x.T, np.vstack([0 * plan.y[:1], plan.y]).T).full().T
        paths = rows[:, : 3 * tips].reshape(len(rows), tips, 3).transpose(1, 0, 2)
        contacts = rows[1:, 3 * tips :].reshape(len(rows) - 1, points, 6)
        where = contacts[..., :3]
        forces = contacts[..., 3:] / np.diff(plan.times)[:, None, None] / self._weight
        sizes = np.linalg.norm(forces, axis=-1, keepdims=True)
        pushing = sizes[..., 0] > _FAINT
        # The root lets a light touch show, and keeps an impact inside the picture.
        tails, now = where[0, pushing[0]], (0, pushing[0])
        arrows = 0.5 * self._mechanism.scales.length * forces[now] / np.sqrt(sizes[now])
        q = self._mechanism.layout.q(plan.state_at(t))
        lines = self._target_lines(q, self._signals.joined(reference).at(t))
        shown = exploration or Exploration()
        colours = visuals.BLUE + np.outer(shown.costs, np.subtract(visuals.RED, visuals.BLUE))
        ways = shown.path[None][: len(shown.path) > 0]
        arrows = np.stack([tails, tails + arrows], axis=1)
        return Overlay(paths, where[pushing], arrows, lines, ways, shown.candidates, colours)

    def _target_lines(self, q: Array, wanted: Array) -> Array:
        """Where each should be: a needle for a joint, an outline for a free body, else a cross."""
        mechanism = self._mechanism
        for j, joint in enumerate(mechanism.joints):
            q[j] = wanted[self._targets[joint]] if joint in self._targets else q[j]
        poses = mechanism.link_poses(q)
        lines = [visuals.transform(poses[link], ends) for link, ends in self._needles.items()]
        arms = 0.06 * mechanism.scales.length * np.eye(3)
        cross = np.stack([-arms, arms], axis=1)
        for link in self._links:
            pose = target_pose(
                self._tracked, wanted[: len(self._tracked)], link, to_pose(poses[link])
            )
            if link in self._outlines:
                lines += list(visuals.transform(to_se3(pose).homogeneous, self._outlines[link]))
            else:
                lines += list(pose[:3] + cross)
        for term, weights, targets in self._points:
            if wanted[weights].any():
                frame = poses[term.frame or mechanism.root]
                now = np.linalg.solve(frame, poses[term.subject][:, 3])[:3]
                point = np.where(wanted[weights] > 0, wanted[targets], now)
                lines += list(visuals.transform(frame, point + cross))
        for turn, weights, targets in self._turns:
            if wanted[weights].any():
                aim = to_se3(from_coordinates(np.r_[0, 0, 0, wanted[targets]])).homogeneous
                aim = poses[turn.frame or mechanism.root] @ aim
                aim[:3, 3] = poses[turn.subject][:3, 3]
                lines += list(visuals.transform(aim, self._outlines[turn.subject]))
        return np.reshape(lines, (-1, 2, 3))


def _tips(mechanism: Mechanism, kinematics: SymbolicKinematics) -> list[ca.SX]:
    """Of each link with which the robot touches."""
    return [
        kinematics.pose(link).place(ca.DM(tip_of(shapes)[0]))
        for link, shapes in {
            link: shapes
            for contact in mechanism.contacts
            for link, shapes in zip(contact.links, contact.shapes, strict=True)
            if mechanism.is_driven(link)
        }.items()
    ]


def _outline(mechanism: Mechanism, link: str) -> Array:
    """The edges of the box round each of the larger shapes of a link."""
    corners = np.array(list(np.ndindex(2, 2, 2)))
    edges = [(a, b) for a, b in itertools.combinations(corners, 2) if np.abs(a - b).sum() == 1]
    (body, own), boxes = mechanism.mount(link), []
    for visual in visuals.visuals(mechanism):
        if (mount := mechanism.mount(visual.link))[0] == body:
            points = (visual.outline() - visual.shape.pose[:3, 3]) @ visual.shape.pose[:3, :3]
            box = points.min(axis=0) + np.array(edges) * np.ptp(points, axis=0)
            pose = np.array(np.linalg.solve(own, mount[1] @ visual.shape.pose), dtype=float)
            boxes.append((np.ptp(points, axis=0).max(), visuals.transform(pose, box)))
    largest = max((size for size, _ in boxes), default=0.0)
    return np.reshape([box for size, box in boxes if size > 0.3 * largest], (-1, 2, 3))


def _needles(mechanism: Mechanism, joints: list[str]) -> dict[str, Array]:
    """For the last of each chain of tracked joints: its link, and a line across its axis."""
    indices, bodies = (
        [mechanism.joints.index(joint) for joint in joints],
        mechanism.coordinates.bodies,
    )
    carrying = {before for j in indices for before in mechanism.chain(bodies[j])[:-1]}
    needles = {}
    for j in (j for j in indices if j not in carrying):
        link = next(link for link in mechanism.links if mechanism.mount(link)[0] == bodies[j])
        own = [visual for visual in visuals.visuals(mechanism) if visual.link == link]
        across = np.eye(3) - np.outer(mechanism.axes[j], mechanism.axes[j])
        reach = max((np.linalg.norm(v.outline() @ across, axis=1).max() for v in own), default=0)
        # Along the part that is farthest off the axis, such as a spoke, the two can be compared.
        parts = [] if mechanism.prismatic[j] else [visual.shape.pose[:3, 3] for visual in own]
        offsets = np.vstack([1e-6 * np.eye(3), *parts]) @ across
        tip = max(offsets, key=np.linalg.norm)
        tip = tip / np.linalg.norm(tip) * max(1.3 * reach, 0.15 * mechanism.scales.length)
        needles[link] = np.array([-tip if mechanism.prismatic[j] else 0 * tip, tip])
    return needles
