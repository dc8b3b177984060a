"""What every kind of cost term has."""

from dataclasses import dataclass
from typing import ClassVar

import casadi as ca
from numpy.typing import ArrayLike

from hybrid_mpc_ros.tasks.step import Step


@dataclass(frozen=True, eq=False)
class CostTerm:
    """Costs Σ weight · (value − target)² for each second, or once if it is `terminal`.

    A kind of term writes `value`. `weight` and `target` are what a controller starts with: one
    number, or one for each row of the value.
    """

    name: str
    subject: str
    """The joint, coordinate or link that it is about."""
    weight: ArrayLike
    terminal: bool = False
    target: ArrayLike = 0.0

    is_protective: ClassVar[bool] = False
    """It keeps the robot slow or gentle, so it stays in force while `explore` guides the robot."""
    follows_reference: ClassVar[bool] = False
    """Its target is the reference of its `subject`, and its value the error from that."""
    is_vector: ClassVar[bool] = True
    """Its rows are the components of one error, and not errors of their own."""

    @property
    def inputs(self) -> dict[str, ca.SX]:
        """Further symbols of its error, by the names of their signals. Each starts at zero."""
        return {}

    def unit(self, step: Step) -> str:
        """Of a target of its own."""
        return "m"

    def value(self, step: Step) -> ca.SX:
        """A column, in SI units."""
        raise NotImplementedError

    def error(self, step: Step, target: ca.SX) -> ca.SX:
        return self.value(step) - target

    def typical_error(self, step: Step) -> ArrayLike:
        """A large error, from which the cost's scale is taken. Zero leaves the term out of that."""
        return 0.0
