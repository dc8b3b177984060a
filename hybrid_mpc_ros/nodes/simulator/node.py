"""The simulator node: PyBullet in real time, behind the topics of a robot."""

import gc
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_srvs.srv import SetBool, Trigger

from hybrid_mpc_ros.drives import drive_of
from hybrid_mpc_ros.errors import InputError, unknown
from hybrid_mpc_ros.nodes.common import topics
from hybrid_mpc_ros.nodes.common.commands import message_type, read_command
from hybrid_mpc_ros.nodes.common.parameters import Parameters, SimulatorParameters
from hybrid_mpc_ros.nodes.common.polling import PolledSubscription
from hybrid_mpc_ros.nodes.common.throttle import Warnings
from hybrid_mpc_ros.nodes.common.timing import OwnClock, Tick, Ticker
from hybrid_mpc_ros.nodes.simulator.collision_log import CollisionLog
from hybrid_mpc_ros.nodes.simulator.sensors import Sensors
from hybrid_mpc_ros.nodes.simulator.sim_clock import ClockCandidate
from hybrid_mpc_ros.plants import ContactEvent, ContactReading, Plant, make_plant
from hybrid_mpc_ros.plants.command_queue import CommandQueue
from hybrid_mpc_ros.scenario import load_scenario
from hybrid_mpc_ros.utils.arrays import Array

WRENCH_RATE = 100.0
LONGEST_CATCH_UP = 0.5
"""Seconds. After a longer stall the simulation slips against the wall clock."""
LARGEST_DISTURBANCE = 1e3


@dataclass(frozen=True, eq=False)
class Slice:
    """The stretch of simulation that the plant has just finished, and what happened in it."""

    plant: Plant
    duration: float
    u: Array
    events: Sequence[ContactEvent]
    readings: Sequence[ContactReading]
    time: float
    """The scenario's at its end. On the wall clock that runs on through a pause and a reset."""
    resets: int
    """How many there have been."""


