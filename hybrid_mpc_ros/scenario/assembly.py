"""Put together the controller that a scenario asks for."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from hybrid_mpc_ros.control import Controller, create_controller
from hybrid_mpc_ros.control.options import algorithm_name
from hybrid_mpc_ros.drives import drive_of
from hybrid_mpc_ros.estimation.estimator import Estimator
from hybrid_mpc_ros.explore.guidance import with_guidance
from hybrid_mpc_ros.explore.task import ObjectTask
from hybrid_mpc_ros.ocp import ControlProblem
from hybrid_mpc_ros.robot_control.controller import RobotController
from hybrid_mpc_ros.robot_control.effort_rate import with_effort_rate
from hybrid_mpc_ros.scenario.names import by_name
from hybrid_mpc_ros.scenario.scenario import Scenario

if TYPE_CHECKING:
    from hybrid_mpc_ros.explore.explorer import Explorer


def make_controller(scenario: Scenario, algorithm: str | None = None) -> Controller:
    """A compiled controller for the scenario, with its own algorithm unless one is named."""
    options, estimation = scenario.settings.controller, scenario.settings.estimation
    name = algorithm_name(algorithm or options.algorithm)
    if name == "hyasrti" and "damping" not in options.model_fields_set:
        # Undamped, its advanced step can plan a contact that each feedback drops again.
        options = options.model_copy(update={"damping": 1.0})
    problem, robot, estimator = scenario.problem, scenario.robot, None
    drive = drive_of(robot)
    if estimation.learns:
        problem = replace(problem, system=scenario.mechanism.corrected_system)
    if estimation.learns or estimation.state_filter:
        estimator = Estimator(drive, estimation, problem.grid.sample_time)
    weights = by_name("cost.effort_rate", scenario.settings.cost.effort_rate, scenario.actuated)
    problem = with_effort_rate(
        problem, weights, np.broadcast_to(robot.effort_rate_limit, len(weights))
    )
    explorer = None
    if options.explore:
        problem = with_guidance(problem, scenario.mechanism)
        explorer = _explorer(scenario, problem)
    planner = create_controller(problem, name, options)
    sends_its_efforts = robot.interface == "effort" and not robot.compensates_gravity
    if (
        problem is scenario.problem
        and estimator is None
        and sends_its_efforts
        and not scenario.mechanism.free_bodies
    ):
        return planner
    return RobotController(scenario.problem, planner, drive, estimator, explorer)


def _explorer(scenario: Scenario, problem: ControlProblem) -> "Explorer":
    # Imported late, so that reading a scenario does not wait for Numba.
    from hybrid_mpc_ros.explore.explorer import Explorer
    from hybrid_mpc_ros.explore.judge import Judge

    options, limits, scales = (
        scenario.settings.controller,
        scenario.limits,
        scenario.mechanism.scales,
    )
    task = ObjectTask(
        scenario.mechanism,
        scenario.problem,
        scenario.error_expressions,
        scenario.object_weights,
        np.array([coordinate.unit == "rad" for coordinate in scenario.tracked]),
        [coordinate.tree for coordinate in scenario.tracked],
        options.goal_tolerance,
    )
    fastest = np.minimum(limits.velocity, 5 * scales.velocity)
    judge = Judge(task, problem, options, (limits.lower, limits.upper, fastest))
    return Explorer(task, judge, problem.grid.sample_time)
