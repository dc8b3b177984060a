"""The viewer node: topics in, the page out, and targets, weights and kicks back, but no command."""

import math
import time
from collections import deque
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import viser
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from rcl_interfaces.srv import SetParameters
from rclpy.exceptions import InvalidServiceNameException
from rclpy.parameter import Parameter
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from std_srvs.srv import SetBool, Trigger
from trajectory_msgs.msg import JointTrajectory
from visualization_msgs.msg import MarkerArray

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics.link_coordinates import link_of
from hybrid_mpc_ros.nodes.common import messages, topics
from hybrid_mpc_ros.nodes.common.observer import Observer
from hybrid_mpc_ros.nodes.common.polling import PolledSubscription
from hybrid_mpc_ros.nodes.common.poses import pose_message
from hybrid_mpc_ros.nodes.common.world_listener import LATEST, WorldListener
from hybrid_mpc_ros.nodes.viewer.heard_collisions import HeardCollisions
from hybrid_mpc_ros.nodes.viewer.heard_controller import HeardController
from hybrid_mpc_ros.nodes.viewer.panel import Panel
from hybrid_mpc_ros.nodes.viewer.scene_view import SceneView
from hybrid_mpc_ros.plants import collision_text
from hybrid_mpc_ros.recording.contact_events import read_event
from hybrid_mpc_ros.scenario import Scenario
from hybrid_mpc_ros.scenario.term_goals import goal_pose, goal_terms
from hybrid_mpc_ros.scenario.tracked import target_pose, targets_of
from hybrid_mpc_ros.utils.arrays import Array
from hybrid_mpc_ros.utils.message_fields import (
    is_controller,
    signals_of,
    values_of,
)
from hybrid_mpc_ros.utils.streams import silenced

FRAME_PERIOD = 0.04
PANEL_PERIOD = 0.2
_CONTACT_STATES = {"make": "touching", "break": "apart", "stick": "sticking", "slip": "slipping"}
ANSWER_TIME = 1.5
"""Seconds in which the controller has taken a target and said so, also in slow motion."""
FAREWELL_TIME = 0.3
"""Seconds for viser's thread to send the last messages."""


class _LocalServer(viser.ViserServer):
    def request_share_url(self, verbose: bool = True) -> None:
        """Open no tunnel to the internet, whatever a page asks for."""


