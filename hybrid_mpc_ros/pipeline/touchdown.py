"""Bring a contact with a force target to that force, without a blow and wherever it really closes.

A surface is only known to a few millimetres. So the gap is closed under position control until it
is that small, and from there on the planner is shown a closed contact. If it is in fact open, the
plan takes the speed for an impact, which counts towards the force. The link then creeps in just so
fast that its impact is the force that was asked for, and that force rises from zero.

When the term is turned off, its force is brought back to zero. No other term would do that: while
a contact presses, a little less force moves nothing.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from hybrid_mpc_ros.mechanics.contact_forces import ContactGeometry
from hybrid_mpc_ros.ocp.window import Window
from hybrid_mpc_ros.tasks.meter import TermMeter
from hybrid_mpc_ros.tasks.pace import Pace
from hybrid_mpc_ros.tasks.pressing import force_rows
from hybrid_mpc_ros.tasks.task import Task
from hybrid_mpc_ros.utils.arrays import Array

BAND, RELEASE = 0.5, 1.5
"""Shares of the largest offset of a shape: the gap from which a contact counts as closed, and
that at which it no longer does."""
RISE_TIME = 0.9
"""In time scales, from no force to the whole target."""
CROSSING = 0.7
"""The share of its top speed that a motor may reach in that band. A Panda's finger reaches 0.6. For
a lighter one the band is narrower, and the rest is room for an object that is too small."""
AT_REST, REST_TIME = 3e-4, 0.1
"""In scales: a gap that shrinks by less in this time has closed. That is 2 mm/s on an arm, the
speed at which it creeps in for under 1 N."""
STUCK_TIME = 0.3
"""In time scales. A gap under `RELEASE` that has not shrunk for so long counts as closed too: the
object is larger than its model, or a gear's friction holds the finger."""
UNLOADING = 3.0
"""Rise times after which a contact that has stayed closed is left to the other terms."""
KEPT = 0.8
"""Of its force, what a grip keeps whatever the plan. Good plans are within 10% of their target."""
APPROACH_TIME = 0.4
"""In time scales: the time constant with which the gap closes. At the band's edge, an arm then
moves at 2 cm/s."""


@dataclass
class _Press:
    """One row of a force term. The first five are columns of the planner's signals."""

    weight: int
    target: int
    excess: int
    approach_weight: int
    approach_excess: int
    gap: int
    """Where its gap is among the meter's values."""
    force: int
    """The same for its force."""
    points: list[int]
    root_weight: float
    """Of the approach."""
    together: list[int] = field(default_factory=list)
    """Where the gaps are whose mean closes it: its own, or those of both fingers of its pinch.
    With one finger closed too early, the arm would swerve to close the other."""
    is_closing: bool = False
    closed_since: float | None = None
    is_closed: bool = False
    """For the planner: from then on, until its force has been brought back to zero."""
    least_gap: float = math.inf
    shrunk_at: float = math.inf
    """When the gap last came under `least_gap`, in s."""
    has_landed: bool = False
    reached: float = 0.0
    """The largest force that was planned since it landed, in N."""
    last: tuple[float, float, float] = (-math.inf, 0.0, 0.0)
    """When it last pressed, in s, and the root of its weight and its target then."""


