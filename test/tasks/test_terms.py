"""Named cost terms, whose weights and targets change between samples."""

import math

import casadi as ca
import numpy as np
import pytest
from urdfs import ANY_SIZE

from hybrid_mpc_ros import load_scenario, make_controller
from hybrid_mpc_ros.control import create_controller
from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.experiments import simulate
from hybrid_mpc_ros.tasks.terms.term import CostTerm


@pytest.fixture(scope="module")
def short(paper_scenario):
    """Its bound has a weight of its own and is active, so that the cost's scale matters."""
    bound = {"link": "fingertip", "axis": "x", "max": 0.9, "weight": 5}
    changes = {"constraints": [bound], "simulation": {"duration": 1, "plant": "stepper"}}
    return paper_scenario.with_settings(changes)


@pytest.fixture
def controller(short):
    return make_controller(short)


def commands(scenario, controller=None):
    return simulate(scenario, controller=controller).u


@pytest.mark.parametrize(
    ("name", "key", "subject", "weight"),
    [
        ("wheel_joint", "position", "wheel_joint", 300),
        ("wheel_joint", "position", "wheel_joint", 0),
        ("finger_joint_1.velocity", "velocity", "finger_joint_1", 5),
        ("finger_joint_2.terminal_position", "terminal_position", "finger_joint_2", 90),
    ],
)
def test_a_set_weight_gives_the_commands_of_a_scenario_written_with_it(
    short, controller, name, key, subject, weight
):
    before = commands(short, controller)
    controller.set_weight(name, weight)
    written = commands(short.with_settings({"cost": {key: {subject: weight}}}))
    assert controller.weights[name] == weight
    assert commands(short, controller) == pytest.approx(written, abs=1e-9)
    assert np.abs(written - before).max() > 0.01


@pytest.mark.parametrize("target", [0.4, "start", [[0, "start"], [0.5, 0.3]]])
def test_a_set_target_gives_the_commands_of_a_scenario_written_with_it(short, controller, target):
    controller.set_target("finger_joint_2", target)
    written = short.with_settings({"reference": {"finger_joint_2": target}})
    assert controller.reference.at(1.0) == pytest.approx(written.problem.reference.at(1.0))
    assert commands(short, controller) == pytest.approx(commands(written), abs=1e-9)


@pytest.mark.parametrize("target", [np.array(0.4), np.float32(0.4), np.array([[0, 0.4], [1, 0.4]])])
def test_a_target_may_come_from_numpy(controller, target):
    controller.set_target("finger_joint_1", target)
    assert controller.reference.at(0.5)[0] == pytest.approx(0.4)


def test_the_terms_pose_the_same_problem_as_the_scenarios_fixed_one(short):
    plain = create_controller(short.problem, "hyrti", short.settings.controller)
    assert commands(short) == pytest.approx(commands(short, plain), abs=1e-4)


def test_a_change_counts_from_the_next_preparation(short, controller):
    x, answers = short.initial_state, []
    for changes_early in False, True:
        controller.set_target("finger_joint_1", 0.0)
        controller.reset(x)
        if changes_early:
            controller.set_target("finger_joint_1", -3.0)
        controller.prepare(0.0)
        controller.set_target("finger_joint_1", 3.0)
        answers.append(controller.feedback(x).u[0])
    assert answers[0] == pytest.approx(commands(short)[0, 0])
    assert answers[1] < answers[0] - 0.1


def test_a_velocity_has_a_target_too(short, controller):
    controller.set_weight("wheel_joint", 0)
    controller.set_weight("finger_joint_1.velocity", 1000)
    controller.set_target("finger_joint_1.velocity", -0.5)
    angles = simulate(short, controller=controller).x[:, 0]
    assert (angles[-1] - angles[-6]) / 0.5 == pytest.approx(-0.5, abs=0.05)


