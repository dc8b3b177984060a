"""Warnings that do not flood the log."""

import math
import time

from rclpy.node import Node

QUIET_TIME = 2.0


class Warnings:
    """Logs each kind of warning at most once in `QUIET_TIME` seconds.

    rclpy's own throttle inspects the stack at every call, which is too slow for a control loop.
    """

    def __init__(self, node: Node) -> None:
        self._logger = node.get_logger()
        self._logged: dict[str, float] = {}

    def __call__(self, kind: str, text: str) -> None:
        now = time.monotonic()
        if now - self._logged.get(kind, -math.inf) >= QUIET_TIME:
            self._logged[kind] = now
            self._logger.warning(text)
