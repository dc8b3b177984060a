"""HyAS-RTI, the hybrid advanced-step real-time iteration."""

from hybrid_mpc_ros.control.sqpcc import SQPCCController
from hybrid_mpc_ros.utils.arrays import Array


class HyASRTI(SQPCCController):
    """Preparation: iterate at the predicted state, and build the QPCC there. Feedback: solve it."""

    def _prepare(self, z: Array, predicted: Array, deadline: float | None) -> None:
        predicted = self._simulated(predicted, deadline)
        count, derivatives = self.options.advanced_iterations, not self.options.zero_order
        z = self._iterate(z, predicted, count, self._before_build(deadline), derivatives)
        self._build_qpcc(z, predicted, deadline, self.options.damping)
