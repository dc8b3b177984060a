"""A watchdog on the robot's response to its commands.

A window that the commands cannot account for is tested against each fault of the drives. If none
fits, something outside loads or blocks a healthy robot, which is no reason to stop it.
"""

import math
from collections import Counter, deque
from dataclasses import dataclass, field

import numpy as np

from hybrid_mpc_ros.drives import Drive
from hybrid_mpc_ros.drives.history import CommandHistory
from hybrid_mpc_ros.estimation.window import Window, WindowBuffer
from hybrid_mpc_ros.safety.response import RUNAWAY, Mark, Response, ResponseModel
from hybrid_mpc_ros.safety.wiring_fit import WiringFit
from hybrid_mpc_ros.utils.arrays import Array, Mask

FAULT_TIME = 0.55
"""Seconds of windows with a symptom that make a fault: longer than a kick or a landing lasts."""
RECOVERY, LOADED_RECOVERY = 0.5, 0.1
"""The share of its time that a window takes back: one that the commands account for, and one with
a force from outside, which may be a collision that the fault has caused."""
FEWEST_WINDOWS = 4
"""That make a fault, however slow the controller. One impact can spoil two."""
CLEAR = 2
"""Windows that settle how an episode began. One may straddle its start."""
OPPOSED_WEIGHT = 2.5
"""How much more a window counts that other wiring accounts for. Little else looks like that, and
such a robot soon hits its limits, which hide the fault."""
LEAST_RIVAL = 0.8
"""In thresholds. A saturated motor that is wired wrongly looks like a steady load, so a wiring that
fits closely counts even where such a load fits too."""
MEMORY = 30
"""Windows, or about a second, of commands that a drive may have kept."""
DELAYS = 0.02, 0.04
"""Seconds by which a poor network may delay commands and states together, beyond what is known."""
SERVO_RUNAWAY = 0.25
"""Nondimensional: `RUNAWAY` for a stiff servo, which hardly gives way."""

REPEATED = (
    "the states of {} repeat with fresh stamps although the robot should move; "
    "is the driver alive, is its controller active, and are the brakes open?"
)
IGNORED = (
    "{} did not respond to the commands; "
    "is the robot's controller active, or is something in its way that the scenario does not know?"
)
OPPOSED = (
    "{} moved against the commands; "
    "are the robot's joints in the order of robot.actuated, and in the URDF's directions?"
)
UNEXPLAINED = (
    "{} kept moving fast in a way that the commands do not account for; "
    "has the robot fallen or hit something, or is its model wrong?"
)


@dataclass
class _Episode:
    """Windows that the commands do not account for, with few others between them."""

    held: Array
    """The command that a drive would have kept, had it stopped listening at the start."""
    time: float = 0.0
    fault_time: float = 0.0
    outside: float = 0.0
    """The evidence, in windows, of live drives: it began with a blow, or some joint responds."""
    symptoms: Counter[str] = field(default_factory=Counter)
    joints: dict[str, Array] = field(default_factory=dict)
    """By symptom, how often each velocity had it."""
    has_followed: bool = False
    """A joint with too large a residual has answered its commands, so it carries a load."""
    windows: int = 0
    mark: Mark | None = None
    """Of its first whole window."""
    limp: int = 0
    """The windows in which the robot was seen to be without a command."""

    def forget(self, time: float) -> None:
        self.fault_time = max(self.fault_time - time, 0.0)


