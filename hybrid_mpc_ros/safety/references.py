"""References that arrive while the controller runs."""

from collections.abc import Sequence

import numpy as np

from hybrid_mpc_ros.arrays import Array
from hybrid_mpc_ros.errors import InputError, unknown
from hybrid_mpc_ros.ocp import Reference
from hybrid_mpc_ros.safety.joint_states import LARGEST_READING


def check_trajectory(
    joints: Sequence[str],
    names: Sequence[str],
    times: Sequence[float],
    positions: Sequence[Sequence[float]],
) -> None:
    """Refuse a malformed trajectory of the joints `names`, with the reason."""
    if not names or not times:
        raise InputError("it needs at least one joint and one point")
    for name in names:
        if name not in joints:
            raise InputError(unknown("joint", name, joints))
    if len(set(names)) < len(names):
        raise InputError("it names a joint twice")
    for index, point in enumerate(positions):
        if len(point) != len(names):
            raise InputError(f"point {index} has {len(point)} positions for {len(names)} joints")
        if not all(abs(position) <= LARGEST_READING for position in point):
            raise InputError(f"point {index} has a position that is not finite, or far too large")
    if times[0] < 0 or (np.diff(times) <= 0).any():
        raise InputError("the times of its points must increase, from zero or later")


def splice(
    reference: Reference,
    names: Sequence[str],
    times: Sequence[float],
    positions: Sequence[Sequence[float]],
    start: float,
    now: float,
) -> Reference:
    """`reference`, with the joints `names` on a trajectory whose times count from `start`.

    From `now` until `start` each keeps its present target, and then moves evenly to the first
    point, as a trajectory controller would.
    """
    present = dict(zip(reference.names, reference.at(now), strict=True))
    knots = start + np.asarray(times, dtype=float)
    # The last lead-in knot gives way by a microsecond to a first point at time zero.
    lead_in = [min(max(start, now), knots[0] - 1e-6)] if knots[0] > now else []
    signals: dict[str, Array] = {}
    for name, column in zip(names, np.transpose(positions), strict=True):
        values = [present[name]] * len(lead_in)
        signals[name] = np.column_stack([[*lead_in, *knots], [*values, *column]])
    return reference.replace(signals)
