"""HyASC, the hybrid advanced-step controller."""

from hybrid_mpc_ros.control.sqpcc import SQPCCController
from hybrid_mpc_ros.qpcc import Status
from hybrid_mpc_ros.utils.arrays import Array


class HyASC(SQPCCController):
    """Preparation: converge at the predicted state, build the QPCC there. Feedback: solve it."""

    def _prepare(self, z: Array, predicted: Array, deadline: float | None) -> None:
        predicted = self._simulated(predicted, deadline)
        status, z, _ = self._converge(z, predicted, self._before_build(deadline))
        self._advanced_converged = status is Status.SOLVED
        self._build_qpcc(z, predicted, deadline)
        if self.options.feedback == "branch":
            self._branch = self._qpcc.unpacked().nearest_branch(z)

    def _feedback(self, x: Array, deadline: float | None) -> tuple[Status, Array, int]:
        if self.options.feedback == "branch":
            status = self._solver.run(self._linearisation.initial_state(x), deadline, self._branch)
            if status.usable:  # otherwise the state has left the branch, and only the QPCC will do
                return status, self._solver.z, self._solver.iterations
        return super()._feedback(x, deadline)
