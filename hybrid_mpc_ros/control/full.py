"""Ideal MPC, as the yardstick: the nonlinear problem, solved after the state is known."""

from hybrid_mpc_ros.control.sqpcc import SQPCCController
from hybrid_mpc_ros.qpcc import Status
from hybrid_mpc_ros.utils.arrays import Array


class Full(SQPCCController):
    """Preparation: nothing. Feedback: converge, or else fail."""

    def _prepare(self, z: Array, predicted: Array, deadline: float | None) -> None:
        self._guess = z

    def _feedback(self, x: Array, deadline: float | None) -> tuple[Status, Array, int]:
        return self._converge(self._guess, x, deadline)
