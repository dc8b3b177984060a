"""References that arrive while the controller runs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hybrid_mpc_ros.errors import InputError, unknown
from hybrid_mpc_ros.ocp import Reference
from hybrid_mpc_ros.utils.arrays import LARGEST_READING, Array

MOST_POINTS = 10_000
"""Reading this many holds the loop up for about 0.15 s."""
SHORTEST_STEP = 1e-5
"""Seconds. Closer points could merge when they are added to a date."""
LONG_AGO, FAR_AHEAD = 1.0, 60.0
"""Seconds. No network is this slow, and nobody plans this far: the stamp has another clock."""


@dataclass(frozen=True)
class Trajectory:
    """For each of `times`, which count from `start`, the `positions` of the joints `names`."""

    names: Sequence[str]
    times: Sequence[float]
    positions: Sequence[Sequence[float]]
    start: float

    def check(self, joints: Sequence[str]) -> None:
        """Refuse a malformed trajectory, with the reason."""
        if not self.names or not 0 < len(self.times) <= MOST_POINTS:
            raise InputError(f"it needs at least one joint, and 1 to {MOST_POINTS} points")
        for name in self.names:
            if name not in joints:
                raise InputError(unknown("joint", name, joints))
        if len(set(self.names)) < len(self.names):
            raise InputError("it names a joint twice")
        for index, point in enumerate(self.positions):
            if len(point) != len(self.names):
                lengths = f"{len(point)} positions for {len(self.names)} joints"
                raise InputError(f"point {index} has {lengths}")
            if not all(abs(position) <= LARGEST_READING for position in point):
                raise InputError(f"point {index} has a position that is not finite, or too large")
        if not (self.times[0] >= 0 and (np.diff(self.times) >= SHORTEST_STEP).all()):
            raise InputError("the times of its points must increase, from zero or later")

    def clock_warning(self, now: float) -> str:
        """What suggests that a well-formed trajectory was stamped by another clock, if anything."""
        if (ago := now - self.start - self.times[-1]) > LONG_AGO:
            return f"ended {ago:.4g} s ago, so its last point holds at once"
        if (ahead := self.start - now) > FAR_AHEAD:
            return f"starts only in {ahead:.4g} s"
        return ""

    doubt = clock_warning


class Targets:
    """The scenario's reference, with the joints that trajectories have since taken over.

    Trajectories keep to the caller's clock, on which the scenario's time is zero at `origin`.
    """

    def __init__(self, reference: Reference, joints: Sequence[str]) -> None:
        self._reference = reference
        self._joints = joints
        self._taken: dict[str, tuple[float, Array]] = {}
        self._staying: set[str] = set()

    def add(self, trajectory: Trajectory, now: float, origin: float) -> None:
        """Take a trajectory in, or raise InputError and change nothing.

        Its joints keep their present targets until it starts, and then move evenly to its first
        point, as with a trajectory controller.
        """
        trajectory.check(self._joints)
        present = self.reference(origin).at(now - origin)
        times = np.array(trajectory.times, dtype=float)
        departure = min(max(now - trajectory.start, 0.0), times[0] - SHORTEST_STEP)
        for name, column in zip(trajectory.names, np.transpose(trajectory.positions), strict=True):
            points = np.column_stack([times, column])
            if trajectory.start + times[0] > now:
                points = np.vstack([[departure, present[self._column(name)]], points])
            self._taken[name] = trajectory.start, points
            self._staying.discard(name)

    def reference(self, origin: float) -> Reference:
        """The reference in force, in the scenario's time."""
        taken = self._taken.items()
        return self._reference.replace(
            {name: points + np.array([start - origin, 0.0]) for name, (start, points) in taken}
        )

    def rebase(self, reference: Reference) -> None:
        """Keep the trajectories, over another reference for the same joints."""
        self._reference = reference

    def _start_at(self, values: Mapping[str, float]) -> None:
        """Say where the coordinates are at an activation, for a moving base's "start"."""
        self._reference = self._reference._started_at(values)
        self._stay({name: values[name] for name in self._staying})

    def _stay(self, values: Mapping[str, float]) -> None:
        """Hold these coordinates at their values, and after an activation where they then are."""
        self._staying.update(values)
        self._taken |= {name: (0.0, np.array([[0.0, value]])) for name, value in values.items()}

    def clear(self) -> None:
        """Go back to the scenario's reference."""
        self._taken.clear()
        self._staying.clear()

    def _column(self, name: str) -> int:
        return self._reference.names.index(name)
