"""Terms that users write in Python."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.tasks.step import Step
from hybrid_mpc_ros.tasks.terms.stated import StatedTerm
from hybrid_mpc_ros.utils.patterns import matching


class SymbolicRobot:
    """What a term's function is given. All are CasADi expressions, in SI units and world axes."""

    def __init__(self, step: Step) -> None:
        self._step, self._mechanism = step, step.mechanism

    def position(self, link: str) -> ca.SX:
        """Of a link's origin, (3,) in m."""
        return self._step.now.position(link)

    def rotation(self, link: str) -> ca.SX:
        """From a link's frame to the world's, (3, 3)."""
        return self._step.now.rotation(link)

    def velocity(self, link: str) -> ca.SX:
        """Of a link's origin, (3,) in m/s."""
        return self._step.now.velocity(link)

    def angular_velocity(self, link: str) -> ca.SX:
        """Of a link, (3,) in rad/s."""
        return self._step.now.angular_velocity(link)

    def joint(self, name: str) -> ca.SX:
        """The position of a joint, in rad or m. A pattern gives a column."""
        joints = self._mechanism.joints
        return self._step.now.q[list(map(joints.index, matching(name, joints, "moving joint")))]

    def effort(self, name: str) -> ca.SX:
        """The same for the effort of an actuated joint, in N m or N."""
        found = matching(name, self._mechanism.actuated, "actuated joint")
        return ca.vertcat(*map(self._step.effort, found))

    def gap(self, first: str, second: str) -> ca.SX:
        """Between the links of a contact, in m. Patterns give a row for each contact."""
        return ca.vertcat(*(self._step.gap(*each) for each in self._step.contacts(first, second)))

    def force(self, first: str, second: str) -> ca.SX:
        """The same for the force along the normal, in N."""
        step = self._step
        return (
            ca.vertcat(*(step.normal_impulse(*c) for c in step.contacts(first, second))) / step.dt
        )


@dataclass(frozen=True, eq=False)
class Term:
    """Costs weight · (function(robot) − target)² for each second.

    `function` gives a CasADi expression, or a list of them. `weight` and `target` are one number,
    or one for each row. Without a weight, the value is taken to be a length.
    """

    name: str
    function: Callable[[SymbolicRobot], Any]
    weight: ArrayLike | None = None
    target: Any = 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class CustomTerm(StatedTerm):
    function: Callable[[SymbolicRobot], Any]

    def unit(self, step: Step) -> str:
        return ""

    def value(self, step: Step) -> ca.SX:
        try:
            given = self.function(SymbolicRobot(step))
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"its function raised {' '.join(repr(error).split())}") from error
        parts = given if isinstance(given, list | tuple | np.ndarray) else [given]
        if not (len(parts) and all(isinstance(part, ca.SX) for part in parts)):
            raise InputError(
                "its function must give CasADi expressions of `robot`; "
                "use casadi.sin and the like, not math.sin"
            )
        return ca.veccat(*parts)
