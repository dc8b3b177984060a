"""Run a task's stages, and say whether it has succeeded or failed."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from hybrid_mpc_ros.control.status import FAILED, RUNNING, SUCCEEDED, TaskStatus
from hybrid_mpc_ros.ocp import Reference
from hybrid_mpc_ros.tasks.meter import TermMeter
from hybrid_mpc_ros.tasks.stages import Changes, Script, Stage
from hybrid_mpc_ros.tasks.stall import PROGRESS, STALL_TIME
from hybrid_mpc_ros.tasks.task import Task, has_start
from hybrid_mpc_ros.tasks.terms.contact import Force
from hybrid_mpc_ros.utils.arrays import TIME_ROUNDING

DWELL = 0.2
"""Seconds for which an error must stay within its tolerance. That is twice its settling time, and
needs no velocity, which a camera's noise would spoil."""
PATIENCE = 2 * STALL_TIME
"""Seconds without progress after which a stage that has no timeout fails."""
OPEN_GAP = 1.2
"""In the largest offsets of a shape, so 12 mm on an arm."""


class Sequencer:
    """`task` is what the user has set, and `in_force` the same as the stages have changed it.

    Without stages, the task is to bring its terms on positions within the goal's tolerance.
    """

    def __init__(self, task: Task, script: Script, meter: TermMeter) -> None:
        self._task, self.meter = task, meter
        self._opening, self._stages = script.opening, script.stages
        self._changes = script.opening.begun(meter, 0.0)
        self._in_force: Task | None = None
        self._t, self._index, self.status = 0.0, 0, TaskStatus()
        self._is_due = True
        self._closed_at: dict[str, float] = {}
        """For each force that a stage has waited for, when its contacts were last closed, in s."""

    @property
    def task(self) -> Task:
        return self._task

    @task.setter
    def task(self, task: Task) -> None:
        self._task, self._in_force = task, None

    @property
    def in_force(self) -> Task:
        if self._in_force is None:
            self._in_force = self._changes.applied_to(self._task)
        return self._in_force

    @property
    def weights(self) -> Mapping[str, Any]:
        """Those in force, and of a term that is not active, the one that it will have."""
        return Changes(self._changes.weights).applied_to(self._task).weights

    @property
    def has_stages(self) -> bool:
        return bool(self._stages)

    @property
    def has_conditions(self) -> bool:
        """Whether it has stages, or a stated term that can be met."""
        return bool(self._stages or final_tolerances(self.in_force))

    def set_weight(self, name: str, weight: ArrayLike) -> None:
        self.task = self._task.with_weights({name: weight})
        self._changes = replace(self._changes, weights=_without(self._changes.weights, name))
        self._is_due |= not self._stages

    def set_target(self, name: str, target: Any) -> None:
        own = Changes(targets={name: target})
        if is_kept := name in self.meter.rows and has_start(target):  # It is each activation's.
            target = own.begun(self.meter, 0.0).targets[name]
        self.task = self._task.with_targets({name: target})
        self._changes = replace(self._changes, targets=_without(self._changes.targets, name))
        self._opening = replace(self._opening, targets=_without(self._opening.targets, name))
        self._opening = self._opening.then(own) if is_kept else self._opening
        self.renew([name])

    def steer(self, reference: Reference) -> None:
        """Set the targets of some coordinates, as no new goal: the stages go on."""
        self.task = self._task.with_reference(self._task.reference.joined(reference))
        kept = {k: v for k, v in self._changes.targets.items() if k not in reference.names}
        self._changes = replace(self._changes, targets=kept)

    def renew(self, names: Collection[str]) -> None:
        """Answer new targets of these terms. If a stage waits for one, ended stages run again."""
        is_awaited = any(name in stage.until for stage in self._stages for name in names)
        if not self._stages or (is_awaited and self.status.state != RUNNING):
            self._is_due, self.status = True, TaskStatus(stage=self._stage(0).name)

    def reset(self, t: float) -> None:
        """Begin at an activation, at the meter's state."""
        self._at_activation, self._is_due = self._opening.begun(self.meter, 0.0), True
        self.update(t)

    def update(self, t: float) -> None:
        """For the time `t`, after the meter has taken in a state."""
        self._t = t
        if self._is_due:
            kept = {
                k: v for k, v in self._at_activation.targets.items() if k in self._opening.targets
            }
            self._changes, self._is_due = replace(self._opening, targets=kept), False
            self._closed_at = {}
            self._enter(0)
        self._watch_contacts()
        has_ended = self.status.state == FAILED or (self._stages and self.status.state != RUNNING)
        if not has_ended and (self._stages or self._tolerances):
            self._watch(self._stage(self._index))

    def wait(self, t: float) -> None:
        """Let the time run on to `t` while the robot is held."""
        self._t, self._met_since = t, math.inf
        self._closed_at = dict.fromkeys(self._closed_at, t)
        if self.status.state == RUNNING and self._stages and not self._is_due:
            stage = self._stages[self._index]
            if t - self._began > stage.timeout:
                self._fail(f"{stage.name} timed out after {stage.timeout:g} s, in a hold", [])

    def _stage(self, index: int) -> Stage:
        return self._stages[index] if self._stages else Stage("")

    def _enter(self, index: int) -> None:
        stage, t = self._stage(index), self._t
        own = stage.changes.begun(self.meter, t)
        self._changes, self._in_force = self._changes.then(own), None
        self._tolerances = dict(stage.until) if self._stages else final_tolerances(self.in_force)
        moving = self.in_force.last_move([*own.targets, *self._tolerances])
        self._index, self._began, self._earliest = index, t, max(t + stage.duration, moving)
        self._met_since, self._best, self._best_at = math.inf, math.inf, self._earliest
        self.status = TaskStatus(RUNNING, stage.name)

    def _watch(self, stage: Stage) -> None:
        t, names = self._t, list(self._tolerances)
        errors = dict(zip(names, self.meter.sizes(self.in_force.signals.at(t), names), strict=True))
        shares = {name: errors[name] / self._tolerances[name] for name in names}
        unmet = sorted((name for name in names if not shares[name] <= 1), key=shares.__getitem__)
        self._met_since = math.inf if unmet else min(self._met_since, t)
        if (total := sum(shares.values())) < self._best - PROGRESS or not unmet:
            self._best, self._best_at = total, max(t, self._earliest)
        has_settled = not names or t - self._met_since >= DWELL - TIME_ROUNDING
        awaited = self._described(unmet[-1], errors[unmet[-1]]) if unmet else ""
        if has_settled and t >= self._earliest - TIME_ROUNDING:
            self._closed_at |= dict.fromkeys(self._forces(names), t)
            if self._index + 1 < len(self._stages):
                self._enter(self._index + 1)
            else:
                self.status = TaskStatus(SUCCEEDED, stage.name, "its conditions are met")
        elif t - self._began > stage.timeout:
            reason = f"{stage.name} timed out after {stage.timeout:g} s"
            self._fail(f"{reason}: {awaited}" if awaited else reason, unmet)
        elif stage.timeout == math.inf and t - self._best_at > PATIENCE:
            self._fail(f"stuck: {awaited}", unmet)
        else:
            self.status = TaskStatus(RUNNING, stage.name, awaited)

    def _watch_contacts(self) -> None:
        """Fail if a force that was reached, and is still asked for, has lost its contact."""
        forces = self._forces(self._closed_at)
        self._closed_at = {
            name: self._closed_at[name] if is_open else self._t for name, is_open in forces.items()
        }
        if lost := [name for name, time in self._closed_at.items() if self._t - time > DWELL]:
            cost = self._task.cost
            active = [name for name, rows in self.in_force.weights.items() if rows.any()]
            # What is left of an object's error would make the plan strike it.
            off = dict.fromkeys(filter(cost.concerns_objects, active), False)
            self._changes = self._changes.then(Changes(active=off))
            own = [name for name in active if name in cost.stated and name not in off]
            self._fail(f"{lost[0]} has lost its contact", own)

    def _forces(self, names: Collection[str]) -> dict[str, bool]:
        """For those of the terms that now ask for a force, whether one of its contacts is open."""
        task, found = self.in_force, {}
        for name in names:
            if isinstance(term := task.cost[name].term, Force):
                targets = task.signals.at(self._t)[self.meter.target_columns][self.meter.rows[name]]
                gaps = self.meter.value(term.approach.name)[task.weights[name] * targets > 0]
                if len(gaps):
                    found[name] = gaps.max() > OPEN_GAP * task.cost.step.mechanism.scales.offset
        return found

    def _fail(self, reason: str, unmet: list[str]) -> None:
        """Come to rest. The poses that were not reached get their present values as targets, and
        no force goes after a contact that is open."""
        cost = self._task.cost
        poses = (k for k in unmet if cost[k].is_pose or cost[k].term.follows_reference)
        off = {name: False for name, is_open in self._forces(cost.stated).items() if is_open}
        rest = Changes(targets=dict.fromkeys(poses, "start"), active=off).begun(self.meter, self._t)
        self._changes, self._in_force = self._changes.then(rest), None
        self.status = TaskStatus(FAILED, self.status.stage, reason)

    def _described(self, name: str, error: float) -> str:
        unit, tolerance = self._task.unit(name), self._tolerances[name]
        return f"{name} is off by {f'{error:.3g} {unit}'.strip()}, and must be within {tolerance:g}"


def final_tolerances(task: Task) -> dict[str, float]:
    """The goal's tolerance, for each stated term on positions that has a weight and a unit."""
    by_unit = dict(zip(("m", "rad"), task.goal.tolerance, strict=True))
    poses = (k for k, (_, r) in task.cost.stated.items() if r.is_pose and task.weights[k].any())
    return {name: by_unit[unit] for name in poses if (unit := task.unit(name)) in by_unit}


def _without(entries: Mapping[str, Any], name: str) -> dict[str, Any]:
    return {key: value for key, value in entries.items() if key != name}
