"""HyAS-RTI, the hybrid advanced-step real-time iteration."""

from hybrid_mpc_ros.control.real_time import RealTimeIteration
from hybrid_mpc_ros.utils.arrays import Array


class HyASRTI(RealTimeIteration):
    """Preparation: iterate at the predicted state, and build the QPCC there. Feedback: solve it."""

    def _prepare(self, z: Array, predicted: Array, deadline: float | None) -> None:
        z = self._best_plan(z)
        predicted = self._simulated(predicted, deadline)
        count, derivatives = self.options.advanced_iterations, not self.options.zero_order
        z = self._iterate(z, predicted, count, self._before_build(deadline), derivatives)
        self._build_qpcc(z, predicted, deadline, self.options.damping)
