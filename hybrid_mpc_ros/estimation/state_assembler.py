"""The robot's state, assembled from joint states and poses as drivers send them."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from hybrid_mpc_ros.drives.robot import Robot
from hybrid_mpc_ros.errors import InputError, unknown
from hybrid_mpc_ros.estimation.body_readings import BodyReadings
from hybrid_mpc_ros.estimation.joint_readings import NEVER, Instant, TurnCounter, VelocityEstimator
from hybrid_mpc_ros.estimation.outliers import OutlierGate
from hybrid_mpc_ros.estimation.settings import JointStateSettings
from hybrid_mpc_ros.estimation.stamps import StampCheck
from hybrid_mpc_ros.mechanics.free_bodies import is_pose
from hybrid_mpc_ros.mechanics.transforms import body_motion, body_pose, check_links
from hybrid_mpc_ros.utils.arrays import LARGEST_READING, Array

FASTEST = 1e4
"""A higher velocity is a driver's garbage, which a hold would answer with its whole effort."""
HISTORY = 500
"""Readings of a joint: at 1 kHz, twice the oldest pose that is taken by default."""
NAMES_KEPT = 40
"""Of other joints, for a message: as many as a humanoid has."""


@dataclass
class _Joint:
    turns: TurnCounter | None
    estimator: VelocityEstimator
    gate: OutlierGate
    position: float = 0.0
    velocity: float = 0.0
    measured: float = -math.inf
    when: Instant = NEVER
    stamps: StampCheck | None = None
    history: deque[tuple[float, float, float]] = field(
        default_factory=lambda: deque(maxlen=HISTORY)
    )
    """The time, the position and the velocity of its latest readings."""

    def at(self, time: float) -> tuple[float, float]:
        """Its position and velocity, from the reading that is nearest to that time."""
        later = self.history[-1]
        for reading in reversed(self.history):
            if reading[0] <= time:
                break
            later = reading
        measured, position, velocity = min(reading, later, key=lambda each: abs(each[0] - time))
        return position + velocity * (time - measured), velocity


