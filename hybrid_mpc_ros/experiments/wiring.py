"""Between a controller and a plant in lock-step: late commands, and imperfect sensors."""

import math

import numpy as np

from hybrid_mpc_ros.drives.trajectory import path_to
from hybrid_mpc_ros.plants import Plant
from hybrid_mpc_ros.plants.build import Build
from hybrid_mpc_ros.plants.command_queue import CommandQueue
from hybrid_mpc_ros.plants.plant import ROUNDING
from hybrid_mpc_ros.plants.sensors import SimulatedSensors
from hybrid_mpc_ros.safety import Instant, StateAssembler
from hybrid_mpc_ros.utils.arrays import Array

DIFFERENCE_TIME = 0.005
"""Seconds over which a drive differences its encoder's readings."""
EPOCH = 1.0
"""The stamp at the start. Zero would mean that there is none."""


class Wiring:
    """Applies each command `delay` after it was sent, which may span samples, and measures.

    With a camera or faults, the readings are messages, which a `StateAssembler` takes in as in the
    node. The robot sends one for each sample, or over a network one every `DIFFERENCE_TIME`: else
    a delay would be rounded up to whole samples.
    """

    def __init__(
        self, plant: Plant, build: Build, delay: float, noise: tuple[float, float], seed: int
    ) -> None:
        self._plant, self._build, self._delay = plant, build, delay + build.hidden_delay
        scenario, simulation = plant.scenario, plant.scenario.settings.simulation
        self._mechanism = scenario.mechanism
        self._deviation = np.repeat(noise, len(self._mechanism.velocities)).reshape(2, -1)
        self._random = np.random.default_rng([seed, 1])  # Not the stream of the starting state.
        self._commands = CommandQueue(math.inf)
        self._period = scenario.problem.grid.sample_time
        self._sent: Array | None = None
        self._earlier: tuple[float, Array] | None = None
        self._sensors = SimulatedSensors(scenario, seed)
        self._states: StateAssembler | None = None
        if simulation.camera is not None or simulation.faults:
            safety, start = scenario.settings.safety, scenario.initial_state
            self._states = StateAssembler(scenario.robot, safety, start)
        self._is_streaming = any(f.delay and (f.joints or f.pose) for f in simulation.faults)

    def measure(self) -> tuple[Array | None, float, str]:
        """The state as far as it is known, its age, and why it is not whole."""
        if (states := self._states) is None:
            return self._read(), 0.0, ""
        x, t = self._read(), self._plant.time
        now = EPOCH + t
        self._sensors.read_robot(x, t, now)
        self._sensors.read_camera(x, t, now, at_once=t == 0)  # It has run since before the start.
        for each in self._sensors.take(now):
            when, delay = Instant(each.arrival, each.stamp), each.arrival - each.stamp
            if each.is_pose:
                states.add_pose(each.names[0], each.position, when, delay, each.velocity)
            else:
                velocities = [] if each.velocity is None else each.velocity.tolist()
                states.add(each.names, each.position.tolist(), velocities, when, delay)
        state, age = states.state(now, partial=True)
        is_whole = state is not None and np.isfinite(state).all()
        return state, age, "" if is_whole else states.describe_gap(now)

    def send(self, command: Array, t: float, until: float) -> None:
        """Send `command` at the time `t`, unless it is empty, and run the plant on."""
        if command.size:
            arrival = t + self._delay + self._sensors.faults.command_delay(t)
            robot, true = self._plant.scenario.robot, self._in_true_positions(command)
            path = path_to(robot, true, self._sent, self._period) if robot.trajectory else None
            self._commands.add(path or true, arrival)
            self._sent = true
        count = math.ceil((until - t - ROUNDING) / DIFFERENCE_TIME) if self._is_streaming else 0
        for between in np.linspace(t, until, count + 1)[1:-1].tolist() if count else ():
            self._run_to_reading(t, t := between)
            self._sensors.read_robot(self._read(), self._plant.time, EPOCH + self._plant.time)
        self._run_to_reading(t, until)

    def _read(self) -> Array:
        """The plant's state with the errors of its sensors."""
        q, v = self._mechanism.split(self._plant.state)
        if self._build.encoder_steps is not None:
            readings = self._encoders(q)
            if self._earlier is not None and (elapsed := self._plant.time - self._earlier[0]) > 0:
                v[: len(readings)] = (readings - self._earlier[1]) / elapsed
            q[: len(readings)] = readings
        if not self._deviation.any():
            return self._mechanism.layout.join(q, v)
        noise = self._deviation * self._random.standard_normal(self._deviation.shape)
        return self._mechanism.layout.join(self._mechanism.displaced(q, noise[0]), v + noise[1])

    def _run_to_reading(self, t: float, until: float) -> None:
        if self._build.encoder_steps is not None:
            self._advance(max(t, until - DIFFERENCE_TIME))
            self._earlier = self._plant.time, self._encoders(self._plant.state)
        self._advance(until)

    def _advance(self, until: float) -> None:
        sensors = self._sensors
        while self._states is not None and (due := sensors.camera.due - EPOCH) < until - ROUNDING:
            self._commands.advance(self._plant, due)
            sensors.read_camera(self._read(), due, EPOCH + due)
        self._commands.advance(self._plant, until)

    def _encoders(self, x: Array) -> Array:
        steps = self._build.encoder_steps
        assert steps is not None
        return steps * np.round((x[: len(steps)] + self._build.encoder_zeros) / steps)

    def _in_true_positions(self, command: Array) -> Array:
        """A drive goes by the same encoders as we do."""
        robot, command = self._plant.scenario.robot, command.copy()
        if robot.interface in ("position", "impedance"):
            zeros = np.broadcast_to(self._build.encoder_zeros, len(robot.joints))
            command.reshape(-1)[: len(robot.motors)] -= zeros[robot.motors]
        return command
