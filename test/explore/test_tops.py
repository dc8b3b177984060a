"""A link that can rise stays off the top of a planar object."""

import casadi as ca
import numpy as np
import pytest
from urdfs import X, Z, ball, body, inertial, link, load, robot

from hybrid_mpc_ros import load_scenario, make_controller
from hybrid_mpc_ros.control.exploration import Phase
from hybrid_mpc_ros.explore.tops import Tops
from hybrid_mpc_ros.tasks.clearance import careful_clearances, top_clearances


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    """A ball of 5 cm in radius on two sliders, and a cube of 20 cm at x = 1."""
    links = body("rail", "world", "prismatic", X, inertial())
    links += body("tip", "rail", "prismatic", Z, inertial(), ball(0.05))
    block = {"shape": {"box": [0.2] * 3}, "mass": 1, "motion": "planar", "pose": {"xyz": [1, 0, 0]}}
    return load(
        tmp_path_factory.mktemp("tops"),
        robot(link("world"), links),
        ["rail_joint", "tip_joint"],
        objects={"block": block},
        between=["tip", "block"],
        reference={"block.x": 2},
        cost={"position": {"block.x": 1}},
        controller={"explore": True},
    )


@pytest.fixture(scope="module")
def controller(scenario):
    return make_controller(scenario)


def states(scenario, *places):
    return np.array([scenario.state({"rail_joint": x, "tip_joint": z}) for x, z in places])


def guide(controller, t, planned):
    """The explorer after it has seen these states, the last of which lasts to the plan's end."""
    explorer, steps = controller._pipeline.guidance.explorer, len(controller.problem.grid.steps)
    whole = planned[np.minimum(np.arange(steps + 1), len(planned) - 1)]
    explorer.guide(controller._pipeline.task, t, whole, controller.parameters, may_wait=True)
    return explorer


def test_a_link_may_touch_a_planar_objects_side_but_not_its_top(scenario):
    assert not list(top_clearances(load_scenario("push_t").mechanism))  # A gantry stays level.
    (bound,) = top_clearances(scenario.mechanism)
    row = ca.Function("row", [scenario.mechanism.system.x_next], [bound.expression])
    clear = 0.151 + 0.03 * scenario.mechanism.scales.length
    places = states(scenario, (0.85, 0), (1, 0.15), (1, clear))
    assert [float(row(x)) <= 0 for x in places] == [True, False, True]


@pytest.mark.parametrize(("place", "is_on_top"), [((0.85, 0), False), ((1, 0.3), True)])
def test_a_link_is_on_top_over_an_object_and_not_beside_it(scenario, place, is_on_top):
    tops = Tops(scenario.mechanism, 1)
    tops.observe(states(scenario, place, place))
    assert tops.is_on_top is is_on_top


def test_a_plan_that_cuts_through_an_object_is_linearised_short_of_its_top(scenario):
    """In the third state, the top is the nearest face."""
    planned = states(scenario, (0.8, 0.06), (0.85, 0.06), (0.92, 0.06), (1, 0.06), (1.08, 0.06))
    scenario.mechanism.layout.v(planned)[:, 0] = 0.5
    tops = Tops(scenario.mechanism, 4)
    tops.observe(planned)
    assert (tops.is_on_top, tops.plan_climbs) == (False, True)
    q, v = scenario.mechanism.layout.split(tops.stopped_short(np.arange(4), planned[1:]))
    assert q[:, 0] == pytest.approx([0.85, 0.92, 0.92, 0.92])
    assert v[:, 0] == pytest.approx([0.5, 0, 0, 0])


@pytest.mark.parametrize(("end", "is_stopped"), [((0.85, 0), False), ((1, 0.06), True)])
def test_only_a_push_that_would_climb_is_stopped_short(scenario, controller, end, is_stopped):
    controller._pipeline.guidance.explorer.restart()
    controller._pipeline.guidance.explorer._is_new_goal = False  # Its side has been chosen.
    explorer = guide(controller, 0.0, states(scenario, (0.85, 0), end))
    assert (explorer.take_guess() is not None) is is_stopped


@pytest.mark.parametrize("has_failed", [False, True])
def test_after_a_failed_solve_the_old_plan_gives_no_guess(scenario, controller, has_failed):
    """Else each new solve would start where the last one failed."""
    controller.reset(states(scenario, (0.85, 0))[0])
    planner, guidance = controller._planner, controller._pipeline.guidance
    planner._good_z[-1, planner._stages.x] = states(scenario, (1, 0.06))[0]
    planner._failed, planner._suggestion, guidance._approach = has_failed, None, None
    guidance.explorer._is_new_goal = False
    guidance.update(controller._pipeline.task, 0.0, planner.plan.x[0], may_wait=True)
    assert (planner._suggestion is None) is has_failed


def test_the_way_down_from_an_object_begins_where_the_link_has_stopped_rising(scenario, controller):
    explorer = controller._pipeline.guidance.explorer
    explorer.restart()
    for k, z in enumerate([0.151, 0.17, 0.18, 0.179]):
        assert explorer._job is None
        guide(controller, 0.02 * k, states(scenario, (1, z)))
    assert explorer._job.args[0].x[1] == 0.179
    assert explorer.shown.phase is Phase.CHOOSING


@pytest.mark.parametrize("is_stiff", [False, True])
def test_without_explore_only_a_link_that_stays_low_is_kept_off_the_top(is_stiff):
    task = load_scenario("panda_push")._task
    assert len(list(careful_clearances(task, is_stiff))) == 1
    rising = task.with_targets({"panda_grasptarget.z": [[0, 0.042], [1, 0.08]]})
    assert not list(careful_clearances(rising, is_stiff))


@pytest.mark.parametrize("is_stiff", [False, True])
def test_a_stiff_drive_is_kept_off_the_top_even_near_its_goal(is_stiff):
    scenario = load_scenario("panda_push")
    (bound,), mechanism = careful_clearances(scenario._task, is_stiff), scenario.mechanism
    q = mechanism.home.copy()
    q[1] -= 0.06  # The shoulder lifts the finger to a few millimetres over the top,
    tip = mechanism.link_poses(q)["panda_grasptarget"][:3, 3]
    q[7:9] = tip[:2]  # and the block is put under it.
    assert 0.068 < tip[2] < 0.078
    excess = ca.Function("excess", [mechanism.kinematics.q], [bound.expression])(q)
    assert (float(excess) > 0) == is_stiff
