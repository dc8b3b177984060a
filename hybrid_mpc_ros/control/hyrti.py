"""HyRTI, the hybrid real-time iteration: one SQPCC iteration for each sample."""

from hybrid_mpc_ros.control.sqpcc import SQPCCController
from hybrid_mpc_ros.utils.arrays import Array


class HyRTI(SQPCCController):
    """Preparation: build the QPCC at the last solution. Feedback: solve it."""

    def _prepare(self, z: Array, predicted: Array, deadline: float | None) -> None:
        self._build_qpcc(z, predicted, deadline, self.options.damping)
