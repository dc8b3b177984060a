"""HyRTI, the hybrid real-time iteration: one SQPCC iteration for each sample."""

from hybrid_mpc_ros.control.real_time import RealTimeIteration
from hybrid_mpc_ros.utils.arrays import Array


class HyRTI(RealTimeIteration):
    """Preparation: build the QPCC at the last solution. Feedback: solve it."""

    def _prepare(self, z: Array, predicted: Array, deadline: float | None) -> None:
        z = self._best_plan(z)
        self._build_qpcc(z, predicted, deadline, self.options.damping)
