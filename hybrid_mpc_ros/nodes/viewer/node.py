"""The viewer node: topics in, the page out, and targets and kicks back. It sends no command."""

import time
from collections import deque
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import viser
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState
from std_srvs.srv import SetBool, Trigger
from trajectory_msgs.msg import JointTrajectory
from visualization_msgs.msg import MarkerArray

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics.link_coordinates import link_of
from hybrid_mpc_ros.nodes.common import messages, topics
from hybrid_mpc_ros.nodes.common.observer import Observer
from hybrid_mpc_ros.nodes.common.polling import PolledSubscription
from hybrid_mpc_ros.nodes.common.poses import pose_message, subscribe_to_poses
from hybrid_mpc_ros.nodes.viewer.heard_collisions import HeardCollisions
from hybrid_mpc_ros.nodes.viewer.panel import Panel
from hybrid_mpc_ros.nodes.viewer.scene_view import SceneView
from hybrid_mpc_ros.plants import collision_text
from hybrid_mpc_ros.recording.contact_events import read_event
from hybrid_mpc_ros.scenario import Scenario
from hybrid_mpc_ros.scenario.tracked import target_pose, targets_of
from hybrid_mpc_ros.utils.arrays import Array
from hybrid_mpc_ros.utils.message_fields import (
    is_controller,
    number,
    pose_of,
    signals_of,
    values_of,
)
from hybrid_mpc_ros.utils.streams import silenced

FRAME_PERIOD = 0.04
PANEL_PERIOD = 0.2
_CONTACT_STATES = {"make": "touching", "break": "apart", "stick": "sticking", "slip": "slipping"}
_LATEST = QoSProfile(depth=3, reliability=ReliabilityPolicy.BEST_EFFORT)


class _LocalServer(viser.ViserServer):
    def request_share_url(self, verbose: bool = True) -> None:
        """Open no tunnel to the internet, whatever a page asks for."""


