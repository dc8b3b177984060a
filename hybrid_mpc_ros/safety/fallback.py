"""The commands that need no plan: the hold, and the way to the stop command."""

import math

import numpy as np

from hybrid_mpc_ros.drives.actuator import Actuator
from hybrid_mpc_ros.drives.grip import Grips
from hybrid_mpc_ros.drives.hold import Hold
from hybrid_mpc_ros.drives.prediction import Predictor
from hybrid_mpc_ros.drives.stance import Stance
from hybrid_mpc_ros.safety.settings import SafetySettings
from hybrid_mpc_ros.utils.arrays import Array

AT_REST = 0.005
"""In velocity scales, about 0.01 rad/s: a robot that is slower needs no braking."""
LONGEST_BRAKING = 1.0
"""Seconds. The hold's damping stops an arm in a third of that, unless its efforts saturate."""
ENERGY_GROWTH = 2.0
"""By this factor, braking that does the opposite may raise the kinetic energy before it ends."""


class Fallback:
    """`fall` is empty until a legged robot has fallen, and then says so, for good."""

    def __init__(
        self, actuator: Actuator, predictor: Predictor | None, settings: SafetySettings
    ) -> None:
        self._actuator, self._predictor, self._settings = actuator, predictor, settings
        self._drive, self._robot = actuator.drive, actuator.drive.robot
        self._legs = self._robot.legs
        self._grips = Grips(self._robot) if predictor and not self._drive.is_servo else None
        self._floats = self._robot.compensates_gravity or settings.stop_command == "gravity"
        self.fall, self._is_down, self._is_blind = "", False, False
        self.release()

    def release(self) -> None:
        """End the hold or the stop, because a plan acts again."""
        self._hold: Hold | None = None
        self._stance: Stance | None = None
        self._braking_since, self._most_energy = math.inf, math.inf

    def check_tilt(self, x: Array) -> None:
        """See whether the robot has fallen, at a state `x` that has its base's pose."""
        if self._legs is not None:
            self._check(self._legs.tilt(self._robot.layout.q(x)))

    def hold(self, x: Array, lets_go: bool = False) -> Array:
        """The command that keeps the robot where it is, at the state `x`. See `Hold`."""
        self._braking_since = math.inf
        if self._legs is not None:
            return self._stand(x)
        drive, last = self._drive, self._actuator.history.last
        if self._hold is None:
            grip = np.zeros(len(self._robot.motors))
            if self._grips is not None and last is not None:
                grip = self._grips.squeezing(drive.effort(last, x), x)
            self._hold = Hold(drive, x, self._actuator.period, self._braking_time, lets_go, grip)
        return self._hold.command(x, last)

    def stop(self, t: float, x: Array | None, last_state: Array | None) -> Array:
        """For the time `t`, when states are missing or in doubt. `x` is one that is still news."""
        self._hold, drive, last = None, self._drive, self._actuator.history.last
        if self.fall:
            return drive.soften(x, last)
        if self._legs is None:
            braking = self._brake(t, doubted=x is not None) if self._floats else None
            return self.stop_command(last_state) if braking is None else braking
        if x is not None:
            return self._stand(x)
        if drive.takes_positions and not (last is None or last_state is None):
            return self._stand_blindly(last_state, last)
        self._stance = None
        return self.stop_command(last_state)

    def wind_down(self, t: float, x: Array | None, fault: str) -> Array | None:
        """The next command of an orderly end, or None once the stop command is due.

        `x` is the newest state, if there is one, and `fault` what the watchdog has found.
        """
        if self.fall or self._is_down or self._actuator.history.last is None:
            return None
        if self._legs is None:
            is_trusted = x is not None and not fault
            return self._brake(t, bool(fault)) if self._floats or is_trusted else None
        if x is None:
            return None
        self._is_down = self._stance_from(x).lower()
        return self._stand(x)

    def stop_command(self, last_state: Array | None) -> Array:
        """The constant command that needs no state. If it is empty, send nothing."""
        drive, last = self._drive, self._actuator.history.last
        if self.fall:
            return drive.soften(None, last)
        holds = self._settings.stop_command == "gravity"
        stands = self._legs is not None and not self._is_down
        if last_state is None or not (holds or (stands and drive.has_feedback)):
            return drive.stop(None, None, last)
        if not stands:
            return drive.stop(self._robot.gravity_effort(last_state), last_state, last)
        assert self._legs is not None
        level = self._robot.layout.at_rest(self._legs.on_floor(self._robot.layout.q(last_state)))
        return drive.stop(self._robot.static_effort(level), last_state, last)

    @property
    def _braking_time(self) -> float:
        # Damping that acts faster than the commands come would overshoot and grow.
        return max(self._settings.braking_time, 2 * self._actuator.period + self._actuator.delay)

    def _stance_from(self, x: Array, is_blind: bool = False) -> Stance:
        if self._stance is None or is_blind != self._is_blind:
            self._is_blind = is_blind
            self._stance = Stance(self._drive, x, self._actuator.period, self._braking_time)
        return self._stance

    def _stand(self, x: Array) -> Array:
        stance, last = self._stance_from(x), self._actuator.history.last
        command = stance.command(x)
        self._check(stance.tilt, stance.is_unloaded)
        return self._drive.soften(x, last) if self.fall else command

    def _stand_blindly(self, last_state: Array, last: Array) -> Array:
        # The commands have gone on since the last state, and the joints have followed them.
        x = last_state.copy()
        x[self._robot.motors] = self._drive.setpoint(last)
        return self._stance_from(x, is_blind=True).command(None)

    def _check(self, tilt: float, is_unloaded: bool = False) -> None:
        if not self.fall and tilt > self._settings.fall_angle:
            self.fall = f"the robot has fallen: it leans by {math.degrees(tilt):.0f}°"
        elif not self.fall and is_unloaded:
            self.fall = "the robot has fallen or was lifted: its feet carry no weight"

    def _brake(self, t: float, doubted: bool) -> Array | None:
        """Damping on the predicted state, which without fresh states is an open-loop impulse."""
        robot, actuator = self._robot, self._actuator
        self._braking_since = min(self._braking_since, t)
        if self._drive.has_feedback or self._predictor is None or robot.mechanism is None:
            return None
        if t - self._braking_since > LONGEST_BRAKING:
            return None
        if (x := self._predictor.state_at(t + actuator.delay)) is None:
            return None
        v = x[robot.motor_speeds]
        momentum = robot.motor_inertia(x) @ v
        if t == self._braking_since:
            self._most_energy = ENERGY_GROWTH * float(v @ momentum)
        rests = (np.abs(v) < AT_REST * robot.mechanism.scales.velocity[robot.motors]).all()
        if doubted and v @ momentum > self._most_energy:
            self._braking_since = -math.inf
            return None
        if rests:
            return None
        effort = robot.gravity_effort(x) - momentum / self._braking_time
        return self._drive.hold(x[robot.motors], effort, x)
