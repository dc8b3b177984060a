"""A watchdog on the robot's response to its commands.

Each window gives one residual for each velocity, less all that a contact or a joint limit can
account for, and one threshold. A residual over its threshold counts towards a fault.
"""

import numpy as np

from hybrid_mpc_ros.drives import Drive
from hybrid_mpc_ros.drives.history import CommandHistory
from hybrid_mpc_ros.estimation.balance import Balance, Surfaces, cone_edges, fit_forces
from hybrid_mpc_ros.estimation.noise import GATE
from hybrid_mpc_ros.estimation.prior import MODEL_ERROR, OMITTED_ERROR, USUAL_LAG, effort_scale
from hybrid_mpc_ros.estimation.window import Window, WindowBuffer
from hybrid_mpc_ros.mechanics.corrections import CREEP
from hybrid_mpc_ros.utils.arrays import Array, Mask

FAULT_TIME = 0.55
"""Seconds of residuals over their thresholds that make a fault: longer than a kick or a landing
lasts. A window without one takes back half of its time."""
FEWEST_WINDOWS = 4
"""That make a fault, however slow the controller. One impact can spoil two."""
COMMAND_ERROR = 0.4
"""The share of a command that a working drive may miss, by its gain and its lag."""
LEAST_RESPONSE = 0.25
"""The share of the demanded velocity that a working servo reaches under load."""
NEAR_LIMIT = 0.05
"""Nondimensional, or 3°: how far inside its URDF's limit a joint may meet its mechanical stop."""

REPEATED = (
    "the states of {} repeat with fresh stamps although the robot should move; "
    "is the driver alive, is its controller active, and are the brakes open?"
)
IGNORED = "{} did not respond to the commands; is the robot's controller active?"
OPPOSED = (
    "{} moved against the commands; "
    "are the robot's joints in the order of robot.actuated, and in the URDF's directions?"
)


