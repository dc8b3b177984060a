"""Where a path of solutions kinks, branches or jumps.

A change of the active set is located by bisection on converged solutions. What the solution does
on either side of it then tells the three apart.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from hybrid_mpc_ros.mpcc.point import Point
from hybrid_mpc_ros.mpcc.problem import MPCC
from hybrid_mpc_ros.mpcc.solution import Solution
from hybrid_mpc_ros.mpcc.sqpcc import sqpcc
from hybrid_mpc_ros.utils.arrays import Array, Mask

EventKind = Literal["kink", "branch", "jump"]

_RESOLUTION = 1e-7
"""Relative to 1 + |p|, how closely a change is located: a hundredth of `_PROBE`."""
_PROBE = 1e-5
"""How far on either side of it the slopes are taken: ten times the tolerance on activity."""
_MOST_EVENTS = 20
"""A budget for each stretch between two parameters, in case the active set chatters."""


@dataclass(frozen=True, eq=False)
class Event:
    """A "kink" is continuous with a new slope. At a "branch", two continuous solutions meet."""

    kind: EventKind
    p: Array
    """The parameter just beyond the event."""
    index: int
    """The first solution of the path that lies at or beyond the event."""


def find_events(problem: MPCC, path: Sequence[Solution]) -> tuple[Event, ...]:
    """The events between those points of `path` from which SQPCC converges."""
    exact = [(index, _solve(problem, near, near.p)) for index, near in enumerate(path) if near.ok]
    events: list[Event] = []
    for (_, left), (index, right) in pairwise(item for item in exact if item[1].ok):
        for kind, p in _between(problem, left, right):
            # An event on a point of the path shows in the stretches on both sides of it.
            if not events or np.abs(events[-1].p - p).max() > _PROBE * (1 + np.abs(p).max()):
                events.append(Event(kind, p, index))
    return tuple(events)


def _between(problem: MPCC, left: Solution, end: Solution) -> Iterator[tuple[EventKind, Array]]:
    scale, span = 1 + np.abs(end.p).max(), end.p - left.p
    for _ in range(_MOST_EVENTS):
        if (end.p - left.p) @ span <= 0 or (_active(problem, left) == _active(problem, end)).all():
            return
        left, right = _bisect(problem, left, end, _RESOLUTION * scale)
        probe = max(_PROBE * scale, 3 * _distance(left, right)) * span / np.abs(span).max()
        before = _solve(problem, left, left.p - probe)
        after = _solve(problem, right, right.p + probe)
        if kind := _kind_of_change(problem, before, left, right, after):
            yield kind, right.p
        left = after if after.ok else right


def _bisect(
    problem: MPCC, left: Solution, right: Solution, resolution: float
) -> tuple[Solution, Solution]:
    """Close in on the first change of the active set, for as long as there are solutions."""
    active = _active(problem, left)
    while _distance(left, right) > resolution:
        middle = _solve(problem, left, (left.p + right.p) / 2)
        if not middle.ok:
            break
        same = (_active(problem, middle) == active).all()
        left, right = (middle, right) if same else (left, middle)
    return left, right


def _kind_of_change(
    problem: MPCC, before: Solution, left: Solution, right: Solution, after: Solution
) -> EventKind | None:
    """What lies between `left` and `right`, from the steps `left − before` and `after − right`.

    It is a jump if they are further apart than both steps together, and no event if the steps agree
    to 1%.
    """
    arrival, departure = (left.w - before.w) * before.ok, (after.w - right.w) * after.ok
    noise = 1e-10 * (1 + np.abs(left.w).max())
    movement = np.abs(arrival).max() + np.abs(departure).max()
    if np.abs(right.w - left.w).max() > movement + 100 * noise:
        return "jump"
    if not (before.ok and after.ok) or np.abs(departure - arrival).max() <= 0.01 * movement + noise:
        return None
    # The solution branches at a pair that has both multipliers at zero: PULSC fails there.
    point = Point.at(problem, left.w, left.p)
    binding = point.significant(left.multipliers.stacked, _PROBE)[problem.pairs].any(axis=1)
    changed = _active(problem, before) != _active(problem, after)
    return "branch" if (changed[0, problem.pairs].any(axis=1) & ~binding).any() else "kink"


def _solve(problem: MPCC, near: Solution, p: Array) -> Solution:
    return sqpcc(Point.at(problem, near.w, p), multipliers=near.multipliers.stacked)


def _active(problem: MPCC, solution: Solution) -> Mask:
    return np.array(Point.at(problem, solution.w, solution.p).active(1e-10))


def _distance(one: Solution, other: Solution) -> float:
    return float(np.abs(one.p - other.p).max())
