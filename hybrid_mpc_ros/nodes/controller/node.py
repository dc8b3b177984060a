"""The controller node."""

import gc
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.clock import JumpThreshold
from rclpy.duration import Duration
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from trajectory_msgs.msg import JointTrajectory

from hybrid_mpc_ros.control import Controller
from hybrid_mpc_ros.drives import drive_of
from hybrid_mpc_ros.errors import HybridMPCError, InputError
from hybrid_mpc_ros.mechanics.free_bodies import is_pose
from hybrid_mpc_ros.mechanics.transforms import body_pose
from hybrid_mpc_ros.nodes.common import topics
from hybrid_mpc_ros.nodes.common.parameters import ControllerParameters, Parameters
from hybrid_mpc_ros.nodes.common.poses import frame_link
from hybrid_mpc_ros.nodes.common.throttle import Warnings
from hybrid_mpc_ros.nodes.common.timing import OwnClock
from hybrid_mpc_ros.nodes.controller.control_loop import ControlLoop
from hybrid_mpc_ros.nodes.controller.persistent_state import PersistentState
from hybrid_mpc_ros.nodes.controller.reference_message import read_trajectory
from hybrid_mpc_ros.nodes.controller.reporter import Reporter, Sample
from hybrid_mpc_ros.nodes.controller.robot_link import RobotLink
from hybrid_mpc_ros.safety import Targets, Trajectory
from hybrid_mpc_ros.safety.goals import goal_axes, goal_trajectory
from hybrid_mpc_ros.scenario import Scenario, load_scenario, make_controller
from hybrid_mpc_ros.utils.arrays import Array
from hybrid_mpc_ros.utils.message_fields import pose_of, seconds

SWITCH_INTERVAL = 1e-4
"""Seconds for which a search thread may keep the GIL from the control thread."""


@dataclass(frozen=True)
class _Setup:
    """What configuring has built, and from what."""

    parameters: ControllerParameters
    clock: OwnClock
    scenario: Scenario
    controller: Controller
    memory: PersistentState


def _commands_of(scenario: Scenario) -> object:
    """What gives a command its meaning."""
    return scenario.actuated, scenario.robot.interface


def _layout_of(scenario: Scenario) -> object:
    """What gives a state and a target their meaning."""
    return scenario.mechanism.velocities, scenario.steerable


