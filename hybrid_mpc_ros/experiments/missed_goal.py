"""Whether a run has missed its goal, by how much, and what to try."""

import numpy as np

from hybrid_mpc_ros.control.status import FAILED, SUCCEEDED
from hybrid_mpc_ros.experiments.log import RunLog
from hybrid_mpc_ros.scenario import Scenario
from hybrid_mpc_ros.scenario.tracked import errors_text
from hybrid_mpc_ros.tasks.goal import REST_TIME
from hybrid_mpc_ros.utils.arrays import Array

AT_MARGIN = 1.1
"""A pair within this multiple of its margin holds the plan back. The constraint is soft."""
_LONGER = "lengthen simulation.duration"


def missed_goal(scenario: Scenario, log: RunLog) -> str:
    """The warning, or nothing if the scenario states no goal or the run has reached it.

    The run must end at rest at its targets, and the reference must not leave them afterwards.
    """
    goal, reference = scenario._task.goal, log.reference or scenario.problem.reference
    if scenario._has_conditions:
        return _verdict(scenario, log)
    if not goal:
        return ""
    if not len(log.times):
        return "the goal was not reached: the run ended before its first sample"
    end, x = float(log.times[-1]), log.x[-1]
    to_come = reference.at(np.r_[end, reference.knots[reference.knots > end]])
    if all(goal.error(x, targets).is_reached() for targets in to_come):
        return ""
    metres, radians = goal.tolerance
    return (
        f"the goal was not reached: at {end:.3g} s {errors_text(scenario, x, to_come[-1])} "
        f"(controller.goal_tolerance is {metres:g} m and {radians:g} rad); {_cause(scenario, log)}"
    )


def _verdict(scenario: Scenario, log: RunLog) -> str:
    """The same from the controller's own status."""
    if not log.statuses:
        return "the task has not ended: the controller has said nothing of it"
    (state, stage, reason), end = log.statuses[-1], float(log.times[-1])
    if state == SUCCEEDED:
        return ""
    pair = _at_margin(scenario, log.x[-1])
    advice = f"; {_in_the_way(pair)}" if pair else "" if state == FAILED else f"; {_LONGER}"
    if state == FAILED:
        return f"the task failed: {reason}{advice}"
    where = f", in the stage {stage}" if stage else ""
    return f"the task had not ended at {end:.3g} s{where}{f': {reason}' if reason else ''}{advice}"


def _in_the_way(pair: tuple[str, str]) -> str:
    return (
        f"the plan keeps {pair[0]} and {pair[1]} apart, which may be in its way; "
        "move the target, lower collisions.margin, or list the pair in contacts"
    )


def _cause(scenario: Scenario, log: RunLog) -> str:
    """The first that applies of the reasons for a miss, with what to try."""
    settings, end, x = scenario.settings, float(log.times[-1]), log.x[-1]
    reference, duration = log.reference or scenario.problem.reference, settings.simulation.duration
    # The last sample begins a period before the end, and ticks that were dropped leave none.
    if end + (1.5 + log.dropped) * scenario.problem.grid.sample_time < duration:
        return f"the run ended before its {duration:g} s were over"
    if log.stopped:
        return "the supervisor had stopped the robot"
    moves_until = _last_move(scenario, log)
    if moves_until > end:
        return f"the reference moves until {moves_until:g} s, so {_LONGER}"
    if (pair := _at_margin(scenario, x)) is not None:
        return _in_the_way(pair)
    if end - max([moves_until, *log.disturbances]) < REST_TIME:
        return f"it had less than {REST_TIME:g} s to settle, so {_LONGER}"
    if not scenario._task.goal.error(x, reference.at(end)).speed < 1:
        return f"it was still moving, so {_LONGER}, or raise cost.velocity if it oscillates"
    can_explore = scenario.object_weights.any() and not settings.controller.explore
    return (
        "it came to rest there, so check that the target is within reach and the limits, "
        f"{'set `controller.explore: true`, ' * bool(can_explore)}"
        "raise the weights in cost.position, or lengthen the horizon"
    )


def _last_move(scenario: Scenario, log: RunLog) -> float:
    """When the targets of the goal's coordinates stop changing, in s."""
    reference = log.reference or scenario.problem.reference
    targets = reference.at(reference.knots)[:, scenario._task.goal.weights > 0]
    return float(reference.knots[1:][np.diff(targets, axis=0).any(axis=1)].max(initial=0.0))


def _at_margin(scenario: Scenario, x: Array) -> tuple[str, str] | None:
    """The nearest unlisted pair that has come to its margin since the start, if there is one."""
    collisions, mechanism = scenario._collisions, scenario.mechanism
    if not collisions.are_avoided:
        return None
    start, now = (collisions.distances(q) for q in (mechanism.home, mechanism.layout.q(x)))
    near = [p for p, margin in collisions.margins.items() if now[p] < AT_MARGIN * margin < start[p]]
    return min(near, key=now.__getitem__, default=None)
