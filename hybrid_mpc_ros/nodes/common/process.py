"""Run one node as the whole job of a process."""

import os
import signal
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib.metadata import distributions
from pathlib import Path
from types import FrameType
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from hybrid_mpc_ros.errors import InputError

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class _Signals:
    """Notes a request to stop. Only while the node starts is its work cut short."""

    def __init__(self) -> None:
        self.received = False
        self.starting = True
        for number in STOP_SIGNALS:
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
                signal.signal(number, self._note)

    def _note(self, number: int, frame: FrameType | None) -> None:
        self.received = True
        if self.starting:
            # Nothing has been commanded yet, and an exception would get lost in the compiler.
            os._exit(0)


def change_priority(increment: int) -> None:
    """Change the priority of this process, if allowed. Threads that ROS starts later inherit it."""
    with suppress(OSError):
        niceness = os.nice(increment)
        # Linux may share the cores among sessions first, where a process's own niceness is void.
        if os.getsid(0) == os.getpid():
            Path("/proc/self/autogroup").write_text(str(niceness), "ascii")


def run_node(
    create: Callable[[], Any], ros_args: Sequence[str], done: Callable[[], bool] = lambda: False
) -> None:
    """Spin the node that `create` makes until a signal comes or `done()`, and then destroy it.

    rclpy's own signal handling would shut the context down first. Here the node can still publish
    in its `destroy_node`, whether a signal or an exception ends it.
    """
    signals = _Signals()
    node = None
    try:
        _init(ros_args)
        node = create()
        _warn_of_other_distributions(node)
        signals.starting = False
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        while not (signals.received or done()):
            executor.spin_once(timeout_sec=0.1)
    finally:
        signals.starting = False
        if node is not None:
            node.destroy_node()
        rclpy.try_shutdown()
        # A launch file repeats Ctrl-C, which must not turn a clean exit into a killed one.
        for number in STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)


def _warn_of_other_distributions(node: Any) -> None:
    is_local = os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE", "").upper() in ("LOCALHOST", "OFF")
    if not is_local and any(distributions(name="ros-rclpy")):
        node.get_logger().warning(
            "these wheels are ROS 2 Kilted, and nodes of Humble in the same domain can crash; "
            "beside such a robot, stop now and install into its own distribution"
        )


def _init(ros_args: Sequence[str]) -> None:
    try:
        rclpy.init(args=["hybrid-mpc", *ros_args], signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(f"ROS could not start: {str(error).partition(', at ')[0]}") from None