class SimulatorNode(Node):
    """Holds the robot still until the first command, which starts the scenario's time.

    `on_slice` is called once for each period of `state_rate` that is simulated. The `options` are
    those of any rclpy node.
    """

    def __init__(
        self, on_slice: Callable[[Slice], None] = lambda piece: None, **options: Any
    ) -> None:
        super().__init__("simulator", **options)
        self._resources = ExitStack()  # rclpy also destroys a node that failed to start.
        self._on_slice, self._warn = on_slice, Warnings(self)
        parameters = Parameters(self, SimulatorParameters, lambda: "set it at the start").read()
        self.scenario = scenario = load_scenario(parameters.scenario)
        self._period, self._speed = 1 / parameters.state_rate, parameters.real_time_factor
        if self._speed != 1 and not self.get_parameter("use_sim_time").value:
            raise InputError("real_time_factor needs use_sim_time, for the controller too")
        self._wrench_stride = max(1, round(parameters.state_rate / WRENCH_RATE))
        sample_time = scenario.problem.grid.sample_time
        self._timeout = max(parameters.command_timeout, 2 * sample_time)
        self._plant = make_plant(scenario, "pybullet", gui=parameters.gui)
        self._resources.enter_context(self._plant)
        avoided = scenario.settings.collisions.avoid
        self._collision_log = CollisionLog(self.get_logger().warning, avoided)
        self._resources.callback(self._collision_log.finish)

        # Subscribed before any state leaves: a controller that has a state can be heard.
        kind = scenario.robot.command_kind
        self._commands = PolledSubscription(self, message_type(kind), topics.COMMANDS[kind])
        self._sensors = Sensors(self, scenario, parameters.frame_prefix)
        self.create_subscription(JointState, topics.DISTURB, self._on_disturb, topics.RELIABLE)
        self.create_service(Trigger, topics.RESET, self._on_reset)
        self.create_service(SetBool, topics.PAUSE, self._on_pause)

        self._paused, self._resets, self._elapsed = False, 0, 0
        self._clock_offer: ClockCandidate | None = None
        self._is_simulated = self.get_parameter("use_sim_time").value
        self._start_over()
        if self._is_simulated:
            self._clock_offer = ClockCandidate(self)
            self._ticker = Ticker(self, OwnClock(self, False), 0.1, self._choose_clock)
        else:
            self._run_on(OwnClock(self, False))
        gc.freeze()  # A full collection of what the imports left behind is a long stall.

    def destroy_node(self) -> None:
        self._resources.close()
        super().destroy_node()

    def _choose_clock(self, tick: Tick) -> None:
        assert self._clock_offer is not None
        if (wins := self._clock_offer.wins()) is not None:
            self.get_logger().info("publishing /clock" if wins else "following another's /clock")
            self._ticker.close()
            self._clock_offer = self._clock_offer if wins else None
            self._run_on(OwnClock(self, simulated=not wins))

    def _run_on(self, clock: OwnClock) -> None:
        self._own_clock = clock
        self._commands.restart(clock.now)
        speed = 1.0 if self._clock_offer is None else self._speed
        self._ticker = Ticker(self, clock, self._period / speed, self._on_tick)

    def _start_over(self) -> None:
        self._collision_log.finish()
        self._plant.reset()
        self._sensors.start_over()
        self._commands.take()
        self._queue = CommandQueue(self._timeout)
        self._slices = self._disturbances = 0
        self._elapsed = 0 if self._is_simulated else self._elapsed
        self._ticks = 0

    def _on_tick(self, tick: Tick) -> None:
        if tick.jumped_back:
            self._reset()
        slices = min(tick.periods, max(1, round(LONGEST_CATCH_UP / self._period)))
        if self._queue.commanded or self._elapsed:  # Our own /clock waits for the plant.
            self._elapsed += (
                tick.periods if self._clock_offer is None else slices * (not self._paused)
            )
        if self._paused:
            self._commands.take()
            if self._clock_offer is not None:
                self._clock_offer.publish(self._ticks * self._period)
            return
        if slices < tick.periods and self._queue.commanded:
            self._warn("slow", "the simulation has fallen behind its clock")
        self._ticks += slices
        if self._clock_offer is None:
            stamp = self._own_clock.to_ros(tick.due)
        else:
            stamp = self._ticks * self._period

        if not self._queue.commanded:
            slices = 0
        ending = (self._slices + slices) * self._period
        for message, received, _ in self._commands.take():
            try:
                ago = (tick.due - received) * (1.0 if self._clock_offer is None else self._speed)
                arrival = ending - ago + self._sensors.simulated.faults.command_delay(ending)
                self._queue.add(read_command(self.scenario.robot, message), arrival)
            except InputError as error:
                self._warn("command", f"refused a command: {error}")
        if slices and not self._slices:
            self._tell("started")
        for left in reversed(range(slices)):
            self._simulate_slice(stamp - ending, (self._elapsed - left) * self._period)
        if len(self._plant.disturbed) > self._disturbances:
            self._disturbances = len(self._plant.disturbed)
            self._tell("disturbed")
        self._sensors.publish_state(self._plant.state, self._plant.efforts, self._plant.time, stamp)
        if self._clock_offer is not None:
            self._clock_offer.publish(stamp)

    def _simulate_slice(self, origin: float, time: float) -> None:
        """Advance to the scenario's `time`. The plant's is zero at the ROS time `origin`."""
        plant, was_driven = self._plant, not self._queue.timed_out
        self._slices += 1
        self._queue.advance(plant, self._slices * self._period)
        if was_driven and self._queue.timed_out:
            servo = drive_of(self.scenario.robot).is_servo
            outcome = "the drives stand still" if servo else "the efforts drop to zero"
            self._warn("timeout", f"no command for {self._timeout:g} s; {outcome}")
        events = plant.take_events()
        for event in events:
            self._sensors.publish_event(event, origin + event.time)
        self._collision_log.update(events, plant.time)
        readings = plant.take_contacts() if self._slices % self._wrench_stride == 0 else []
        self._sensors.publish_wrenches(readings, origin + plant.time)
        self._on_slice(
            Slice(plant, self._period, plant.efforts, events, readings, time, self._resets)
        )

    def _tell(self, event: str) -> None:
        self._sensors.publish_own_event(event, self._plant.time, self._paused)

    def _reset(self) -> None:
        self._resets += 1
        self._start_over()
        self._tell("reset")

    def _on_disturb(self, message: JointState) -> None:
        try:
            jumps = _read_jumps(message, self.scenario.mechanism.velocities)
        except InputError as error:
            self.get_logger().warning(f"refused a disturbance: {error}")
            return
        for joint, position, velocity in jumps:
            self._plant.disturb(joint, position=position, velocity=velocity)

    def _on_reset(self, request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._reset()
        response.success, response.message = True, "at the start, until the next command"
        return response

    def _on_pause(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        if self._paused != request.data:
            self._paused = request.data
            self._tell("paused" if request.data else "resumed")
        response.success, response.message = True, "paused" if request.data else "running"
        return response


def _read_jumps(message: JointState, joints: Sequence[str]) -> list[tuple[str, float, float]]:
    """Each named joint, with the jumps of its position and of its velocity."""
    names, none = message.name, [0.0] * len(message.name)
    positions, velocities = message.position or none, message.velocity or none
    for name in names:
        if name not in joints:
            raise InputError(unknown("joint", name, joints))
    if not len(names) == len(positions) == len(velocities):
        raise InputError("position and velocity must be empty, or hold one value for each name")
    if not all(abs(jump) <= LARGEST_DISTURBANCE for jump in (*positions, *velocities)):
        raise InputError(f"each jump must be a number within ±{LARGEST_DISTURBANCE:g}")
    return list(zip(names, positions, velocities, strict=True))