class StateAssembler:
    """Keeps the latest good reading of each joint and free body. Times are on the caller's clock.

    A wrapped angle starts on the turn nearest to its entry in `start`, unless `turns` has its count
    from an earlier assembler; new counts are put there. One that is sent position setpoints starts
    on the driver's own turn, unless the caller `converts_commands` with `to_driver`.
    `warn(kind, text)` hears of every reading that is malformed, and once that velocities are
    estimated.
    """

    def __init__(
        self,
        robot: Robot,
        settings: JointStateSettings,
        start: Array,
        warn: Callable[[str, str], None] = lambda kind, text: None,
        turns: dict[str, TurnCounter] | None = None,
        *,
        converts_commands: bool = False,
    ) -> None:
        self._timeout = settings.state_timeout
        self._warn = warn
        self._estimating = False
        self._names_seen: dict[str, None] = {}
        self._joints: dict[str, _Joint] = {}
        self._senders: dict[str, StampCheck] = {}
        """By the first of our joints in a sender's messages."""
        self._start, self._mechanism = start, (mechanism := robot.mechanism)
        self.pose_timeout = settings.pose_timeout
        self._bodies = {
            body.link: BodyReadings(body, mechanism, settings)
            for body in (mechanism.free_bodies if mechanism else ())
            if mechanism
        }
        self._balanced = mechanism.base.link if mechanism and mechanism.base and robot.legs else ""
        turns = {} if turns is None else turns
        with_setpoints = robot.actuated if robot.interface in ("position", "impedance") else ()
        for name, position, gate in zip(robot.joints, start, _gates(robot), strict=False):
            counter = None
            if settings.unwrap and name in robot.continuous:
                on_own_turn = name in with_setpoints and not converts_commands
                counter = turns.setdefault(
                    name, TurnCounter(None if on_own_turn else float(position))
                )
            estimator = VelocityEstimator(settings.velocity_window, settings.state_timeout)
            self._joints[name] = _Joint(counter, estimator, gate)
        counters = enumerate(self._joints[name].turns for name in with_setpoints)
        self._setpoint_turns = [(motor, counter) for motor, counter in counters if counter]

    def add(
        self,
        names: Sequence[str],
        positions: Sequence[float],
        velocities: Sequence[float],
        when: Instant,
        delay: float = 0.0,
    ) -> None:
        """Take in one message, which is known to have been `delay` old when it was received."""
        first = next((name for name in names if name in self._joints), None)
        if len(positions) != len(names):
            if first is not None:
                counts = f"{len(names)} names and {len(positions)} positions"
                self._warn("lengths", f"dropped a joint state with {counts}")
            return
        stamps = None
        if first is not None:
            stamps = self._senders.get(first) or self._senders.setdefault(
                first, StampCheck(self._timeout)
            )
            if not stamps.is_new(when, tuple(positions)):
                return
            delay += stamps.lateness(when, delay)
        if len(velocities) != len(names):
            velocities = [math.nan] * len(names)
        for name, position, velocity in zip(names, positions, velocities, strict=True):
            if (joint := self._joints.get(name)) is not None:
                joint.stamps = stamps
                self._read(name, joint, float(position), float(velocity), when, delay)
            elif len(self._names_seen) < NAMES_KEPT:
                self._names_seen[name] = None

    def add_pose(
        self,
        name: str,
        pose: ArrayLike,
        when: Instant,
        delay: float = 0.0,
        twist: ArrayLike | None = None,
        *,
        frame: str | None = None,
        child: str | None = None,
    ) -> None:
        """The same for a free body: [x, y, z, qx, qy, qz, qw], and its twist if measured.

        Both may be in the axes of a link `frame` in place of the world's, and of a link `child`
        that moves with the body. They are dropped while the state of either is missing.
        """
        if name not in self._bodies or (mechanism := self._mechanism) is None:
            raise InputError(unknown("free body", name, self._bodies))
        own, values = self._bodies[name], np.array(pose, dtype=float)
        motion = None if twist is None else np.array(twist, dtype=float)
        links = name, frame or mechanism.root, child or name
        if is_foreign := links[1:] != (mechanism.root, name):
            check_links(mechanism, *links)
        if not (is_pose(values) and (motion is None or (np.abs(motion) <= FASTEST).all())):
            self._warn(
                "pose", f"dropped a pose of {name} that is not finite, or has no unit quaternion"
            )
        elif own.stamps.is_new(when, values[:3].tolist()):
            delay += own.stamps.lateness(when, delay)
            if is_foreign:
                if (x := self._state_of(links[1:], when.received, delay, but=name)) is None:
                    return
                if motion is None:
                    values = body_pose(mechanism, mechanism.layout.q(x), values, *links)
                else:
                    values, motion = body_motion(mechanism, x, values, motion, *links)
            own.update(values, motion, when.received, delay)

    def _state_of(
        self, links: Sequence[str], now: float, ago: float, but: str = ""
    ) -> Array | None:
        """A state that has `links` where they were `ago` s before `now`, if that is known.

        The pose of the body `but` is left as it starts.
        """
        mechanism = self._mechanism
        assert mechanism is not None
        x, stale = np.array(self._start, dtype=float), self.stale(now)
        (q, v), time = mechanism.split(x), now - ago
        moving = {i for link in links for i in mechanism.chain(mechanism.mount(link)[0])}
        for i, (name, joint) in enumerate(self._joints.items()):
            if i in moving:
                if name in stale:
                    return None
                q[i], v[i] = joint.at(time)
        for body in mechanism.free_bodies:
            if body.first in moving and body.link != but:
                if body.link in stale or self._bodies[body.link].objection:
                    return None
                self._bodies[body.link].write(q, v, time)
        return x

    def state(self, now: float, partial: bool = False) -> tuple[Array | None, float]:
        """The state and its age. The state is None while a joint or a pose is stale.

        With `partial`, a stale pose gives NaN in the entries of its body instead, and so does a
        legged robot's odometry as soon as it is overdue. So does, always, an object that has left
        its plane, or whose jump is not yet confirmed.
        """
        joints, stale = self._joints.values(), self.stale(now)
        if stale and not (partial and self._joints.keys().isdisjoint(stale)):
            return None, max(now - joint.when.received for joint in joints)
        # Joints that came in earlier messages are brought forward to the latest.
        latest = max(joint.measured for joint in joints)
        q = [joint.position + joint.velocity * (latest - joint.measured) for joint in joints]
        v, age = [joint.velocity for joint in joints], max(now - latest, 0.0)
        if self._mechanism is None or not self._bodies:
            return np.array(q + v), age
        x = np.array(self._start, dtype=float)
        positions, velocities = self._mechanism.layout.split(x)
        positions[: len(q)], velocities[: len(v)] = q, v
        stale += self._overdue() if partial else []
        for name, own in self._bodies.items():
            if name in stale or own.objection:
                own.write_unknown(positions, velocities)
            else:
                own.write(positions, velocities, latest)
        return x, age

    def to_driver(self, command: Array) -> Array:
        """The drive's `command`, with each position setpoint on its driver's present turn."""
        if not (self._setpoint_turns and command.size):
            return command
        converted = command.copy()
        setpoints = converted.reshape(-1)  # An impedance command has them in its first row.
        for motor, counter in self._setpoint_turns:
            setpoints[motor] -= counter.offset
        return converted

    def stale(self, now: float) -> list[str]:
        """The joints and free bodies of which no new, valid reading was received in time."""
        joints = [n for n, j in self._joints.items() if now - j.when.received > self._timeout]
        return joints + [n for n, b in self._bodies.items() if now - b.received > self.pose_timeout]

    def describe_gap(self, now: float) -> str:
        """Why the state is not whole: what is missing, beside the names that do arrive."""
        stale = list(dict.fromkeys(self.stale(now) + self._overdue()))
        reasons = [own.objection for name, own in self._bodies.items() if name not in stale]
        if stale:
            others = [*(name for name in self._joints if name not in stale), *self._names_seen]
            names = [f"{name} (its pose)" if name in self._bodies else name for name in stale]
            checks = [(self._bodies.get(name) or self._joints[name]).stamps for name in stale]
            is_repeating = any(check and check.is_repeating for check in checks)
            reasons[:0] = [
                f"no state of {', '.join(names)}",
                "an old stamp is repeated" if is_repeating else "",
                f"received {', '.join(others) or 'nothing'}",
            ]
        return "; ".join(filter(None, reasons))

    def _overdue(self) -> list[str]:
        """A legged robot's base, if its odometry has paused while its joint states went on."""
        if not self._balanced:
            return []
        latest = max(joint.when.received for joint in self._joints.values())
        return [self._balanced] if self._bodies[self._balanced].is_overdue(latest) else []

    def _read(
        self,
        name: str,
        joint: _Joint,
        position: float,
        velocity: float,
        when: Instant,
        delay: float,
    ) -> None:
        if not abs(position) <= LARGEST_READING:
            self._warn("value", f"dropped the position {position} of {name}")
            return
        if joint.turns is not None:
            position = joint.turns.unwrap(position)
        is_measured, read = abs(velocity) <= FASTEST, position
        # Stamps do not jitter.
        if not 0 < (dt := when.stamp - joint.when.stamp) <= self._timeout:
            dt = when.received - delay - joint.measured
        if 0 < dt <= self._timeout:
            motion, before = read - joint.position, joint.velocity
            is_measured &= not joint.gate.refutes(motion, velocity, dt)
            believed, velocity = joint.gate.check(
                motion, before, velocity if is_measured else before, dt
            )
            if believed != motion:
                position = joint.position + believed
                if joint.turns is not None:
                    joint.turns.undo()
        if not is_measured:
            if not self._estimating:
                self._estimating = True
                self._warn("estimate", f"{name} has no usable velocity; estimating velocities")
            estimate = joint.estimator.update(read, when, is_suspect=position != read)
            if estimate is None:
                return
            velocity = estimate
        joint.position, joint.velocity = position, velocity
        joint.when, joint.measured = when, when.received - delay
        joint.history.append((joint.measured, position, velocity))


def _gates(robot: Robot) -> list[OutlierGate]:
    """One for each joint. Without a mechanism, its scales are 1 in SI units."""
    count, scales = len(robot.joints), robot.mechanism and robot.mechanism.scales
    lengths, speeds = (scales.position, scales.velocity) if scales else np.ones((2, count))
    limits = np.full(count, math.inf)
    limits[robot.motors] = robot.speed_limit
    return [OutlierGate(*each) for each in zip(lengths, speeds, limits, strict=False)]