class Watchdog:
    """`fault` is empty until the robot has failed for `FAULT_TIME`, and then says how, for good.

    `tolerance` is a factor on the thresholds of the efforts.
    """

    def __init__(self, drive: Drive, tolerance: float) -> None:
        assert drive.robot.mechanism is not None
        self._mechanism = mechanism = drive.robot.mechanism
        self._drive, self._tolerance = drive, tolerance
        self._surfaces = Surfaces(mechanism)
        self._buffer = WindowBuffer(drive, (0.0, FAULT_TIME))
        self._driven = np.isin(np.arange(mechanism.layout.nv), mechanism.motors)
        self._is_joint = np.arange(mechanism.layout.nv) < len(mechanism.joints)
        scale = effort_scale(drive.robot, mechanism)
        self._floor = np.where(self._driven, OMITTED_ERROR * scale, scale)
        self._floor += (1 + COMMAND_ERROR) * mechanism.dry_friction
        self._largest_load = np.where(self._driven, scale, np.inf)
        self.fault = ""
        self.reset()

    def reset(self) -> None:
        """Clear the fault counts, because the robot could not respond so far. A fault stays."""
        self._buffer.reset()
        self._fault_time = 0.0
        self._counts: dict[str, Array] = {}

    def observe(self, time: float, x: Array, commands: CommandHistory) -> None:
        """Take in the state `x` that was measured at `time`, in s."""
        if self.fault or (window := self._buffer.add(time, x, commands)) is None:
            return
        symptom, exceeded = self._check(window)
        if exceeded.any():
            self._fault_time += min(window.duration, FAULT_TIME / FEWEST_WINDOWS)
            self._counts[symptom] = self._counts.get(symptom, np.zeros(len(exceeded))) + exceeded
        else:
            self._fault_time = max(self._fault_time - window.duration / 2, 0.0)
            self._counts = self._counts if self._fault_time else {}
        if self._fault_time >= FAULT_TIME:
            symptom, counts = max(self._counts.items(), key=lambda entry: entry[1].max())
            names = np.array(self._mechanism.velocities)[counts >= counts.max() / 2]
            self.fault = symptom.format(", ".join(names))

    def _check(self, window: Window) -> tuple[str, Mask]:
        """Which residuals exceed their thresholds, and the message that fits them."""
        mechanism, balance = self._mechanism, self._surfaces.balance(window)
        same_q, same_v = mechanism.layout.split(same := window.states[0] == window.states[-1])
        moves = np.abs(balance.v) > CREEP / 2 * mechanism.scales.velocity
        # Only joints count as frozen, since a camera's poses come more slowly than samples.
        if (frozen := self._is_joint & moves & same_v & same_q[: len(same_v)]).any():
            return REPEATED, frozen
        residual_of = self._velocity_residual if self._drive.is_servo else self._effort_residual
        commanded, residual, threshold = residual_of(balance, window)
        commanded, residual = commanded / threshold, residual / threshold
        if np.abs(residual).max() > 1:
            efforts = self._constraint_efforts(balance, window) / threshold
            residual -= fit_forces(residual, efforts) @ efforts
        if not (exceeded := np.abs(residual) > 1).any() or same.all():
            return REPEATED, self._driven & exceeded.any()
        response = np.linalg.norm((commanded + residual)[self._driven])
        return IGNORED if response < np.linalg.norm(commanded) / 2 else OPPOSED, exceeded

    def _effort_residual(self, balance: Balance, window: Window) -> tuple[Array, Array, Array]:
        """The commanded efforts, the momentum balance's residual, and its threshold."""
        commanded, inertial = balance.motors.copy(), balance.mass @ balance.acceleration
        commanded[self._mechanism.motors] -= self._drive.effort(None, window.middle)
        load = np.abs(inertial) + np.abs(balance.residual + balance.motors - inertial)
        # Without the bound, a robot out of control soon moves so fast that any effort would pass.
        model_error = MODEL_ERROR * np.minimum(load, self._largest_load)
        threshold = self._floor + COMMAND_ERROR * np.abs(commanded) + model_error
        threshold[self._mechanism.motors] += USUAL_LAG * np.abs(window.effort_rate)
        if (window.states[0] != window.states[-1]).any():
            noise = np.sqrt(balance.mass**2 @ window.velocity_variance) / window.duration
            # An object may be jammed, held, or far heavier than its model.
            threshold += np.where(self._mechanism.moves_with_motors, GATE * noise, np.inf)
        return commanded, balance.residual, self._tolerance * threshold

    def _velocity_residual(self, balance: Balance, window: Window) -> tuple[Array, Array, Array]:
        """The same for a servo, whose effort is taken to go with the velocity that it lacks."""
        commanded, scale = np.zeros(len(balance.v)), self._mechanism.scales.velocity
        commanded[self._mechanism.motors] = self._drive.demand(window.command, window.middle)
        residual = (balance.v - commanded) * (balance.v * commanded < LEAST_RESPONSE * commanded**2)
        # That effort's size is unknown, so the constraints must account for half of it.
        size = np.abs(residual / scale).max() or 1.0
        return commanded, residual, np.where(self._driven, size * scale / 2, np.inf)

    def _constraint_efforts(self, balance: Balance, window: Window) -> Array:
        """As rows, the efforts of each contact force and each joint limit that may have acted."""
        surfaces, mechanism = self._surfaces, self._mechanism
        first, last = mechanism.layout.q(window.states[0]), mechanism.layout.q(window.states[-1])
        gaps = np.minimum(surfaces.gaps(first), surfaces.gaps(last))
        near = gaps < 2 * surfaces.max_offset[surfaces.owner]
        directions = surfaces.directions(balance.q)[near]
        edges = cone_edges(directions, surfaces.friction[surfaces.owner[near]])
        unit, margin = np.eye(len(balance.v)), NEAR_LIMIT * mechanism.scales.position
        q = last[: len(unit)]
        limits = unit[q < mechanism.lower + margin], -unit[q > mechanism.upper - margin]
        return np.concatenate([edges.reshape(-1, len(unit)), *limits])
