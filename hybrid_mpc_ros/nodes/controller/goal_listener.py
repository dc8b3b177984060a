"""Everything that gives the controller node a new target: references, goal poses and parameters."""

from collections.abc import Callable, Collection
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from trajectory_msgs.msg import JointTrajectory

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics.free_bodies import is_pose
from hybrid_mpc_ros.mechanics.link_coordinates import link_of
from hybrid_mpc_ros.mechanics.transforms import body_pose
from hybrid_mpc_ros.nodes.common import topics
from hybrid_mpc_ros.nodes.common.poses import frame_link
from hybrid_mpc_ros.nodes.common.throttle import Warnings
from hybrid_mpc_ros.nodes.controller.control_loop import ControlLoop
from hybrid_mpc_ros.nodes.controller.persistent_state import Setup
from hybrid_mpc_ros.nodes.controller.reference_message import read_trajectory
from hybrid_mpc_ros.nodes.controller.status_publisher import StatusPublisher
from hybrid_mpc_ros.nodes.controller.tuning import TARGETS, Tuning
from hybrid_mpc_ros.safety import Trajectory
from hybrid_mpc_ros.safety.goals import goal_axes, goal_trajectory
from hybrid_mpc_ros.safety.targets import SHORTEST_STEP
from hybrid_mpc_ros.scenario import Scenario
from hybrid_mpc_ros.scenario.term_goals import goal_terms, target_for
from hybrid_mpc_ros.utils.arrays import Array
from hybrid_mpc_ros.utils.message_fields import pose_of, seconds


class GoalListener:
    """`setup()` and `loop()` give the node's, or None while it is not configured or not active."""

    def __init__(
        self,
        node: Node,
        status: StatusPublisher,
        setup: Callable[[], Setup | None],
        loop: Callable[[], ControlLoop | None],
    ) -> None:
        self._node, self._status, self._setup, self._loop = node, status, setup, loop
        self._warn, self.tuning = Warnings(node), Tuning(node, self._on_parameter)
        self._subscriptions: list[Any] = []
        node.create_subscription(
            JointTrajectory, topics.REFERENCE, self._on_reference, topics.RELIABLE, raw=True
        )

    def configure(self, scenario: Scenario, frame_prefix: str) -> None:
        for subscription in self._subscriptions:
            self._node.destroy_subscription(subscription)
        self._prefix, self._terms = frame_prefix, goal_terms(scenario)
        tracked = (link_of(c.name) for c in scenario.tracked if c.name not in scenario.joints)
        names = [*self._terms, *tracked, *(body.link for body in scenario.mechanism.free_bodies)]
        self._subscriptions = [
            self._node.create_subscription(
                PoseStamped, topic, partial(self._on_goal, name), topics.RELIABLE
            )
            for topic, name in {topics.named(topics.GOALS, name): name for name in names}.items()
        ]

    def _on_reference(self, data: Any) -> None:
        def take(setup: Setup, now: float, origin: float) -> tuple[Collection[str], str]:
            trajectory = read_trajectory(data, len(setup.scenario.tracked), setup.clock, now)
            setup.memory.targets.add(trajectory, now, origin)
            if warning := trajectory.clock_warning(now):
                self._warn("stamp", f"a reference {warning}; is its stamp from another clock?")
            return trajectory.names, ""

        self._retarget("reference", topics.REFERENCE, take)

    def _on_parameter(self, term: str, value: Any) -> None:
        def take(setup: Setup, now: float, origin: float) -> tuple[Collection[str], str]:
            if term in setup.scenario.settings.terms:
                setup.controller.set_target(term, value)
            else:
                step = Trajectory([term], [SHORTEST_STEP], [np.ravel(value).tolist()], now)
                setup.memory.targets.add(step, now, origin)
            return [term], ""

        self._retarget(f"target for {term}", f"{TARGETS}.{term}", take)

    def _on_goal(self, name: str, message: PoseStamped) -> None:
        def take(setup: Setup, now: float, origin: float) -> tuple[Collection[str], str]:
            scenario, given, stamp = setup.scenario, pose_of(message), message.header.stamp
            mechanism, terms = scenario.mechanism, self._terms.get(name, [])
            frame = frame_link(message.header.frame_id, self._prefix, mechanism)
            if not is_pose(given):
                raise InputError("it is not finite, or has no unit quaternion")
            q = self._positions_for(frame, setup, now, seconds(stamp))
            link = scenario._task.cost[terms[0]].term.subject if terms else name
            pose = body_pose(mechanism, q, given, link, frame, link)
            for term in terms:
                setup.controller.set_target(term, target := target_for(scenario, term, pose))
                self.tuning.remember(term, target)
            if not terms:
                reference = setup.memory.targets.reference(origin)
                present = dict(zip(reference.names, reference.at(now - origin), strict=True))
                axes = goal_axes(mechanism, link, given, frame, pose)
                jumps = scenario.settings.controller.explore and not mechanism.is_driven(link)
                scales = None if jumps else mechanism.scales
                trajectory = goal_trajectory(link, pose, axes, present, scales, now)
                setup.memory.targets.add(trajectory, now, origin)
            return terms or trajectory.names, f"{stamp.sec}.{stamp.nanosec:09d}"

        self._retarget(f"goal for {name}", topics.named(topics.GOALS, name), take)

    def _positions_for(self, frame: str, setup: Setup, now: float, stamp: float) -> Array:
        """Positions that have the link `frame` where it was at the `stamp`, or else is `now`."""
        mechanism, ago, loop = (
            setup.scenario.mechanism,
            setup.clock.to_ros(now) - stamp,
            self._loop(),
        )
        if mechanism.tree_of(frame) is None:
            return mechanism.home
        ago = ago if 0 < ago < setup.scenario.settings.safety.pose_timeout else 0.0
        if loop is None or (x := loop.states._state_of([frame], now, ago)) is None:
            raise InputError(f"its frame {frame!r} moves, and only an active node knows where to")
        return mechanism.layout.q(x)

    def _retarget(
        self,
        kind: str,
        source: str,
        take: Callable[[Setup, float, float], tuple[Collection[str], str]],
    ) -> None:
        """`take(setup, now, origin)` gives the terms that it has set, and the goal's stamp."""
        setup, loop = self._setup(), self._loop()
        if setup is None:
            self._warn("unconfigured", f"refused a {kind}: configure the node first")
            return
        now = setup.clock.now()
        if loop is not None:
            loop.note_steered_targets()
        try:
            names, stamp = take(
                setup, now, now if loop is None or loop.origin is None else loop.origin
            )
        except InputError as error:
            self._node.get_logger().warning(f"refused a {kind}, and kept the old one: {error}")
            return
        self._status.accept(source, stamp)
        if loop is not None:
            loop.retarget(names)