def test_a_link_coordinate_without_a_weight_can_be_given_one():
    changes = {"cost": {"velocity": {"pusher.x": 0}}, "simulation": {"duration": 1.5}}
    scenario = load_scenario("pusher").with_settings(ANY_SIZE | changes)
    controller = make_controller(scenario)
    controller.set_weight("pusher.x", 1e4)
    controller.set_target("pusher.x", -0.5)
    final = scenario.coordinates(simulate(scenario, controller=controller).x[-1])
    assert final[scenario.problem.reference.names.index("pusher.x")] == pytest.approx(
        -0.5, abs=0.01
    )


@pytest.mark.parametrize(
    ("call", "name", "value", "message"),
    [
        ("set_weight", "wheel", 1, "did you mean 'wheel_joint'"),
        ("set_target", "wheel_joint.velocty", 1, "did you mean 'wheel_joint.velocity'"),
        *(("set_weight", "wheel_joint", w, "weight of wheel_joint") for w in (-1, math.nan, "a")),
        *(("set_weight", "wheel_joint", w, "weight of wheel_joint") for w in (math.inf, [1, 2])),
        *(
            ("set_target", "wheel_joint", target, "target of wheel_joint")
            for target in (math.nan, "end", None, [], [1, 2], [[1, 0], [0, 1]], [[0, 1, 2]], 1e300)
        ),
    ],
)
def test_a_bad_change_is_refused_and_changes_nothing(controller, call, name, value, message):
    weights, reference = controller.weights, controller.reference
    with pytest.raises(InputError, match=message):
        getattr(controller, call)(name, value)
    assert (controller.weights, controller.reference) == (weights, reference)


def test_an_algorithm_alone_says_that_it_has_no_terms(short):
    with pytest.raises(InputError, match="make_controller"):
        create_controller(short.problem, "hyrti", short.settings.controller).set_weight("a", 1)


class Force(CostTerm):
    def value(self, step):
        return step.normal_impulse(self.subject, "wheel") / step.dt


class NextVelocity(CostTerm):
    def value(self, step):
        return step.next.velocity(self.subject)


def with_term(scenario, term):
    scenario = scenario.with_settings(ANY_SIZE)
    scenario._task = scenario._task.with_terms([term])
    return scenario


def test_a_term_may_use_a_contacts_impulse(benchmark_scenario):
    changes = {"reference": {"wheel_joint": 0}, "simulation": {"duration": 2}}
    resting = benchmark_scenario.with_settings(changes)
    scenario = with_term(resting, Force("press", "fingertip", weight=3, target=5))
    log = simulate(scenario)
    assert log.impulses[-50:].mean() / 0.01 == pytest.approx(5, rel=0.1)
    assert scenario.stage_cost(0, log.x[-1], log.u[-1]) == resting.stage_cost(
        0, log.x[-1], log.u[-1]
    )


def test_a_term_may_have_several_rows_of_the_next_state(short):
    scenario = with_term(short, NextVelocity("glide", "fingertip", weight=[1e3, 0, 1e3]))
    controller = make_controller(scenario)
    controller.set_target("glide", [-0.3, 0, -0.1])
    tips = np.array(
        [
            scenario.mechanism.link_poses(x[:3])["fingertip"][:3, 3]
            for x in simulate(scenario, controller=controller).x[-3:]
        ]
    )
    assert (tips[-1] - tips[0]) / 0.2 == pytest.approx([-0.3, 0, -0.1], abs=0.03)


def test_a_coordinates_next_rate_is_its_rate_at_the_next_state(short):
    scenario = short.with_settings({"cost": {"velocity": {"fingertip.x": 1}}})
    step, system = scenario._task.cost.step, scenario.problem.system
    rate = ca.Function("rate", [system.x_next], [step.next_rate("fingertip.x")])
    assert float(rate([0, 0, 0, 1, 2, 0])) == pytest.approx(2 * 1 + 1 * 2)


def test_a_links_angular_velocity_and_rotation_are_those_of_its_joints(short):
    state = short._task.cost.step.now
    both = [state.angular_velocity("fingertip"), state.rotation("fingertip")[0, 2]]
    rate, sine = ca.Function("f", [short.problem.system.x], both)([0.3, 0.4, 0, 1, 2, 0])
    assert (*rate.nonzeros(), float(sine)) == pytest.approx([0, 3, 0, math.sin(0.7)])