class ControllerNode(LifecycleNode):
    """Configure loads and compiles, activate commands, and every way out of that stops the robot.

    `on_sample` is called after each sample. The `options` are those of any rclpy node.
    """

    def __init__(
        self, on_sample: Callable[[Sample], None] = lambda sample: None, **options: Any
    ) -> None:
        super().__init__("hybrid_mpc", **options)
        self._on_sample = on_sample
        self._setup: _Setup | None = None
        self._loop: ControlLoop | None = None
        self._failure: Exception | None = None
        self._goals: list[Any] = []
        back = JumpThreshold(
            min_forward=None, min_backward=Duration(seconds=-0.01), on_clock_change=False
        )
        self._jumps = self.get_clock().create_jump_callback(back, post_callback=self._on_jump_back)
        self._settings = Parameters(
            self, ControllerParameters, lambda: "deactivate the node first" if self._loop else ""
        )
        self._link, self._reporter, self._warn = RobotLink(self), Reporter(self), Warnings(self)
        self.create_subscription(
            JointTrajectory, topics.REFERENCE, self._on_reference, topics.RELIABLE, raw=True
        )
        steady = OwnClock(self, simulated=False).source
        self._idleness = self.create_timer(1.0, self._report_idleness, clock=steady)
        parameters = self._settings.read()
        if parameters.autostart or parameters.autoconfigure:
            self._trigger(self.trigger_configure)
        if parameters.autostart:
            self.activate()

    def activate(self) -> None:
        """As `trigger_activate`, but a failure is raised."""
        self._trigger(self.trigger_activate)

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._attempt("inactive", self._configure)

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._attempt("waiting", self._activate)

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._attempt("inactive", self._stop)

    def on_cleanup(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._attempt("unconfigured", self._release)

    def on_shutdown(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._attempt("finalized", self._release)

    def on_error(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._attempt("unconfigured", self._release)

    @property
    def estimates(self) -> dict[str, float]:
        """What the controller has learnt about the robot."""
        return {} if self._setup is None else self._setup.controller.estimates

    def destroy_node(self) -> None:
        if self._loop is not None:
            self._stop()
            self._reporter.idle("finalized")  # Or the last word on /diagnostics would be tracking.
        self._jumps.unregister()
        # rclpy forgets it, and DDS then leaves its shared memory behind and says no goodbye.
        self._state_machine.destroy_when_not_in_use()
        super().destroy_node()

    def _LifecycleNodeMixin__on_change_state(self, request: Any, response: Any) -> Any:
        """On Humble and Jazzy, rclpy's own handler raises for an id that is not valid now."""
        valid = [transition[0] for transition in self._state_machine.available_transitions]
        if not request.transition.label and request.transition.id not in valid:
            self._warn(
                "transition", f"refused the transition {request.transition.id} in this state"
            )
            response.success = False
            return response
        return super()._LifecycleNodeMixin__on_change_state(request, response)  # type: ignore[misc]

    def _trigger(self, transition: Callable[[], object]) -> None:
        """Make a transition of our own accord. Nobody else could hear of its failure."""
        self._failure = None
        transition()
        if self._failure is not None:
            raise self._failure

    def _attempt(self, mode: str, work: Callable[[], None]) -> TransitionCallbackReturn:
        """Do a transition's work. rclpy would swallow an exception without a word."""
        try:
            work()
        except Exception as error:
            self._failure = error
            expected = isinstance(error, HybridMPCError)
            if self.executor is not None:
                self.get_logger().error(str(error) if expected else repr(error))
            return TransitionCallbackReturn.FAILURE if expected else TransitionCallbackReturn.ERROR
        self._reporter.idle(mode)
        return TransitionCallbackReturn.SUCCESS

    def _configure(self) -> None:
        parameters = self._settings.read()
        scenario = parameters.apply(load_scenario(parameters.scenario))
        self.get_logger().info(f"loading {scenario.name}; the first time compiles its solver")
        controller = make_controller(scenario)
        self._prefix = topics.frame_prefix(self.get_namespace(), parameters.frame_prefix)
        self._link.configure(scenario.robot, self._prefix, controller.sample_time)
        self._listen_for_goals(scenario)
        self._reporter.configure(scenario, controller, parameters)
        clock = OwnClock(self, self._uses_sim_time())
        memory, old = (
            PersistentState(Targets(controller.reference, scenario.steerable)),
            self._setup,
        )
        if old and (_layout_of(old.scenario), old.clock.simulated) == (
            _layout_of(scenario),
            clock.simulated,
        ):
            memory = old.memory
            memory.targets.rebase(controller.reference)
            if _commands_of(old.scenario) != _commands_of(scenario):
                memory.last_command = None
        elif old:
            self._warn("forgot", "the joints or the clock changed, so no earlier reference holds")
        self._setup = _Setup(parameters, clock, scenario, controller, memory)
        # A full collection of all that imports and compiling left behind takes many samples.
        gc.unfreeze()
        gc.collect()
        gc.freeze()
        sys.setswitchinterval(SWITCH_INTERVAL)

    def _listen_for_goals(self, scenario: Scenario) -> None:
        for subscription in self._goals:
            self.destroy_subscription(subscription)
        self._goals = [
            self.create_subscription(
                PoseStamped,
                topics.named(topics.GOALS, body.link),
                partial(self._on_goal, body.link),
                topics.RELIABLE,
            )
            for body in scenario.mechanism.free_bodies
        ]

    def _activate(self) -> None:
        assert self._setup is not None
        configured = self._setup.parameters, self._setup.clock.simulated
        if configured != (self._settings.read(), self._uses_sim_time()):
            self._configure()
        setup = self._setup
        self._idleness.reset()  # Overdue after compiling, it would miss a /clock not yet read.
        if setup.parameters.dry_run:
            self.get_logger().info("dry run: no command will be published")
        elif notice := drive_of(setup.scenario.robot).notice:
            self.get_logger().warning(notice)
        self._loop = ControlLoop(
            self,
            setup.scenario,
            setup.controller,
            setup.parameters,
            clock=setup.clock,
            link=self._link,
            memory=setup.memory,
            reporter=self._reporter,
            on_sample=self._on_sample,
        )

    def _stop(self) -> None:
        loop, self._loop = self._loop, None
        if loop is not None:
            loop.close()

    def _release(self) -> None:
        self._stop()
        self._setup = None

    def _uses_sim_time(self) -> bool:
        return self.get_parameter("use_sim_time").value is True

    def _report_idleness(self) -> None:
        if self._loop is None:
            self._reporter.idle(self._state_machine.current_state[1])
        elif self._uses_sim_time() and not self.get_clock().now().nanoseconds:
            self._warn("clock", "waiting: use_sim_time is set, but nothing comes on /clock")

    def _on_jump_back(self, jump: object) -> None:
        if self._setup is not None and self._loop is None:  # An active loop sees to it itself.
            self._setup.memory.start_over()

    def _on_reference(self, data: Any) -> None:
        def read(setup: _Setup, now: float, origin: float) -> Trajectory:
            return read_trajectory(data, len(setup.scenario.steerable), setup.clock, now)

        self._retarget("reference", read)

    def _on_goal(self, link: str, message: PoseStamped) -> None:
        def read(setup: _Setup, now: float, origin: float) -> Trajectory:
            scenario, reference = setup.scenario, setup.memory.targets.reference(origin)
            mechanism, given = scenario.mechanism, pose_of(message)
            frame = frame_link(message.header.frame_id, self._prefix, mechanism)
            if not is_pose(given):
                raise InputError("it is not finite, or has no unit quaternion")
            q = self._positions_for(frame, setup, now, seconds(message.header.stamp))
            pose = body_pose(mechanism, q, given, link, frame, link)
            axes = goal_axes(mechanism, link, given, frame, pose)
            present = dict(zip(reference.names, reference.at(now - origin), strict=True))
            jumps = scenario.settings.controller.explore and not mechanism.is_driven(link)
            scales = None if jumps else mechanism.scales
            return goal_trajectory(link, pose, axes, present, scales, now)

        self._retarget(f"goal for {link}", read)

    def _positions_for(self, frame: str, setup: _Setup, now: float, stamp: float) -> Array:
        """Positions that have the link `frame` where it was at the `stamp`, or else is `now`."""
        mechanism, ago = setup.scenario.mechanism, setup.clock.to_ros(now) - stamp
        if mechanism.tree_of(frame) is None:
            return mechanism.home
        ago = ago if 0 < ago < setup.scenario.settings.safety.pose_timeout else 0.0
        if self._loop is None or (x := self._loop.states._state_of([frame], now, ago)) is None:
            raise InputError(f"its frame {frame!r} moves, and only an active node knows where to")
        return mechanism.layout.q(x)

    def _retarget(self, kind: str, read: Callable[[_Setup, float, float], Trajectory]) -> None:
        if self._setup is None:
            self._warn("unconfigured", f"refused a {kind}: configure the node first")
            return
        now, loop = self._setup.clock.now(), self._loop
        origin = now if loop is None or loop.origin is None else loop.origin
        try:
            trajectory = read(self._setup, now, origin)
            self._setup.memory.targets.add(trajectory, now, origin)
        except InputError as error:
            self.get_logger().warning(f"refused a {kind}, and kept the old one: {error}")
            return
        if warning := trajectory.clock_warning(now):
            self._warn("stamp", f"a reference {warning}; is its stamp from another clock?")
        if loop is not None:
            loop.retarget()
