"""A polled subscription, which is read when its owner asks.

rclpy's executor spends several times longer on waking up than a message takes to read, so a
stream of 1 kHz is far cheaper to read in batches, and is never older than the tick that reads it.
"""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.node import Node
from rclpy.qos import QoSProfile

from hybrid_mpc_ros.nodes.common import topics


class Received(NamedTuple):
    """A message, when it was `received` by the reader's clock, and `sent` by its sender's."""

    message: Any
    received: float
    sent: float


class _NeverScheduled(MutuallyExclusiveCallbackGroup):
    def can_execute(self, entity: Any) -> bool:
        return False


class PolledSubscription:
    """Holds the latest `qos.depth` messages of a topic, as bytes if `raw`.

    Their receipt is told on the system clock, until `restart` names another.
    """

    def __init__(
        self,
        node: Node,
        message_type: Any,
        topic: str,
        qos: QoSProfile = topics.BEST_EFFORT,
        raw: bool = False,
    ) -> None:
        self._subscription = node.create_subscription(
            message_type,
            topic,
            lambda message: None,
            qos,
            callback_group=_NeverScheduled(),
            raw=raw,
        )
        self._node = node
        self._kind, self._raw, self._depth = message_type, raw, qos.depth
        self._now: Callable[[], float] = time.time
        self._emptied = time.time(), time.time()

    def close(self) -> None:
        self._node.destroy_subscription(self._subscription)

    def restart(self, now: Callable[[], float]) -> None:
        """Throw away what has arrived, and go on with the clock `now`."""
        self._now = now
        self._emptied = time.time(), now()
        self.take()

    def take(self) -> list[Received]:
        """What has arrived since the last call, oldest first."""
        handle, taken = self._subscription.handle, []
        with handle:
            for _ in range(self._depth):
                if (pair := handle.take_message(self._kind, self._raw)) is None:
                    break
                taken.append(pair)
        (wall_then, then), (wall_now, now) = self._emptied, (time.time(), self._now())
        self._emptied = wall_now, now
        messages = []
        for message, info in taken:
            # The middleware notes receipts on the system clock, if at all. Placing them between
            # two calls is right for any clock, and bounds the harm when the system's is set.
            wall = info["received_timestamp"] * 1e-9 or wall_now
            share = (wall_now - wall) / max(wall_now - wall_then, 1e-9)
            received = now - min(max(share, 0.0), 1.0) * (now - then)
            messages.append(Received(message, received, info["source_timestamp"] * 1e-9))
        return messages
