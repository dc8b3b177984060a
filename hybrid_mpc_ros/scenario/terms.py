"""The terms and the stages that a scenario's `terms:` and `stages:` state, with their defaults."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.scenario.python_terms import imported
from hybrid_mpc_ros.scenario.schema import ScenarioSettings
from hybrid_mpc_ros.scenario.task_schema import (
    IN_A_FRAME,
    ChangeSettings,
    StageSettings,
    TermSettings,
)
from hybrid_mpc_ros.tasks.meter import TermMeter
from hybrid_mpc_ros.tasks.stages import Changes, Script, Stage
from hybrid_mpc_ros.tasks.step import Step
from hybrid_mpc_ros.tasks.task import Task, has_start
from hybrid_mpc_ros.tasks.terms import link_motion
from hybrid_mpc_ros.tasks.terms.contact import Force, Gap
from hybrid_mpc_ros.tasks.terms.custom import CustomTerm, Term
from hybrid_mpc_ros.tasks.terms.foot_clearance import FootClearance
from hybrid_mpc_ros.tasks.terms.joint import JointPosition
from hybrid_mpc_ros.tasks.terms.stated import StatedTerm
from hybrid_mpc_ros.utils.arrays import Mask
from hybrid_mpc_ros.utils.files import blame

TERM_KINDS: dict[str, type[StatedTerm]] = {
    "position": link_motion.LinkPosition,
    "orientation": link_motion.LinkOrientation,
    "velocity": link_motion.LinkVelocity,
    "angular_velocity": link_motion.LinkAngularVelocity,
    "centre_of_mass": link_motion.CentreOfMass,
    "joint": JointPosition,
    "force": Force,
    "gap": Gap,
    "python": CustomTerm,
}


def with_stated_terms(
    task: Task, settings: ScenarioSettings, own: Sequence[Term], path: Path
) -> tuple[Task, Script]:
    """`task` with the scenario's terms and the program's `own`, as they are at the start."""
    targets = {}
    for name, given in settings.terms.items():
        with blame(f"terms.{name}"):
            if given.foot_clearance is not None:
                assert not isinstance(given.weight, list)
                feet = name, given.foot_clearance, given.height, given.weight
                task = task.with_terms([FootClearance.of(task.cost.step.mechanism, *feet)])
                continue
            term = _term(name, given, task.cost.step, path)
            task, targets[name] = _with(task, term, given.weight), given.target
    for each in own:
        with blame(f"the term {each.name}"):
            term = CustomTerm(each.name, "", 0.0, function=each.function)
            task, targets[each.name] = _with(task, term, each.weight), each.target
    if not (settings.terms or own or settings.stages):
        return task, Script()
    meter = TermMeter(task)
    for name, target in targets.items():
        with blame(f"terms.{name}.target"):
            task = Changes(targets={name: target}).begun(meter, 0.0).applied_to(task)
    opening = Changes(
        targets={name: target for name, target in targets.items() if has_start(target)},
        active={name: False for name, given in settings.terms.items() if not given.active},
        rows=_rows(settings.terms),
    )
    return task, Script(opening, list(_stages(settings, task, meter)))


def _term(name: str, given: TermSettings, step: Step, path: Path) -> StatedTerm:
    mechanism, subject, more = step.mechanism, getattr(given, given.kind), dict[str, Any]()
    if given.kind == "python":
        more["function"] = imported(subject, path)
    elif not isinstance(subject, str):
        subject, more["other"] = subject
    elif given.kind == "centre_of_mass" and subject == "robot":
        subject = next(filter(mechanism.is_driven, mechanism.links))
    frame = None if given.frame == "world" and "world" not in mechanism.links else given.frame
    return TERM_KINDS[given.kind](name, subject, 0.0, frame=frame, speed=given.speed, **more)


def _with(task: Task, term: StatedTerm, weight: Any) -> Task:
    if not term.name.strip():
        raise InputError("a term needs a name")
    rows = term.default_weight(task.cost.step) if weight is None else weight
    companions = [term.approach] if isinstance(term, Force) else []
    return task.with_terms([replace(term, weight=rows), *companions])


def _rows(given: Mapping[str, TermSettings | ChangeSettings]) -> dict[str, Mask]:
    return {name: np.isin([*"xyz"], [*each.axes]) for name, each in given.items() if each.axes}


def _stages(settings: ScenarioSettings, task: Task, meter: TermMeter) -> Iterator[Stage]:
    for i, given in enumerate(settings.stages):
        with blame(f"stages[{i}].terms"):
            changes = _changes(given.terms, settings.terms)
            for name in given.terms:
                _check_is_measured(task, name, "target" if name in changes.targets else "")
            changes.begun(meter, 0.0).applied_to(task)  # For what it refuses.
        with blame(f"stages[{i}].until"):
            for name in given.until:
                _check_is_measured(task, name, "condition")
        _check_can_end(i, given, is_last=i + 1 == len(settings.stages))
        yield Stage(given.name, changes, given.until, given.duration, given.timeout or math.inf)


def _changes(given: Mapping[str, ChangeSettings], terms: Mapping[str, TermSettings]) -> Changes:
    for name in _rows(given):
        if name not in terms or terms[name].kind not in IN_A_FRAME:
            raise InputError(f"{name} has no axes; only {', '.join(IN_A_FRAME)} have them")
    return Changes(
        {name: change.weight for name, change in given.items() if change.weight is not None},
        {name: change.target for name, change in given.items() if change.target is not None},
        {name: change.active is not False for name, change in given.items()},
        _rows(given),
    )


def _check_is_measured(task: Task, name: str, wanted: str) -> None:
    term = task.cost[name].term
    if isinstance(term, FootClearance) and wanted == "condition":
        raise InputError(f"{name} can have no condition; wait for a coordinate of the base")
    if wanted and not (isinstance(term, StatedTerm | FootClearance) or term.follows_reference):
        raise InputError(f"{name} can have no {wanted}; use a term of `terms`, or a coordinate")


def _check_can_end(i: int, given: StageSettings, is_last: bool) -> None:
    targets = (change.target for change in given.terms.values())
    moves = any(isinstance(t, list) and t and isinstance(t[0], tuple) for t in targets)
    if not (given.until or given.duration or moves or is_last):
        raise InputError(f"stages[{i}]: it would end at once; give it until or duration")
