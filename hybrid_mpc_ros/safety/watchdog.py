"""A watchdog on the robot's response: does it do what it is told?

Whatever a contact, a joint limit, friction or a rough model could explain is let pass. So is all
that is soon over, such as a kick.
"""

import numpy as np

from hybrid_mpc_ros.drives import Drive
from hybrid_mpc_ros.drives.history import CommandHistory
from hybrid_mpc_ros.estimation.balance import WINDOW, Balance, Surfaces, cone_edges, explain
from hybrid_mpc_ros.estimation.state_filter import StateFilter
from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.utils.arrays import Array, Mask

PATIENCE = 0.55
"""Seconds of wrong responses that end in a stop. A right one takes back half of its time."""
LONGEST_WINDOW = 0.5
CLEAR_SPEED = 0.05
"""In scales, a velocity at which a working encoder's reading changes."""
FLAILING = 3.0
"""How many times a motor's effort the centrifugal forces of a robot out of control exceed."""
LEAST_RESPONSE = 0.25
"""The share of the demanded velocity that a working servo reaches."""
NEAR_LIMIT = 0.05
"""In scales, how close to its limit a joint may meet its mechanical stop."""

FROZEN = (
    "the states of {} repeat with fresh stamps; is the driver alive, and its topic the one read?"
)
STILL = (
    "the states of {} repeat although the commands should move the robot; "
    "is the driver alive, is its controller active, and are the brakes open?"
)
IGNORED = "{} did not respond to the commands; is the robot's controller active?"
WRONG = (
    "{} moved against the commands; "
    "are the robot's joints in the order of robot.actuated, and in the URDF's directions?"
)


