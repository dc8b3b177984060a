"""What the planner is asked for in place of the task itself, and whether the goal is in reach."""

from typing import TYPE_CHECKING

import numpy as np

from hybrid_mpc_ros.control import Controller
from hybrid_mpc_ros.control.exploration import Phase
from hybrid_mpc_ros.ocp.window import Window
from hybrid_mpc_ros.pipeline.touchdown import Touchdown
from hybrid_mpc_ros.tasks.approach import Approach, approach
from hybrid_mpc_ros.tasks.footing import Footing
from hybrid_mpc_ros.tasks.stall import StallDetector
from hybrid_mpc_ros.tasks.steering import Steering
from hybrid_mpc_ros.tasks.task import Task
from hybrid_mpc_ros.tasks.waypoints import Waypoints
from hybrid_mpc_ros.utils.arrays import Array

if TYPE_CHECKING:
    from hybrid_mpc_ros.explore.explorer import Explorer
    from hybrid_mpc_ros.tasks.governor import Governor
    from hybrid_mpc_ros.tasks.term_governor import TermGovernor

STRIDE = 0.4
"""From one waypoint to the next, as a share of what the pace covers in a horizon: 13 cm for a
Panda. At the whole of that, the best plan flings the object."""


class Guidance:
    """Sets the reference of the `planner`. Times are in s, and states are the planner's.

    First comes the approach to the starting posture, if one is needed, and then the task, for which
    the `explorer` may substitute a path. The `governor` keeps the targets of all three near, and
    the governor `of_terms` those of the stated terms. The `touchdown` governs the forces.
    `steering` moves a base's targets, and `footing` measures them from the ground.
    """

    def __init__(
        self,
        planner: Controller,
        steering: Steering,
        footing: Footing,
        explorer: "Explorer | None",
        governor: "Governor | None",
        of_terms: "TermGovernor | None",
        touchdown: Touchdown | None,
    ) -> None:
        self._planner, self.explorer, self._governor = planner, explorer, governor
        self._of_terms, self.touchdown, self.steering = of_terms, touchdown, steering
        self.footing, self._stalls = footing, StallDetector()
        self._approach: Approach | None = None
        self._waypoints: Waypoints | None = None
        if explorer is not None and governor is not None:
            horizon = planner.problem.grid.horizon
            self._waypoints = Waypoints(STRIDE * horizon * governor.pace.linear, horizon)
        planner._govern = self._govern

    @property
    def stuck(self) -> str:
        """Why the goal cannot be reached, if it cannot."""
        return self._stalls.reason if self.explorer is None else self.explorer.stuck

    def restart(self, task: Task, t: float, x: Array, is_activation: bool) -> None:
        """Begin afresh. An approach that a hold has interrupted begins again from `x`."""
        self._stalls.restart()
        if self.explorer is not None:
            self.explorer.restart()
        if self._governor is not None:
            self._governor.restart()
            if self._waypoints is not None:
                self._waypoints.restart()
                task = self._waypoints.nearer(task, t, x)
            if is_activation or self._approach is not None:
                self._approach = approach(task, self._governor.pace, t, x)
        self._plan_for(task if self._approach is None else self._approach.task, x)

    def update(self, task: Task, t: float, x: Array, may_wait: bool) -> None:
        """For the sample at the time `t`, after the state `x`."""
        if self._approach is not None and t >= self._approach.until:
            self._approach = None
        if self._waypoints is not None:
            task = self._waypoints.nearer(task, t, x)
        if self._approach is not None:
            task = self._approach.task
        elif self.explorer is None:
            self._rest_if_stalled(task, t, x)
        elif not self._is_on_its_way(task, t, x, self.explorer):
            planned = np.vstack([x, self._planner.plan.x[1:]])
            if self._planner._failed:  # A guess from the old plan would stand in recovery's way.
                planned[1:] = x
            task = self.explorer.guide(task, t, planned, self._planner.parameters, may_wait)
            if (states := self.explorer.take_guess()) is not None:
                self._planner._suggest(states)
        self._plan_for(task, x)

    def _govern(self, window: Window) -> None:
        times, signals = window.times, window.references
        self.footing.govern(signals)
        is_far = self._of_terms is not None and self._of_terms.govern(times, signals)
        if self.touchdown is not None:
            is_far |= self.touchdown.govern(window)
        if self._governor is not None:
            self._governor.govern(times, signals, is_far)

    def _plan_for(self, task: Task, x: Array) -> None:
        if self._governor is not None:
            self._governor.observe(task, x, self.steering.names if self.steering.is_active else [])
        if self._planner.reference is not task.signals:
            self._planner.reference = task.signals

    def _rest_if_stalled(self, task: Task, t: float, x: Array) -> None:
        """Near its targets the robot goes on trying, since what stalls it may be its own load."""
        if (governor := self._governor) is not None:
            was_stalled = bool(self._stalls.reason)
            if self.steering.is_active:  # Whoever steers decides when to give up.
                self._stalls.restart()
            else:
                self._stalls.update(task, t, x, governor.is_far)
            if bool(self._stalls.reason) != was_stalled:
                governor.rest(not was_stalled and bool(governor.is_far.any()))

    def _is_on_its_way(self, task: Task, t: float, x: Array, explorer: "Explorer") -> bool:
        """Whether the robot still closes in on its own targets, so that no push has begun."""
        governor = self._governor
        if governor is None or explorer.shown.phase is not Phase.PUSHING:
            return False
        if not governor.is_far[~task.goal.of_objects].any():
            self._stalls.restart()
            return False
        self._stalls.update(task, t, x, governor.is_far)
        return not self._stalls.reason
