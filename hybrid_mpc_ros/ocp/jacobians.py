"""The Jacobians of CasADi expressions at many points, from one call into fixed buffers."""

from collections.abc import Mapping

import casadi as ca
import numpy as np

from hybrid_mpc_ros.utils.arrays import Array


class Jacobians:
    """Fill `variables` and `parameters`, with one row for each point, and call `evaluate`."""

    def __init__(
        self, parts: Mapping[str, ca.SX], variables: ca.SX, parameters: ca.SX, count: int
    ) -> None:
        edges = np.cumsum([0, *(part.numel() for part in parts.values())]).tolist()
        self.parts = dict(zip(parts, map(slice, edges, edges[1:]), strict=True))
        """Where each part is among the rows."""
        self.variables = np.zeros((count, variables.numel()))
        self.parameters = np.zeros((count, parameters.numel()))
        values = ca.densify(ca.vertcat(*parts.values()))
        jacobian = ca.jacobian(values, variables)
        self._rows = np.zeros((count, values.numel(), variables.numel() + 1))
        self._entries = tuple(np.array(i, dtype=int) for i in jacobian.sparsity().get_triplet())
        self._values = np.zeros((count, values.numel()))
        self._slopes = np.zeros((count, jacobian.nnz()))
        self._calls = {
            False: self._bind([variables, parameters], [values]),
            True: self._bind([variables, parameters], [values, jacobian]),
        }

    def evaluate(self, derivatives: bool = True) -> Array:
        """[slope, intercept] at each point, until the next call. Old slopes can be kept."""
        _, call = self._calls[derivatives]
        call()
        self._rows[:, self._entries[0], self._entries[1]] = self._slopes
        along = np.einsum("kij,kj->ki", self._rows[..., :-1], self.variables)
        self._rows[..., -1] = self._values - along
        return self._rows

    def _bind(self, inputs: list[ca.SX], outputs: list[ca.SX]) -> tuple[object, ca.Function]:
        function = ca.Function("jacobians", inputs, outputs, {"cse": True})
        buffer, call = function.map(len(self.variables)).buffer()
        for i, array in enumerate((self.variables, self.parameters)):
            buffer.set_arg(i, array.ravel().data)
        for i, array in enumerate((self._values, self._slopes)[: len(outputs)]):
            buffer.set_res(i, array.ravel().data)
        return buffer, call  # the call does not keep its buffer alive