class ViewerNode(Observer):
    """Does next to nothing while no browser is connected."""

    def __init__(self, scenario: Scenario, port: int) -> None:
        if not 0 < port < 2**16:
            raise InputError(f"a port must be between 1 and {2**16 - 1}, not {port}")
        super().__init__("viewer")
        self._scenario, self._q = scenario, scenario.mechanism.home.copy()
        self._reference = scenario.problem.reference
        self._origin: float | None = None  # Scenario time zero, on the monotonic clock.
        self._status = {"controller": "not heard yet", "samples": "none"}
        self._heard = HeardCollisions(scenario._collisions)
        self._new_targets: deque[tuple[str, float]] = deque()

        self._states = PolledSubscription(self, JointState, topics.JOINT_STATES, _LATEST)
        self._diagnostics = PolledSubscription(self, DiagnosticArray, topics.DIAGNOSTICS)
        self._events = PolledSubscription(self, DiagnosticArray, topics.CONTACT_EVENTS)
        self._poses = subscribe_to_poses(self, scenario.mechanism, _LATEST)
        self._bodies = {body.link: body for body in scenario.mechanism.free_bodies}
        self._new_goals: dict[str, Array] = {}
        self._goals = {
            link: self.create_publisher(
                PoseStamped, topics.named(topics.GOALS, link), topics.RELIABLE
            )
            for link in self._bodies.keys() & map(link_of, scenario.steerable)
        }
        self._pause: Any = self.create_client(SetBool, topics.PAUSE)
        self._reset: Any = self.create_client(Trigger, topics.RESET)
        self._markers: Any = None
        self.create_subscription(
            JointTrajectory, topics.REFERENCE_IN_FORCE, self._on_reference, topics.LATCHED
        )
        self._targets = self.create_publisher(JointTrajectory, topics.REFERENCE, topics.RELIABLE)
        self._kicks = self.create_publisher(JointState, topics.DISTURB, topics.RELIABLE)

        with silenced():
            self._server = _LocalServer(host="127.0.0.1", port=port, verbose=False)
        self.cleanup.callback(silenced()(self._server.stop))
        kick = _kick(scenario)
        self._stage = SceneView(self._server, scenario.mechanism, scenario._collisions.covers)
        self._panel = Panel(
            self._server,
            scenario,
            kick.name[0],
            on_target=lambda *target: self._new_targets.append(target),
            on_kick=lambda: self._kicks.publish(kick),
        )
        pause, reset = self._panel.pause, self._panel.reset
        pause.on_update(lambda _: self._pause.call_async(SetBool.Request(data=pause.value)))
        reset.on_click(lambda _: self._on_reset())
        last = self._reference.at(self._reference.knots[-1])
        for link in self._goals:
            pose = target_pose(scenario.tracked, last, link, self._bodies[link].pose(self._q))
            self._stage.add_goal_handle(
                self._bodies[link], pose, partial(self._new_goals.__setitem__, link)
            )
        self.every(FRAME_PERIOD, self._on_frame)
        self.every(PANEL_PERIOD, self._on_panel)
        print(f"live view: http://127.0.0.1:{self._server.get_port()}", flush=True)

    def _on_frame(self) -> None:
        joints, received = self._scenario.joints, self._states.take()
        for item in received:
            for name, position in zip(item.message.name, item.message.position, strict=False):
                if name in joints and abs(position) < 1e9:
                    self._q[joints.index(name)] = position
        for link, subscription in self._poses:
            for pose in (pose_of(item.message) for item in subscription.take()):
                if np.isfinite(pose).all() and pose[3:].any():
                    self._bodies[link].place(self._q, pose)
        if received and self._origin is not None:
            t = time.monotonic() - self._origin
            x, wanted = np.r_[self._q, 0 * self._scenario.mechanism.damping], self._reference.at(t)
            self._panel.remember(t, self._scenario.beside_targets(x, wanted), wanted)
        if self._markers is not None:
            with self._server.atomic():
                self._stage.show_robot(self._q)

    def _on_panel(self) -> None:
        self._read_diagnostics()
        self._read_events()
        self._send_targets()
        # The controller builds markers only while someone subscribes.
        watched = bool(self._server.get_clients())
        if watched and self._markers is None:
            show = self._stage.show_markers
            self._markers = self.create_subscription(MarkerArray, topics.MARKERS, show, _LATEST)
        elif not watched and self._markers is not None:
            self.destroy_subscription(self._markers)
            self._markers = None
        if watched:
            self._panel.kick.disabled = not self._kicks.get_subscription_count()
            self._panel.pause.disabled = (
                self._panel.reset.disabled
            ) = not self._pause.service_is_ready()
            self._panel.show_status(self._status)
            self._panel.show_plots()
            self._panel.show_collisions(self._heard.collisions)
            marked = self._heard.marked_links(self._q, time.monotonic())
            self._stage.show_covers(self._panel.covers.value, marked)

    def _on_reset(self) -> None:
        done = self._reset.call_async(Trigger.Request())
        done.add_done_callback(lambda _: self._forget_collisions())

    def _forget_collisions(self) -> None:
        self._read_events()  # Those that wait are from before.
        self._heard = HeardCollisions(self._scenario._collisions)

    def _read_events(self) -> None:
        for item in self._events.take():
            for status in item.message.status:
                if (event := read_event(status)) is not None and event.unlisted:
                    self._heard.add(event, time.monotonic())
                else:
                    self._status[status.name] = _CONTACT_STATES.get(status.message, status.message)
        if self._scenario._collisions.pairs:
            heard = self._heard.collisions
            hardest = max(heard, key=lambda collision: collision.peak_force, default=None)
            self._status["collision"] = (
                collision_text.describe(hardest) if hardest else "none heard"
            )

    def _read_diagnostics(self) -> None:
        for message, received, _ in self._diagnostics.take():
            for status in message.status:
                values = values_of(status)
                if not is_controller(status.name, values, self.get_namespace()):
                    continue
                self._status |= {"controller": status.message, "samples": _describe(values)}
                if (t := number(values.get("time"))) >= 0:
                    self._follow_time(t + time.time() - received)

    def _follow_time(self, t: float) -> None:
        """Take over the scenario's time, unless only the jitter of messages has moved it."""
        origin = time.monotonic() - t
        if self._origin is None or abs(origin - self._origin) > 0.1:
            self._origin = origin

    def _on_reference(self, message: JointTrajectory) -> None:
        with suppress(ValueError):
            self._reference = self._reference.replace(signals_of(message))

    def _send_targets(self) -> None:
        """The latest position of each slider that has moved, to be reached in a short ramp."""
        targets = dict(self._new_targets.popleft() for _ in range(len(self._new_targets)))
        if targets:
            ramp = np.array([0.5 * self._scenario.mechanism.scales.time])
            positions = np.array([list(targets.values())], dtype=float)
            self._targets.publish(messages.trajectory(list(targets), 0.0, ramp, positions))
        for link in list(self._new_goals):
            self._goals[link].publish(pose_message(self._new_goals.pop(link), "", 0.0))


def _describe(values: dict[str, str]) -> str:
    if "feedback_ms" not in values:
        return "none"
    latest = number(values["feedback_ms"].rpartition(" ")[2])
    failed, late = values.get("failed_samples"), values.get("missed_deadlines")
    return f"feedback {latest:.2f} ms, {failed} failed, {late} late"


def _kick(scenario: Scenario) -> JointState:
    """The scenario's first disturbance, or else a shove of the joint that it is most about."""
    if planned := scenario.settings.simulation.disturbances:
        first = planned[0]
        return JointState(name=[first.joint], position=[first.position], velocity=[first.velocity])
    names = scenario.mechanism.velocities
    joint = next((n for n in targets_of(scenario) if n in names), scenario.joints[-1])
    speed = 3 * scenario.mechanism.scales.velocity[names.index(joint)]
    return JointState(name=[joint], position=[0.0], velocity=[float(speed)])
