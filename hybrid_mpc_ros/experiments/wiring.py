"""Between a controller and a plant in lock-step: late commands, and imperfect sensors."""

from collections import deque

import numpy as np

from hybrid_mpc_ros.estimation.pose_filter import PoseFilter
from hybrid_mpc_ros.plants import Plant
from hybrid_mpc_ros.plants.build import Build
from hybrid_mpc_ros.plants.camera import Camera
from hybrid_mpc_ros.utils.arrays import Array

DIFFERENCE_TIME = 0.005
"""Seconds over which a drive differences its encoder's readings."""


class Wiring:
    """Applies each command `delay` after it was sent, which may span samples, and measures."""

    def __init__(
        self, plant: Plant, build: Build, delay: float, noise: tuple[float, float], seed: int
    ) -> None:
        self._plant, self._build, self._delay = plant, build, delay + build.hidden_delay
        self._mechanism = plant.scenario.mechanism
        self._deviation = np.repeat(noise, len(self._mechanism.velocities)).reshape(2, -1)
        self._random = np.random.default_rng([seed, 1])  # Not the stream of the starting state.
        self._acting: Array | None = None
        self._on_the_way: deque[tuple[float, Array]] = deque()
        self._earlier: tuple[float, Array] | None = None
        settings, mechanism = plant.scenario.settings, self._mechanism
        seen = settings.simulation.camera
        self._camera = None if seen is None else Camera(seen, mechanism, seed)
        self._filters = {
            body: PoseFilter(mechanism.scales, settings.safety.pose_timeout)
            for body in mechanism.free_bodies
            if seen is not None and body is not mechanism.base
        }

    def measure(self) -> Array:
        q, v = self._mechanism.split(self._plant.state)
        if self._build.encoder_steps is not None:
            readings = self._encoders(q)
            if self._earlier is not None and (elapsed := self._plant.time - self._earlier[0]) > 0:
                v[: len(readings)] = (readings - self._earlier[1]) / elapsed
            q[: len(readings)] = readings
        if self._camera is not None:
            self._see(self._camera, q, v)
        if not self._deviation.any():
            return self._mechanism.layout.join(q, v)
        noise = self._deviation * self._random.standard_normal(self._deviation.shape)
        return self._mechanism.layout.join(self._mechanism.displaced(q, noise[0]), v + noise[1])

    def send(self, command: Array, t: float, until: float) -> None:
        """Send `command` at the time `t`, unless it is empty, and run the plant on."""
        if command.size:
            self._on_the_way.append((t + self._delay, self._in_true_positions(command)))
        if self._build.encoder_steps is not None:
            self._advance(max(t, until - DIFFERENCE_TIME))
            self._earlier = self._plant.time, self._encoders(self._plant.state)
        self._advance(until)

    def _see(self, camera: Camera, q: Array, v: Array) -> None:
        """Replace the objects by what the node would make of the camera's frames."""
        now = self._plant.time
        # The camera has been running since before the start.
        for time, poses in (
            camera.take(now) if now else [(-1e-3, {b.link: b.pose(q) for b in self._filters})]
        ):
            for body, estimate in self._filters.items():
                estimate.update(poses[body.link], time)
        for body, estimate in self._filters.items():
            pose, twist = estimate.at(now)
            body.place(q, pose)
            body.move(q, v, twist)

    def _advance(self, until: float) -> None:
        while self._camera is not None and (due := max(self._camera.due, 0.02)) < until:
            self._run(due)
            self._camera.look(due, self._plant.state)
        self._run(until)

    def _run(self, until: float) -> None:
        while self._on_the_way and self._on_the_way[0][0] < until:
            arrival, command = self._on_the_way.popleft()
            self._plant.advance(self._acting, arrival)
            self._acting = command
        self._plant.advance(self._acting, until)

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
