"""The signals that a control problem tracks."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from hybrid_mpc_ros.errors import InputError, unknown
from hybrid_mpc_ros.utils.arrays import Array, Mask


class Reference:
    """Named signals, each a constant or linear through [time, value] points with its ends held."""

    def __init__(self, signals: Mapping[str, ArrayLike] | None = None) -> None:
        self._fill({name: _points(name, signal) for name, signal in (signals or {}).items()})
        self._starts: dict[str, Mask] = {}
        """For some signals, which of their points stand for where the robot is activated."""

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self._points)

    @property
    def knots(self) -> Array:
        """The times of all points of all signals, in order."""
        return np.unique([t for times, _ in self._points.values() for t in times])

    def at(self, times: ArrayLike) -> Array:
        """The values at `times`, with one more axis that runs over `names`."""
        when = np.asarray(times, dtype=float)
        values = np.empty((*when.shape, len(self._points)))
        values[:] = self._constants
        for column, knots, heights in self._moving:
            values[..., column] = np.interp(when, knots, heights)
        return values

    def replace(self, signals: Mapping[str, ArrayLike]) -> "Reference":
        """A copy in which the named signals are replaced, and the others stay."""
        for name in signals:
            if name not in self._points:
                raise InputError(unknown("reference", name, self.names))
        return self.extended(signals)

    def extended(self, signals: Mapping[str, ArrayLike]) -> "Reference":
        """The same, where `signals` may have new names too. They come last."""
        return self.joined(Reference(signals))

    def joined(self, other: "Reference") -> "Reference":
        """The same, with the signals of another reference."""
        both = Reference()
        both._fill(self._points | other._points)
        both._starts = {k: v for k, v in self._starts.items() if k not in other._points}
        both._starts |= other._starts
        return both

    def _started_at(self, values: Mapping[str, float]) -> "Reference":
        """With these `values` for the points that stand for the start. Itself if none changes."""
        changed = {
            name: np.where(np.outer([False, True], is_start), values[name], self._points[name])
            for name, is_start in self._starts.items()
            if name in values and (self._points[name][1, is_start] != values[name]).any()
        }
        if not changed:
            return self
        started = Reference()
        started._fill(self._points | changed)
        started._starts = self._starts
        return started

    def _only(self, names: Sequence[str]) -> "Reference":
        part = Reference()
        part._fill({name: self._points[name] for name in names})
        return part

    def _shifted(self, shifts: Mapping[str, float]) -> "Reference":
        """With these numbers added to those of the signals that it has."""
        shifted = Reference()
        own = {k: self._points[k] + [[0], [by]] for k, by in shifts.items() if k in self._points}
        shifted._fill(self._points | own)
        return shifted

    def _changed_from(self, other: "Reference") -> list[str]:
        """The signals that differ from those of an `other` reference with the same names."""
        return [k for k, own in self._points.items() if not np.array_equal(own, other._points[k])]

    def _fill(self, points: dict[str, Array]) -> None:
        self._points = points
        self._constants = np.array([rows[1, 0] for rows in points.values()])
        self._moving = [(i, *rows) for i, rows in enumerate(points.values()) if rows.shape[1] > 1]


def in_force(times: Sequence[float], references: Sequence[Reference]) -> Reference:
    """One reference that at each of `times` is as its own was, and then goes on as the last."""
    last = references[-1]
    if all(reference is last for reference in references):
        return last
    later = last.knots[last.knots > times[-1]]
    table = np.vstack([*(r.at(t) for t, r in zip(times, references, strict=True)), last.at(later)])
    knots = np.r_[times, later]
    return Reference(
        {
            name: np.column_stack([knots, row]) if np.ptp(row) else row[0]
            for name, row in zip(last.names, table.T, strict=True)
        }
    )


def _points(name: str, signal: ArrayLike) -> Array:
    """A row of times over a row of values."""
    shape = f"the reference of {name} must be a number or a list of [time, value] points"
    try:
        points = np.array(signal, dtype=float)
    except (TypeError, ValueError):
        raise InputError(shape) from None
    if points.ndim == 0:
        points = np.array([[0.0, points]])
    if points.ndim != 2 or points.shape[1] != 2 or not len(points):
        raise InputError(shape)
    if not np.isfinite(points).all():
        raise InputError(f"the reference of {name} must be finite")
    if (np.diff(points[:, 0]) <= 0).any():
        raise InputError(f"the times in the reference of {name} must increase")
    return np.ascontiguousarray(points.T)
