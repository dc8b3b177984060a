"""A node that only observes, such as the recorder, run as `python -m` of its module."""

import argparse
import sys
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from hybrid_mpc_ros.errors import HybridMPCError, InputError
from hybrid_mpc_ros.nodes.common.process import change_priority, run_node


class Observer(Node):
    """A node that undoes what is pushed on `cleanup`, once, however far its start has come."""

    def __init__(self, name: str, **options: Any) -> None:
        self.cleanup = ExitStack()
        super().__init__(name, **options)

    def every(self, period: float, callback: Callable[[], None]) -> None:
        """Start a timer that goes on while simulated time stands still."""
        self.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def destroy_node(self) -> None:
        try:
            self.cleanup.close()
        finally:
            super().destroy_node()


def run_observer(
    parser: argparse.ArgumentParser, create: Callable[[argparse.Namespace], Node]
) -> int:
    """Spin the node that is made from the arguments before --ros-args. Return the exit status."""
    words = sys.argv[1:]
    ours = words.index("--ros-args") if "--ros-args" in words else len(words)
    args = parser.parse_args(words[:ours])
    change_priority(10)  # Where cores are few, the control loop goes first.
    try:
        run_node(lambda: create(args), words[ours:])
    except (HybridMPCError, OSError) as error:
        print(f"{parser.prog}: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    return 0
