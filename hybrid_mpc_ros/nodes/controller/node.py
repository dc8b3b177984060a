"""The controller node."""

import gc
import sys
from collections.abc import Callable
from typing import Any

from rclpy.clock import JumpThreshold
from rclpy.duration import Duration
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn

from hybrid_mpc_ros.drives import drive_of
from hybrid_mpc_ros.errors import HybridMPCError
from hybrid_mpc_ros.nodes.common import topics
from hybrid_mpc_ros.nodes.common.parameters import ControllerParameters, Parameters
from hybrid_mpc_ros.nodes.common.throttle import Warnings
from hybrid_mpc_ros.nodes.common.timing import OwnClock
from hybrid_mpc_ros.nodes.controller.control_loop import ControlLoop
from hybrid_mpc_ros.nodes.controller.goal_listener import GoalListener
from hybrid_mpc_ros.nodes.controller.persistent_state import PersistentState, Setup
from hybrid_mpc_ros.nodes.controller.reporter import Reporter, Sample
from hybrid_mpc_ros.nodes.controller.robot_link import RobotLink
from hybrid_mpc_ros.nodes.controller.status_publisher import StatusPublisher
from hybrid_mpc_ros.nodes.controller.velocity_listener import wrong_velocity_type
from hybrid_mpc_ros.safety import Targets
from hybrid_mpc_ros.scenario import Scenario, load_scenario, make_controller

SWITCH_INTERVAL = 1e-4
"""Seconds for which a search thread may keep the GIL from the control thread."""


def _commands_of(scenario: Scenario) -> object:
    """What gives a command its meaning."""
    return scenario.actuated, scenario.robot.interface


def _layout_of(scenario: Scenario) -> object:
    """What gives a state and a target their meaning."""
    return scenario.mechanism.velocities, scenario.problem.reference.names


class ControllerNode(LifecycleNode):
    """Configure loads and compiles, activate commands, and every way out of that stops the robot.

    `on_sample` is called after each sample. The `options` are those of any rclpy node.
    """

    def __init__(
        self, on_sample: Callable[[Sample], None] = lambda sample: None, **options: Any
    ) -> None:
        super().__init__("hybrid_mpc", **options)
        self._on_sample = on_sample
        self._setup: Setup | None = None
        self._loop: ControlLoop | None = None
        self._failure: Exception | None = None
        self._status = StatusPublisher(self)
        self._goals = GoalListener(self, self._status, lambda: self._setup, lambda: self._loop)
        back = JumpThreshold(
            min_forward=None, min_backward=Duration(seconds=-0.01), on_clock_change=False
        )
        self._jumps = self.get_clock().create_jump_callback(back, post_callback=self._on_jump_back)
        self._settings = Parameters(
            self, ControllerParameters, lambda: "deactivate the node first" if self._loop else ""
        )
        self._link, self._reporter, self._warn = RobotLink(self), Reporter(self), Warnings(self)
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
        self._goals.tuning.check(scenario)
        self.get_logger().info(f"loading {scenario.name}; the very first run compiles the solver")
        controller = make_controller(scenario)
        prefix = topics.frame_prefix(self.get_namespace(), parameters.frame_prefix)
        self._link.configure(scenario.robot, prefix, controller.sample_time)
        self._goals.configure(scenario, prefix)
        self._status.scenario_name = scenario.name
        self._reporter.configure(scenario, controller, parameters)
        clock = OwnClock(self, self._uses_sim_time())
        memory, old = (
            PersistentState(Targets(controller.reference, controller.reference.names)),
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
        self._setup = Setup(parameters, clock, scenario, controller, memory)
        self._goals.tuning.configure(scenario, controller)
        # A full collection of all that imports and compiling left behind takes many samples.
        gc.unfreeze()
        gc.collect()
        gc.freeze()
        sys.setswitchinterval(SWITCH_INTERVAL)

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
            on_sample=self._after_sample,
            on_steering=lambda: self._status.accept(topics.VELOCITY),
        )

    def _after_sample(self, sample: Sample) -> None:
        self._status.add(sample.status, sample.t)
        self._on_sample(sample)

    def _stop(self) -> None:
        loop, self._loop = self._loop, None
        if loop is not None:
            loop.close()
            self._status.abandon()

    def _release(self) -> None:
        self._stop()
        self._goals.tuning.release()
        self._setup = None

    def _uses_sim_time(self) -> bool:
        return self.get_parameter("use_sim_time").value is True

    def _report_idleness(self) -> None:
        if self._loop is None:
            self._reporter.idle(self._state_machine.current_state[1])
        elif self._uses_sim_time() and not self.get_clock().now().nanoseconds:
            self._warn("clock", "waiting: use_sim_time is set, but nothing comes on /clock")
        elif (
            (setup := self._setup)
            and setup.scenario.mechanism.base is not None
            and (text := wrong_velocity_type(self, setup.parameters.stamped_cmd_vel))
        ):
            self._warn("velocity", text)

    def _on_jump_back(self, jump: object) -> None:
        if self._setup is not None and self._loop is None:  # An active loop sees to it itself.
            self._setup.memory.start_over()
