"""Put together the controller that a scenario asks for."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

import casadi as ca
import numpy as np

from hybrid_mpc_ros.collision.avoidance import Avoidance
from hybrid_mpc_ros.control import Controller, create_controller
from hybrid_mpc_ros.control.options import algorithm_name
from hybrid_mpc_ros.drives import drive_of
from hybrid_mpc_ros.estimation.estimator import Estimator
from hybrid_mpc_ros.explore.guidance import guidance_terms
from hybrid_mpc_ros.ocp import ControlProblem
from hybrid_mpc_ros.pipeline.controller import RobotController
from hybrid_mpc_ros.pipeline.guidance import Guidance
from hybrid_mpc_ros.pipeline.pipeline import Pipeline
from hybrid_mpc_ros.pipeline.touchdown import Touchdown
from hybrid_mpc_ros.scenario.controller import ControllerSettings
from hybrid_mpc_ros.scenario.scenario import Scenario
from hybrid_mpc_ros.tasks.clearance import careful_clearances, top_clearances
from hybrid_mpc_ros.tasks.detuning import detuning_terms
from hybrid_mpc_ros.tasks.footing import Footing
from hybrid_mpc_ros.tasks.meter import TermMeter
from hybrid_mpc_ros.tasks.pressing import force_rows, pressable
from hybrid_mpc_ros.tasks.problems import Bound, tunable_problem
from hybrid_mpc_ros.tasks.sequencer import Sequencer
from hybrid_mpc_ros.tasks.steering import Steering
from hybrid_mpc_ros.tasks.task import Task

if TYPE_CHECKING:
    from hybrid_mpc_ros.explore.explorer import Explorer
    from hybrid_mpc_ros.tasks.governor import Governor
    from hybrid_mpc_ros.tasks.term_governor import TermGovernor

FASTEST_DETOUR = 5.0
"""Nondimensional: the speed of a joint that has no limit. It is a turn in about a time scale."""
CAREFUL_PATH = 0.7
"""A path uses 60% of the speeds that it is given. With this, that is 85% of the careful ones."""


def make_controller(scenario: Scenario, algorithm: str | None = None) -> Controller:
    """A compiled controller for the scenario, with its own algorithm unless one is named."""
    options, estimation = scenario.settings.controller, scenario.settings.estimation
    name = algorithm_name(algorithm or options.algorithm)
    if name == "hyasrti" and "damping" not in options.model_fields_set:
        # Undamped, its advanced step can plan a contact that each feedback drops again.
        options = options.model_copy(update={"damping": 1.0})
    mechanism, robot, task = scenario.mechanism, scenario.robot, scenario._task
    if options.explore:
        task = task.with_terms(guidance_terms(mechanism))
    if robot.legs is not None:
        task = task.with_terms(detuning_terms(mechanism))
    frame = replace(scenario._frame, bounds=[*scenario._frame.bounds, *_clearances(scenario)])
    system = pressable(mechanism.corrected_system if estimation.learns else mechanism.system, task)
    collisions, drive = scenario._collisions, drive_of(robot)
    avoidance = Avoidance(collisions) if collisions.are_avoided else None
    problem = tunable_problem(task, frame, system, drive, avoidance)
    estimates = estimation.learns or estimation.state_filter
    planner = create_controller(problem, name, options)
    # Legs that step never creep, and their impacts would be taken for friction.
    period, creeps = (
        problem.grid.sample_time,
        scenario.settings.terms and not scenario.settings._steps,
    )
    estimator = Estimator(drive, estimation, period, bool(creeps)) if estimates else None
    meter = TermMeter(task)
    guidance = Guidance(
        planner,
        Steering(task, scenario.settings.steering, problem.grid.horizon + options.delay),
        Footing(task),
        _explorer(scenario, problem, options) if options.explore else None,
        *_governors(scenario, task, meter, planner),
    )
    pipeline = Pipeline(Sequencer(task, scenario._script, meter), planner, estimator, guidance)
    return RobotController(scenario.problem, pipeline, drive)


def _clearances(scenario: Scenario) -> Iterable[Bound]:
    options = scenario.settings.controller
    if options.explore:
        return top_clearances(scenario.mechanism)
    is_stiff = drive_of(scenario.robot).is_servo
    return careful_clearances(scenario._task, is_stiff) if options.governor else ()


def _governors(
    scenario: Scenario, task: Task, meter: TermMeter, planner: Controller
) -> tuple["Governor | None", "TermGovernor | None", Touchdown | None]:
    """Of the tracked coordinates, of the stated terms on positions, and of those on forces."""
    # Imported late, so that reading a scenario does not wait for Numba.
    from hybrid_mpc_ros.tasks.governor import Governor
    from hybrid_mpc_ros.tasks.term_governor import TermGovernor

    options, pace, stages = (
        scenario.settings.controller,
        scenario._frame.pace,
        planner._stages.shape[0],
    )
    return (
        Governor(task, pace, stages, options.explore) if options.governor else None,
        TermGovernor(task, meter, pace, stages) if options.governor and meter.rows else None,
        Touchdown(task, meter, pace) if force_rows(task) else None,
    )


def _explorer(
    scenario: Scenario, problem: ControlProblem, options: ControllerSettings
) -> "Explorer":
    # Imported late, so that reading a scenario does not wait for Numba.
    from hybrid_mpc_ros.explore.candidates import CandidateEvaluator
    from hybrid_mpc_ros.explore.explorer import Explorer
    from hybrid_mpc_ros.explore.reach import reaches
    from hybrid_mpc_ros.explore.roadmap import Roadmap

    mechanism, limits = scenario.mechanism, scenario.limits
    of_objects = zip(scenario.tracked, scenario._task.goal.of_objects, strict=True)
    objects = {coordinate.tree for coordinate, is_object in of_objects if is_object}
    fastest = np.minimum(limits.velocity, FASTEST_DETOUR * mechanism.scales.velocity)
    if options.governor:
        fastest = np.minimum(fastest, scenario._frame.pace.joints / CAREFUL_PATH)
    rows = (bound.expression for bound in scenario._frame.bounds)
    bounds = [row for row in rows if not ca.depends_on(row, mechanism.system.y)]
    evaluator = CandidateEvaluator(
        reaches(mechanism, objects, limits.lower, limits.upper),
        Roadmap(scenario._collisions, bounds, fastest[mechanism.motors]),
        problem,
        options,
    )
    return Explorer(mechanism, evaluator, problem.grid)