class Watchdog:
    """Hears of each sample. `fault` stays empty until the robot has failed for long enough."""

    def __init__(self, drive: Drive, tolerance: float) -> None:
        assert drive.robot.mechanism is not None
        self._drive, self._tolerance, self._mechanism = drive, tolerance, drive.robot.mechanism
        self._surfaces = Surfaces(self._mechanism)
        mechanism, scales = self._mechanism, self._mechanism.scales
        mass = mechanism.mass_matrix(mechanism.home)
        self._floor = np.diag(mass) * scales.velocity / scales.time
        self._floor[mechanism.motors] = 0.1 * drive.robot.usual_effort
        self._floor += 1.5 * mechanism.dry_friction
        self._flailing = np.full(len(mass), np.inf)
        self._flailing[mechanism.motors] = FLAILING * tolerance * drive.robot.usual_effort
        self._driven = np.isin(np.arange(len(mass)), mechanism.motors)
        self._objects = ~mechanism.moves_with_motors
        self._sensors = StateFilter(mechanism)
        self.fault = ""
        self.reset()

    def reset(self) -> None:
        """Forget what was seen so far, because the robot could not respond."""
        self._start: tuple[float, Array] | None = None
        self._previous: tuple[float, Array] | None = None
        self._suspicion = 0.0
        self._charges: dict[str, Array] = {}

    def observe(self, time: float, x: Array, commands: CommandHistory) -> None:
        """Take in the state that was measured at `time`."""
        if self._previous is not None and time > self._previous[0]:
            self._sensors.observe(self._previous[1], x, time - self._previous[0])
        self._previous = time, x
        began, start = self._start or (-np.inf, x)
        if 0 <= (duration := time - began) < WINDOW:
            return
        self._start = time, x
        command = commands.mean(began, time) if 0 < duration < LONGEST_WINDOW else None
        if command is None:
            return
        charge, joints = self._judge(start, x, command, duration)
        if joints.any():
            self._suspicion += min(duration, PATIENCE / 4)
            self._charges[charge] = self._charges.get(charge, np.zeros(len(joints))) + joints
        elif (left := self._suspicion - duration / 2) > 0:
            self._suspicion = left
        else:
            self._suspicion, self._charges = 0.0, {}
        if self._suspicion >= PATIENCE:
            charge, counts = max(self._charges.items(), key=lambda entry: entry[1].max())
            names = np.array(self._mechanism.velocities)[counts >= counts.max() / 2]
            self.fault = charge.format(", ".join(names))

    def _judge(self, start: Array, end: Array, command: Array, duration: float) -> tuple[str, Mask]:
        """What is wrong between two states, and with which joints."""
        mechanism, middle = self._mechanism, _middle(self._mechanism, start, end)
        u = self._drive.effort(command, middle)
        balance = self._surfaces.balance(start, end, u, duration)
        (q0, v0), (q1, v1) = mechanism.split(start), mechanism.split(end)
        frozen = (v0 == v1) & (np.abs(v1) > CLEAR_SPEED * mechanism.scales.velocity)
        frozen &= (q0 == q1)[: len(frozen)]
        frozen[len(mechanism.joints) :] = False  # A camera's poses come more slowly than samples.
        if frozen.any():
            return FROZEN, frozen
        still = bool((start == end).all())
        if self._drive.is_servo:
            told, missing, allowed = self._servo_error(balance, command, middle)
        else:
            told, missing, allowed = self._effort_error(balance, middle, still)
        wrong = np.abs(missing) > allowed
        if wrong.any():
            pushes = self._possible_pushes(balance, q0, q1)
            missing = missing - explain(missing / allowed, pushes / allowed)[0] @ pushes
            wrong = np.abs(missing) > allowed
        if still:
            return STILL, self._driven & wrong.any()
        if self._suspicion and not self._drive.is_servo and not wrong.any():
            # A robot that has begun to flail soon moves so fast that any effort would pass.
            wrong = np.abs(_bias(balance)) > self._flailing
        done = (told + missing)[self._driven] / allowed[self._driven]
        ignored = np.linalg.norm(done) < 0.5 * np.linalg.norm((told / allowed)[self._driven])
        return IGNORED if ignored else WRONG, wrong

    def _effort_error(self, balance: Balance, x: Array, still: bool) -> tuple[Array, Array, Array]:
        """The efforts that were commanded, those that the motion lacks, and how much may lack."""
        told = balance.motors.copy()
        told[self._mechanism.motors] -= self._drive.effort(None, x)
        inertial, others = balance.mass @ balance.acceleration, _bias(balance)
        allowed = self._floor + 0.4 * np.abs(told) + 0.15 * (np.abs(inertial) + np.abs(others))
        if not still:
            noise = balance.mass**2 @ self._sensors.velocity_variance
            allowed += 3 * np.sqrt(noise) / balance.duration
            allowed[self._objects] = np.inf  # One may be jammed, held or far heavier than we think.
        return told, balance.residual, self._tolerance * allowed

    def _servo_error(
        self, balance: Balance, command: Array, x: Array
    ) -> tuple[Array, Array, Array]:
        """The same for a servo, which is taken to strain against whatever holds it back."""
        told = np.zeros(len(balance.v))
        told[self._mechanism.motors] = self._drive.demand(command, x)
        lagging = balance.v * told < LEAST_RESPONSE * told**2
        missing = np.where(lagging, balance.v - told, 0.0)
        size = np.abs(missing / self._mechanism.scales.velocity).max() or 1.0
        allowed = np.where(self._driven, 0.5 * size * self._mechanism.scales.velocity, np.inf)
        return told, missing, allowed

    def _possible_pushes(self, balance: Balance, q0: Array, q1: Array) -> Array:
        """The efforts of each force that may have acted, as rows."""
        surfaces, mechanism = self._surfaces, self._mechanism
        gaps = np.minimum(surfaces.gaps(q0), surfaces.gaps(q1))
        near = gaps < 2 * surfaces.reach[surfaces.owner]
        edges = cone_edges(balance.directions[near], surfaces.friction[surfaces.owner[near]])
        count, unit = len(mechanism.joints), np.eye(len(balance.v))
        q, margin = q1[:count], NEAR_LIMIT * mechanism.scales.position[:count]
        up, down = (
            unit[:count][q < mechanism.lower[:count] + margin],
            -unit[:count][q > mechanism.upper[:count] - margin],
        )
        return np.concatenate([edges.reshape(-1, len(unit)), up, down])


def _bias(balance: Balance) -> Array:
    """The efforts of gravity, of damping and of the velocities' products."""
    return balance.residual + balance.motors - balance.mass @ balance.acceleration


def _middle(mechanism: Mechanism, start: Array, end: Array) -> Array:
    end = end.copy()
    for body in mechanism.floating:
        body.align(end, start)
    return (start + end) / 2