class ViewerNode(Observer):
    """Does next to nothing while no browser is connected."""

    def __init__(self, scenario: Scenario, port: int) -> None:
        if not 0 < port < 2**16:
            raise InputError(f"a port must be between 1 and {2**16 - 1}, not {port}")
        super().__init__("viewer")
        self._scenario, self._world = scenario, WorldListener(self, scenario.mechanism)
        self._reference, self._controller = scenario.problem.reference, HeardController()
        self._contacts: dict[str, str] = {}
        self._heard = HeardCollisions(scenario._collisions)
        self._new_targets: deque[tuple[str, float]] = deque()
        self._is_paused, self._steered_at = False, -math.inf

        self._diagnostics = PolledSubscription(self, DiagnosticArray, topics.DIAGNOSTICS)
        self._events = PolledSubscription(self, DiagnosticArray, topics.CONTACT_EVENTS)
        self.create_subscription(
            DiagnosticArray, topics.SIMULATOR_EVENTS, self._on_simulator, topics.LATCHED_HISTORY
        )
        self._bodies = {body.link: body for body in scenario.mechanism.free_bodies}
        self._new_goals: dict[str, Array] = {}
        self._term_goals = of_terms = {
            link: goal_pose(scenario, link, self._bodies[link].pose(scenario.mechanism.home))
            for link in self._bodies.keys() & goal_terms(scenario)
        }
        """Where the stated terms want each body. The controller does not publish their targets."""
        self._goals = {
            link: self.create_publisher(
                PoseStamped, topics.named(topics.GOALS, link), topics.RELIABLE
            )
            for link in self._bodies.keys() & {*map(link_of, scenario.steerable), *of_terms}
        }
        self._pause: Any = self.create_client(SetBool, topics.PAUSE)
        self._reset: Any = self.create_client(Trigger, topics.RESET)
        self._markers: Any = None
        self._velocities: Any = None
        self._new_weights: dict[str, list[float]] = {}
        self._parameters: Any = None
        self.create_subscription(
            JointTrajectory, topics.REFERENCE_IN_FORCE, self._on_reference, topics.LATCHED
        )
        self._targets = self.create_publisher(JointTrajectory, topics.REFERENCE, topics.RELIABLE)
        self._kicks = self.create_publisher(JointState, topics.DISTURB, topics.RELIABLE)

        with silenced():
            self._server = _LocalServer(host="127.0.0.1", port=port, verbose=False)
        self.cleanup.callback(silenced()(self._server.stop))
        kick, goals = _kick(scenario), self._goal_poses()
        covers = scenario._collisions.covers
        self._stage = SceneView(
            self._server, scenario.mechanism, covers, list(goals.values()), scenario._terrain
        )
        self._panel = Panel(
            self._server,
            scenario,
            kick.name[0],
            on_target=lambda *target: self._new_targets.append(target),
            on_kick=lambda: self._kicks.publish(kick),
            on_weight=self._new_weights.__setitem__,
        )
        self.create_subscription(
            String,
            topics.TUNING,
            lambda text: self._panel.terms.show_tuning(text.data),
            topics.LATCHED,
        )
        self._panel.pause.on_update(self._on_pause)
        self._panel.reset.on_click(lambda _: self._reset.call_async(Trigger.Request()))
        for link, pose in goals.items():
            self._stage.add_goal_handle(
                self._bodies[link], pose, partial(self._new_goals.__setitem__, link)
            )
        self.cleanup.callback(self._say_farewell)
        self.every(FRAME_PERIOD, self._on_frame)
        self.every(PANEL_PERIOD, self._on_panel)
        print(f"live view: http://127.0.0.1:{self._server.get_port()}", flush=True)

    def _on_frame(self) -> None:
        scenario, q = self._scenario, self._world.q
        if self._world.update() and (t := self._controller.time(time.time())) is not None:
            x, wanted = scenario.mechanism.layout.at_rest(q), self._reference.at(t)
            self._panel.remember(t, scenario.beside_targets(x, wanted), wanted)
        if self._markers is not None:
            with self._server.atomic():
                self._stage.show_robot(q)

    def _on_panel(self) -> None:
        self._read_diagnostics()
        self._read_events()
        self._send_velocity()
        self._send_targets()
        self._send_weights()
        # The controller builds markers only while someone subscribes.
        watched = bool(self._server.get_clients())
        if watched and self._markers is None:
            show = self._stage.show_markers
            self._markers = self.create_subscription(MarkerArray, topics.MARKERS, show, LATEST)
        elif not watched and self._markers is not None:
            self.destroy_subscription(self._markers)
            self._markers = None
        if watched:
            self._panel.kick.disabled = not self._kicks.get_subscription_count()
            self._panel.pause.disabled = (
                self._panel.reset.disabled
            ) = not self._pause.service_is_ready()
            self._show_goals()
            self._panel.show_status(self._status())
            self._panel.show_plots()
            self._panel.terms.show_costs(self._controller.terms)
            self._panel.show_collisions(self._heard.collisions)
            marked = self._heard.marked_links(self._world.q, time.monotonic())
            self._stage.show_covers(self._panel.covers.value, marked)

    def _show_goals(self) -> None:
        """Bring the sliders and the handles to the goal in force, unless the user is at them."""
        if time.monotonic() - self._steered_at > ANSWER_TIME:
            self._panel.show_targets(self._reference.at(self._reference.knots[-1]))
            self._stage.show_goals(self._goal_poses())
            self._panel.terms.show_weights(self._controller.terms)

    def _goal_poses(self) -> dict[str, Array]:
        """By free body that can be steered, where the reference ends."""
        scenario, last = self._scenario, self._reference.at(self._reference.knots[-1])
        starts = {link: self._bodies[link].pose(scenario.mechanism.home) for link in self._goals}
        tracked = {k: target_pose(scenario.tracked, last, k, start) for k, start in starts.items()}
        return tracked | self._term_goals

    def _status(self) -> dict[str, str]:
        lines = self._controller.status(time.time())
        if self._is_paused:
            lines["controller"] = "the simulation is paused"
        return lines | self._contacts

    def _say_farewell(self) -> None:
        """A page outlives its server, and would go on saying what it said last."""
        self._panel.show_end(self._status() | {"controller": "the live view has ended"})
        if self._server.get_clients():
            self._server.flush()
            time.sleep(FAREWELL_TIME)

    def _on_pause(self, event: viser.GuiEvent[Any]) -> None:
        if event.client is not None:  # Else the box was ticked from here.
            self._pause.call_async(SetBool.Request(data=self._panel.pause.value))

    def _on_simulator(self, message: DiagnosticArray) -> None:
        for status in message.status:
            self._is_paused = values_of(status).get("paused") == "true"
            self._panel.show_pause(self._is_paused)
            if status.message == "reset":
                self._read_events()  # Those that wait are from before.
                self._heard, self._contacts = HeardCollisions(self._scenario._collisions), {}

    def _read_events(self) -> None:
        for item in self._events.take():
            for status in item.message.status:
                if (event := read_event(status)) is not None and event.unlisted:
                    self._heard.add(event, time.monotonic())
                else:
                    self._contacts[status.name] = _CONTACT_STATES.get(
                        status.message, status.message
                    )
        if self._scenario._collisions.pairs:
            heard = self._heard.collisions
            hardest = max(heard, key=lambda collision: collision.peak_force, default=None)
            self._contacts["collision"] = (
                collision_text.describe(hardest) if hardest else "none heard"
            )

    def _read_diagnostics(self) -> None:
        for message, received, _ in self._diagnostics.take():
            for status in message.status:
                values = values_of(status)
                if is_controller(status.name, values, self.get_namespace()):
                    self._controller.add(status.message, values, received)
                    if self._parameters is None:  # Only now is the node's name known.
                        with suppress(InvalidServiceNameException):
                            service = f"{status.name}/set_parameters"
                            self._parameters = self.create_client(SetParameters, service)

    def _on_reference(self, message: JointTrajectory) -> None:
        with suppress(ValueError):
            self._reference = self._reference.replace(signals_of(message))

    def _send_targets(self) -> None:
        """The latest position of each slider that has moved, to be reached in a short ramp."""
        targets = dict(self._new_targets.popleft() for _ in range(len(self._new_targets)))
        if targets or self._new_goals:
            self._steered_at = time.monotonic()
        if targets:
            ramp = np.array([0.5 * self._scenario.mechanism.scales.time])
            positions = np.array([list(targets.values())], dtype=float)
            self._targets.publish(messages.trajectory(list(targets), 0.0, ramp, positions))
        for link in list(self._new_goals):
            self._goals[link].publish(pose_message(pose := self._new_goals.pop(link), "", 0.0))
            if link in self._term_goals:
                self._term_goals[link] = pose

    def _send_velocity(self) -> None:
        """Only while a page is open, and in the type that the controller takes."""
        if (steering := self._panel.steering) is None:
            return
        if self._new_goals:
            steering.release()
        elif not self._server.get_clients():
            steering.stop()
        if self._velocities is None:
            readers = self.get_subscriptions_info_by_topic(self.resolve_topic_name(topics.VELOCITY))
            if not readers:
                return
            kind = TwistStamped if readers[0].topic_type.endswith("Stamped") else Twist
            self._velocities = self.create_publisher(kind, topics.VELOCITY, topics.LATEST)
        if (velocity := steering.take_command()) is not None:
            message = self._velocities.msg_type()
            twist = getattr(message, "twist", message)
            twist.linear.x, twist.linear.y, twist.angular.z = velocity
            self._velocities.publish(message)

    def _send_weights(self) -> None:
        if self._new_weights and self._parameters and self._parameters.service_is_ready():
            self._steered_at, request = time.monotonic(), SetParameters.Request()
            for name in list(self._new_weights):
                rows = self._new_weights.pop(name)
                weight = Parameter(f"weights.{name}", value=rows if len(set(rows)) > 1 else rows[0])
                request.parameters.append(weight.to_parameter_msg())
            self._parameters.call_async(request)


def _kick(scenario: Scenario) -> JointState:
    """The scenario's first disturbance, or else a shove of the joint that it is most about."""
    if planned := scenario.settings.simulation.disturbances:
        first = planned[0]
        return JointState(name=[first.joint], position=[first.position], velocity=[first.velocity])
    names = scenario.mechanism.velocities
    joint = next((n for n in targets_of(scenario) if n in names), scenario.joints[-1])
    speed = 3 * scenario.mechanism.scales.velocity[names.index(joint)]
    return JointState(name=[joint], position=[0.0], velocity=[float(speed)])