class Touchdown:
    """For the force terms of `task`. No gap closes faster than the `pace`."""

    def __init__(self, task: Task, meter: TermMeter, pace: Pace) -> None:
        step, stated = task.cost.step, task.cost.stated
        self._meter, self._mechanism, self._pace = meter, step.mechanism, pace
        self._geometry = ContactGeometry(step.mechanism)
        self._presses = []
        for term, row, points in force_rows(task):
            own, (gap, approach) = stated[term.name][1], stated[term.approach.name]
            self._settling, weight = gap.settling_time(step), float(gap.default_weight(step))
            signals = own.weight_signals, own.target_signals, own.excess_signals
            a, b, c = task.columns(names[row] for names in signals)
            d, e = task.columns([approach.weight_signals[row], approach.excess_signals[row]])
            place, force = (meter.rows[each.name].start + row for each in (gap, term))
            self._presses.append(_Press(a, b, c, d, e, place, force, points, weight**0.5))
        pinches = [set(step.mechanism.pinch_of(body)) for body in step.mechanism.floating]
        for press in self._presses:
            group = next((each for each in pinches if press.points[0] in each), set(press.points))
            press.together = [other.gap for other in self._presses if other.points[0] in group]

    @property
    def pressed(self) -> list[int]:
        """Which of the mechanism's points belong to contacts that count as closed."""
        return [i for p in self._presses if p.is_closed for i in p.points]

    @property
    def least_forces(self) -> dict[int, float]:
        """By point, the normal force in N that its contact must keep in a grip."""
        landed = (p for p in self._presses if p.closed_since is not None and p.reached)
        return {i: KEPT * min(p.reached, p.last[2]) for p in landed for i in p.points}

    def restart(self) -> None:
        for press in self._presses:
            press.closed_since, press.last = None, (-math.inf, 0.0, 0.0)
            press.is_closing = press.is_closed = False

    def amend(self, t: float) -> None:
        """Take out of the meter's values each planned force that only stops a link in the air."""
        values, scales = self._meter.values, self._mechanism.scales
        for press in self._presses:
            if press.closed_since is None:
                press.has_landed, press.reached = False, 0.0
            if press.has_landed:
                press.reached = max(press.reached, values[press.force])
                continue
            opening, since = values[press.together].mean(), press.closed_since
            is_rising = since is not None and t - since < (RISE_TIME - REST_TIME) * scales.time
            is_shrinking = opening < press.least_gap - AT_REST * scales.length
            if is_rising or is_shrinking or not (press.is_closing or press.is_closed):
                press.least_gap, press.shrunk_at = opening, t
            if since is not None:
                press.has_landed = t - press.shrunk_at > REST_TIME * scales.time
                values[press.force] *= press.has_landed

    def govern(self, window: Window) -> bool:
        """Change the planner's `window` in place, and say whether a contact is still closing."""
        times, signals = window.times, window.references
        scales, offset = self._mechanism.scales, self._mechanism.scales.offset
        for press in self._presses:
            gap, opening = self._meter.values[press.gap], self._meter.values[press.together].mean()
            is_stuck = press.is_closing and times[0] - press.shrunk_at > STUCK_TIME * scales.time
            if press.is_closed or is_stuck:
                press.is_closed = opening < offset * RELEASE
            elif opening < offset * BAND:
                impulse = signals[0, press.target] * (times[1] - times[0])
                press.is_closed = self._may_cross(press, opening, impulse)
            press.is_closing = False
            if not signals[0, press.weight] * signals[0, press.target] > 0:
                press.closed_since = None
                press.is_closed = press.is_closed and self._unload(press, times, signals)
            elif press.is_closed:
                if press.closed_since is None:
                    press.closed_since = float(times[0])
                # Slowly at first, or a gripper's light finger would pass its speed limit.
                missing = 1 - ((times - press.closed_since) / (RISE_TIME * scales.time)) ** 2
                signals[:, press.excess] = -missing.clip(min=0) * signals[:, press.target]
                press.last = times[0], signals[0, press.weight], signals[0, press.target]
            else:
                press.closed_since, press.is_closing = None, True
                speed = min(gap / (APPROACH_TIME * scales.time), self._pace.linear)
                radius = speed * (self._settling + times - times[0]) / 2
                signals[:, press.excess] = -signals[:, press.target]
                signals[:, press.approach_weight] = press.root_weight
                signals[:, press.approach_excess] = np.maximum(gap - radius, 0)
        are_closed = [press.is_closed for press in self._presses]
        window.parameters[:, -len(are_closed) :] = are_closed
        return any(press.is_closing for press in self._presses)

    def _may_cross(self, press: _Press, gap: float, impulse: float) -> bool:
        """Whether the motors stay slow enough while the rising force closes this `gap` in m.

        A step of the whole force has this `impulse`, in N s. The speed is c (t / T)² for a rise
        time T, and its cube is 9 c (gap / T)² at the end.
        """
        mechanism, motors = self._mechanism, self._mechanism.motors
        q = mechanism.layout.q(self._meter.x)
        normals = self._geometry.directions(q)[:, 0, motors]
        rows = [normals[p.points].mean(axis=0) for p in self._presses if p.gap in press.together]
        inertia = mechanism.mass_matrix(q)[np.ix_(motors, motors)]
        speeds = np.linalg.solve(inertia, impulse * np.sum(rows, axis=0))
        c, rise = np.mean(rows, axis=0) @ speeds, RISE_TIME * mechanism.scales.time
        share = np.abs(speeds / self._pace.top_joints).max()
        return bool(9 * (max(gap, 0) / rise) ** 2 * share**3 <= CROSSING**3 * c**2)

    def _unload(self, press: _Press, times: Array, signals: Array) -> bool:
        """Whether some of its force is left."""
        since, root_weight, force = press.last
        share = (times - since) / (RISE_TIME * self._mechanism.scales.time)
        if share[0] < UNLOADING:
            signals[:, press.weight] = root_weight
            signals[:, press.excess] = force * (1 - share).clip(min=0) - signals[:, press.target]
        return bool(share[0] < 1)
