"""Settings that are given by name, checked against the names that the robot has."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from hybrid_mpc_ros.errors import InputError, unknown
from hybrid_mpc_ros.utils.arrays import Array
from hybrid_mpc_ros.utils.files import blame
from hybrid_mpc_ros.utils.patterns import expanded


def check_names(
    key: str, names: Iterable[str], valid: Sequence[str], kind: str = "moving joint"
) -> None:
    for name in names:
        if name not in valid:
            raise InputError(f"{key}: {unknown(kind, name, valid)}")


def by_name(
    key: str,
    setting: float | Mapping[str, float],
    names: Sequence[str],
    kind: str = "moving joint",
    default: ArrayLike = 0.0,
) -> Array:
    """A value for each of `names`, from one number for all, or by name or pattern."""
    if not isinstance(setting, Mapping):
        return np.full(len(names), float(setting))
    with blame(key):
        setting = expanded(setting, names, kind)
    defaults = np.broadcast_to(np.asarray(default, dtype=float), len(names))
    return np.array([setting.get(*entry) for entry in zip(names, defaults, strict=True)])
