"""Which contact points share slots, and how many points a plan then has."""

from collections.abc import Sequence

import casadi as ca
import numpy as np

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics.contacts import ContactPoint, SharedSlots
from hybrid_mpc_ros.ocp.problem import Pool

MAX_CONTACT_POINTS = 32
MAX_CANDIDATES = 128
"""Points in all. Each one's geometry is evaluated in every sample, with a slot or without."""


def pools_of(
    points: Sequence[ContactPoint], first_rows: Sequence[int], length: float
) -> list[Pool]:
    """`first_rows` says where each point's unknowns begin in y. `length` is the length scale."""
    return [
        Pool(
            np.add.outer([first_rows[i] for i in own], np.arange(points[own[0]].unknowns)),
            ca.vertcat(*(points[i].gap for i in own)) / length,
            slots,
        )
        for own, slots in _groups(points)
    ]


def check_count(points: Sequence[ContactPoint], to_come: int) -> None:
    """Refuse more `points` than can be planned with. One contact alone would need `to_come`."""
    planned = len(points) - sum(len(own) - slots for own, slots in _groups(points))
    if max(planned, to_come) > MAX_CONTACT_POINTS:
        raise InputError(
            f"the contacts have more than {MAX_CONTACT_POINTS} points, or pairs of shapes; "
            "remove some, or give a contact `points: 1` or a few `slots`"
        )
    if len(points) > MAX_CANDIDATES:
        raise InputError(
            f"the contacts have more than {MAX_CANDIDATES} points to fill their slots from; "
            "let their patterns match fewer links"
        )


def _groups(points: Sequence[ContactPoint]) -> list[tuple[list[int], int]]:
    """The points that outnumber their slots, with those. A slot has one friction model."""
    found: dict[tuple[SharedSlots, int], list[int]] = {}
    for i, point in enumerate(points):
        if point.contact._slots is not None:
            found.setdefault((point.contact._slots, point.unknowns), []).append(i)
    return [(own, slots.count) for (slots, _), own in found.items() if len(own) > slots.count]
