"""How a plant differs from the controller's model."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from hybrid_mpc_ros.errors import InputError, unknown
from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.mechanics.urdf import Description, edits, write_urdf

EVERY_LINK = "*"


@dataclass(frozen=True, kw_only=True)
class Mismatch:
    """Factors are by link name. The name "*" stands for every link that is not named."""

    friction: float | None = None
    """The true Coulomb coefficient of every contact."""
    mass: Mapping[str, float] = field(default_factory=dict)
    """Factors on a link's density: its mass and its inertia change alike."""
    inertia: Mapping[str, float] = field(default_factory=dict)
    """Factors on a link's inertia alone."""

    def __post_init__(self) -> None:
        if self.friction is not None and not 0 <= self.friction < math.inf:
            raise InputError("a plant's friction must be a number of 0 or more")
        if not all(0 < f < math.inf for f in (*self.mass.values(), *self.inertia.values())):
            raise InputError("a factor on a mass or an inertia must be a positive number")

    def check(self, model: Mechanism) -> None:
        """Refuse the name of a link that the model does not have."""
        for name in (*self.mass, *self.inertia):
            if name not in (EVERY_LINK, *model.links):
                raise InputError(unknown("link", name, model.links))

    def apply(self, model: Mechanism) -> Mechanism:
        """The true mechanism."""
        if self == Mismatch():
            return model
        return model.replace(self._with_true_masses(model), self.friction)

    def edited(self, model: Mechanism) -> str:
        """The model's URDF with the true masses."""
        return write_urdf(self._with_true_masses(model))

    def _with_true_masses(self, model: Mechanism) -> Description:
        self.check(model)
        density, inertia = (
            {k: factors.get(k, factors.get(EVERY_LINK, 1.0)) for k in model.description.links}
            for factors in (self.mass, self.inertia)
        )
        return edits.scale_masses(model.description, density, inertia)
