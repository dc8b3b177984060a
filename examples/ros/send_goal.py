"""Send the controller a goal, and wait for its result.

    hybrid-mpc demo panda_pick --duration 60
    python examples/ros/send_goal.py cube 0.45 -0.15 0.02 --ros-args -r __ns:=/sim

The exit code is 0 if the task has succeeded.
"""

import argparse
import sys
import time
from collections.abc import Callable

import rclpy
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.utilities import remove_ros_args


def send_goal(node: Node, name: str, xyz: list[float], timeout: float) -> tuple[str, str]:
    """The state in which the task has ended, and the reason."""
    deadline, status = time.monotonic() + timeout, dict[str, str]()

    def spin_until(is_done: Callable[[], bool]) -> bool:
        while not is_done() and time.monotonic() < deadline:
            rclpy.spin_once(node, timeout_sec=0.05)
        return is_done()

    def on_status(message: DiagnosticStatus) -> None:
        status.update((pair.key, pair.value) for pair in message.values)

    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    node.create_subscription(DiagnosticStatus, "hybrid_mpc/status", on_status, latched)
    goals = node.create_publisher(PoseStamped, f"goals/{name}", 1)
    if not spin_until(lambda: bool(status) and goals.get_subscription_count() > 0):
        return "unanswered", f"no active controller listens on {goals.topic_name}"

    goal = PoseStamped()
    goal.header.stamp = node.get_clock().now().to_msg()
    goal.pose.position.x, goal.pose.position.y, goal.pose.position.z = xyz
    goal.pose.orientation.w = 1.0
    goals.publish(goal)

    # The topic may still hold the result of an earlier goal. The stamp tells ours from it.
    stamp = f"{goal.header.stamp.sec}.{goal.header.stamp.nanosec:09d}"
    if not spin_until(lambda: status["goal_stamp"] == stamp and status["state"] != "running"):
        return "unanswered", f"it had not ended after {timeout:g} s"
    return status["state"], status["reason"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("name", help="a link, or a term on a position")
    parser.add_argument("xyz", type=float, nargs=3, help="in the world, in m")
    parser.add_argument("--timeout", type=float, default=60.0, help="in s")
    args = parser.parse_args(remove_ros_args()[1:])
    rclpy.init()
    node = rclpy.create_node("send_goal")
    try:
        state, reason = send_goal(node, args.name, args.xyz, args.timeout)
    finally:
        node.destroy_node()
        rclpy.try_shutdown()
    print(f"{state}: {reason}")
    return int(state != "succeeded")


if __name__ == "__main__":
    sys.exit(main())
