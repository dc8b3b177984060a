"""Put together the controller that a scenario asks for."""

from typing import TYPE_CHECKING

import numpy as np

from hybrid_mpc_ros.collision.avoidance import Avoidance
from hybrid_mpc_ros.control import Controller, create_controller
from hybrid_mpc_ros.control.options import ControllerOptions, algorithm_name
from hybrid_mpc_ros.drives import drive_of
from hybrid_mpc_ros.estimation.estimator import Estimator
from hybrid_mpc_ros.explore.guidance import guidance_terms
from hybrid_mpc_ros.ocp import ControlProblem
from hybrid_mpc_ros.pipeline.controller import RobotController
from hybrid_mpc_ros.pipeline.pipeline import Pipeline
from hybrid_mpc_ros.scenario.scenario import Scenario
from hybrid_mpc_ros.tasks.problems import tunable_problem

if TYPE_CHECKING:
    from hybrid_mpc_ros.explore.explorer import Explorer

FASTEST_DETOUR = 5.0
"""Nondimensional: the speed of a joint that has no limit. It is a turn in about a time scale."""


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
    system = mechanism.corrected_system if estimation.learns else mechanism.system
    rate_limit = np.broadcast_to(robot.effort_rate_limit, len(robot.actuated))
    collisions, drive = scenario._collisions, drive_of(robot)
    avoidance = Avoidance(collisions) if collisions.are_avoided else None
    problem = tunable_problem(task, scenario._frame, system, rate_limit, avoidance)
    estimates = estimation.learns or estimation.state_filter
    pipeline = Pipeline(
        task,
        create_controller(problem, name, options),
        Estimator(drive, estimation, problem.grid.sample_time) if estimates else None,
        _explorer(scenario, problem, options) if options.explore else None,
    )
    return RobotController(scenario.problem, pipeline, drive)


def _explorer(
    scenario: Scenario, problem: ControlProblem, options: ControllerOptions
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
    bounds = [bound.expression for bound in scenario._frame.bounds]
    evaluator = CandidateEvaluator(
        reaches(mechanism, objects, limits.lower, limits.upper),
        Roadmap(scenario._collisions, bounds, fastest[mechanism.motors]),
        problem,
        options,
    )
    return Explorer(mechanism, evaluator, problem.grid)