class Watchdog:
    """`fault` is empty until the robot has failed for `FAULT_TIME`, and then says how, for good.

    `tolerance` is a factor on the thresholds of the efforts.
    """

    def __init__(self, drive: Drive, tolerance: float) -> None:
        self._is_servo, self._model = drive.is_servo, ResponseModel(drive, tolerance)
        self._mechanism = self._model.mechanism
        self._wiring = WiringFit(self._model)
        self._buffer = WindowBuffer(drive, (0.0, FAULT_TIME))
        self.fault = ""
        self.reset()

    def reset(self) -> None:
        """Clear the fault counts, because the robot could not respond so far. A fault stays."""
        self._buffer.reset()
        self._episode: _Episode | None = None
        self._followed: deque[Array] = deque(maxlen=MEMORY)

    @property
    def suspects_drives(self) -> bool:
        """Whether a fault is building up."""
        return self._episode is not None and self._episode.fault_time > 0

    def observe(self, time: float, x: Array, commands: CommandHistory) -> None:
        """Take in the state `x` that was measured at `time`, in s."""
        if self.fault or (window := self._buffer.add(time, x, commands)) is None:
            return
        response, episode = Response(self._model, window), self._episode
        frozen, exceeded = response.frozen(), response.unexplained(window.command) > 1
        late = (commands.mean(time - delay - window.duration, time - delay) for delay in DELAYS)
        if frozen.any() or (exceeded.any() and not any(map(response.fits, filter(_known, late)))):
            if episode is None:
                self._episode = episode = _Episode(self._held(response))
                self._wiring.restart()
            episode.time = min(episode.time + window.duration, FAULT_TIME)
            if frozen.any():
                self._count(episode, window, REPEATED, frozen)
            else:
                self._count(episode, window, *self._diagnose(episode, response, exceeded))
        else:
            self._followed.append(window.command)
            if episode is not None:
                episode.time = max(episode.time - RECOVERY * window.duration, 0.0)
                episode.forget(RECOVERY * window.duration)
                self._episode = episode if max(episode.time, episode.fault_time) > 0 else None

    def _held(self, response: Response) -> Array:
        """The earlier command that fits best. A drive may ignore new ones before that shows."""
        if self._is_servo or not self._followed:
            return response.window.command
        nearest = min(self._followed, key=lambda each: np.square(response.residual(each)).sum())
        return min(self._followed[-1], nearest, key=lambda each: response.unexplained(each).max())

    def _diagnose(self, episode: _Episode, response: Response, exceeded: Mask) -> tuple[str, Mask]:
        """The symptom of a window that the commands do not account for, if any, and who has it."""
        states, driven = response.window.states, self._model.driven
        if (states[0] == states[-1]).all():
            return REPEATED, driven
        failed, mark = exceeded & driven, episode.mark or response.mark()
        fast = failed & (response.speeds > (SERVO_RUNAWAY if self._is_servo else RUNAWAY))
        ignoring = self._ignoring(episode, response) if failed.any() else CLEAR
        follows = response.follows(mark)
        episode.outside += follows.any()
        episode.has_followed |= bool(follows[failed[self._mechanism.motors]].any())
        if ignoring > 1 and episode.symptoms[IGNORED] < FEWEST_WINDOWS:
            # A hard blow needs no second window. A servo takes two to come to rest.
            episode.outside += CLEAR / 3 if self._is_servo else ignoring
        episode.windows += 1
        if episode.windows <= CLEAR:
            episode.mark = response.mark()
        if not failed.any():  # A base that is lifted or held says nothing about the motors.
            return "", failed
        if not self._is_servo:
            rival = min(ignoring, max(response.drift(mark), LEAST_RIVAL))
        elif fast.any():
            rival = ignoring
        else:  # A blocked servo drags its joints too, but slowly.
            rival = math.inf if episode.symptoms[UNEXPLAINED] else 0.0
        if self._wiring.update(response, rival, follows & (not self._is_servo)):
            return OPPOSED, self._wiring.changed
        episode.limp += self._is_limp(response, fast)
        # The collisions that follow a limp robot's fall are not its cause.
        if episode.limp >= CLEAR or (ignoring <= 1 and episode.outside < CLEAR):
            return IGNORED, failed
        is_loaded = episode.has_followed and response.drift(mark) <= 1
        return UNEXPLAINED if fast.any() and not is_loaded else "", fast

    def _ignoring(self, episode: _Episode, response: Response) -> float:
        """The residual in thresholds of a drive that keeps an old command, or that has none."""
        if not self._is_servo:
            return float(min(response.unexplained(each).max() for each in (episode.held, None)))
        keeps_speed = episode.mark is not None and response.keeps(episode.mark.motion)
        return 0.0 if keeps_speed or response.keeps(0.0) else math.inf

    def _is_limp(self, response: Response, fast: Mask) -> bool:
        """Whether the robot falls, or a servo runs to its zero, as with a command of zeros."""
        if not self._is_servo:
            return response.falls()
        zero = np.zeros(self._model.drive.shape)
        is_asked = self._model.drive.demand(zero, response.window.middle).any()
        return bool(is_asked and fast.any() and not response.residual(zero).any())

    def _count(self, episode: _Episode, window: Window, symptom: str, joints: Mask) -> None:
        if not symptom:
            episode.forget(LOADED_RECOVERY * window.duration)
            return
        weight = OPPOSED_WEIGHT if symptom == OPPOSED else 1.0
        episode.fault_time += min(weight * window.duration, FAULT_TIME / FEWEST_WINDOWS)
        episode.symptoms[symptom] += round(weight)
        episode.joints[symptom] = episode.joints.get(symptom, np.zeros(len(joints))) + joints
        if episode.fault_time >= FAULT_TIME:
            symptom = episode.symptoms.most_common(1)[0][0]
            counts = episode.joints[symptom]
            names = np.array(self._mechanism.velocities)[counts >= counts.max() / 2]
            self.fault = symptom.format(", ".join(names))


def _known(command: Array | None) -> bool:
    return command is not None
