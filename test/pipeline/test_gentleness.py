"""Far goals, other starts and wrong states, with PyBullet as the judge of what the robot does."""

import numpy as np
import pytest
from urdfs import ANY_SIZE, X, Z, ball, body, inertial, link, load, robot

from hybrid_mpc_ros import load_scenario, make_controller
from hybrid_mpc_ros.control import sqpcc
from hybrid_mpc_ros.experiments import simulate, summarise
from hybrid_mpc_ros.qpcc import Status
from hybrid_mpc_ros.tasks import problems

SHORT = ANY_SIZE["controller"] | {"algorithm": "hyrti", "horizon": 0.4, "intervals": 6}
READY = [0, -0.785, 0, -2.356, 0, 1.571, 0.785]


def slide(folder, axis=X, controller=(), **settings):
    """A ball of 2 kg on a slide of ±1 m, which may move at 1 m/s."""
    limit = '<limit lower="-1" upper="1" effort="100" velocity="1"/>'
    urdf = robot(
        link("world"), body("tip", "world", "prismatic", axis, inertial(2), ball(), joint=limit)
    )
    usual = {"cost": {"position": 100, "velocity": 1, "effort": 1e-4}}
    return load(
        folder, urdf, ["tip_joint"], controller=SHORT | dict(controller), **usual | settings
    )


@pytest.fixture(scope="module")
def panda():
    scenario = load_scenario("panda_push")
    return scenario, make_controller(scenario)


def test_a_far_target_is_reached_at_under_half_the_speed_limit(tmp_path):
    summaries = {}
    for governor in True, False:
        settings = {"reference": 0.8, "simulation": {"duration": 4}}
        scenario = slide(tmp_path, controller={"governor": governor}, **settings)
        summaries[governor] = summarise(scenario, simulate(scenario))
    assert summaries[True].succeeded
    assert not summaries[True].warnings
    assert summaries[True].peak_speed < 0.5 < 0.9 < summaries[False].peak_speed


def test_a_goal_out_of_reach_ends_at_rest_and_the_next_one_is_served(tmp_path):
    scenario, said = slide(tmp_path, reference=50, simulation={"duration": 9}), []

    def retarget(t, x, controller):
        if abs(t - 6) < 1e-9:
            said.extend([controller.stuck, controller.warnings, *x])
            controller.set_target("tip_joint", 0.5)

    log = simulate(scenario, on_sample=retarget)
    stuck, warnings, position, speed = said
    assert stuck == "stuck: tip_joint gets no nearer than 49 m to its target"
    assert warnings == (stuck,)
    assert position == pytest.approx(1, abs=0.01)
    assert abs(speed) < 1e-3
    assert log.x[-1, 0] == pytest.approx(0.5, abs=0.005)
    assert not log.stuck


def test_a_slow_reference_that_is_followed_is_no_stall(tmp_path):
    scenario = slide(
        tmp_path, reference={"tip_joint": [[0, 0], [5, 0.01]]}, simulation={"duration": 5}
    )
    said = []
    simulate(scenario, on_sample=lambda t, x, controller: said.append(controller.stuck))
    assert not any(said)


def test_the_first_effort_holds_the_robot(tmp_path):
    cost = {"position": 100, "velocity": 1, "effort_rate": 1e-2}
    scenario = slide(tmp_path, Z, cost=cost, simulation={"duration": 0.5})
    log = simulate(scenario)
    assert log.u[0, 0] == pytest.approx(2 * 9.81, rel=0.01)
    assert np.abs(log.x[:, 0]).max() < 1e-3


@pytest.mark.parametrize("estimation", [True, False])
def test_an_overlap_is_undone_gently(tmp_path, estimation):
    block = {"shape": {"box": [0.2] * 3}, "mass": 1, "pose": {"xyz": [0.2, 0, 0]}}
    settings = {"objects": {"block": block}, "between": ["tip", "block"], "estimation": estimation}
    settings |= {"robot": {"gravity": [0, 0, 0]}, "friction": 0}
    speeds = {}
    for checks in True, False:
        scenario = slide(tmp_path, controller={"check_plans": checks}, **settings)
        controller = make_controller(scenario)
        controller.reset(scenario.initial_state)
        controller.prepare(0)
        assert controller.feedback(scenario.state(poses={"block": [0.1, 0, 0, 0, 0, 0, 1]})).ok
        speeds[checks] = np.abs(scenario.mechanism.layout.v(controller.plan.x[1])).max()
    assert speeds[True] < 0.15  # The 5 cm take about a second, and not one sample.
    assert speeds[False] > 0.5


def test_a_block_that_is_seen_round_the_fingers_does_not_lift_the_hand(panda):
    """The nearest way out is through its top, where it cannot give way."""
    scenario, controller = panda
    x, names = scenario.initial_state.copy(), scenario.problem.reference.names
    x[7:9] = scenario.mechanism.link_poses(x[:10])["panda_grasptarget"][:2, 3]
    controller.reset(scenario.initial_state)
    for t, state in (0, scenario.initial_state), (0.02, scenario.initial_state), (0.04, x):
        controller.prepare(t)
        assert controller.feedback(state).ok
    both = scenario.coordinates(np.array([x, controller.plan.x[0]]))
    assert np.ptp(both[:, names.index("panda_grasptarget.z")]) < 0.001


def test_an_old_plan_is_followed_with_feedback(tmp_path, monkeypatch):
    scenario = slide(tmp_path)
    controller = make_controller(scenario)
    controller.reset(scenario.initial_state)
    controller.prepare(0)
    monkeypatch.setattr(controller._planner, "_feedback", lambda *_: (Status.DIVERGED, None, 0))
    result = controller.feedback(scenario.state(velocities={"tip_joint": 0.1}))
    assert not result.ok
    assert result.u[0] == pytest.approx(-2 * 0.1 / (2.5 * 0.02), rel=0.01)


def test_a_moving_base_starts_where_its_odometry_has_it(tmp_path):
    urdf = robot(link("cart", inertial()), body("arm", "cart", "continuous", Z, inertial()))
    targets = {"cart.x": [[1, "start"], [3, 5]], "cart.y": 0, "cart.yaw": "start"}
    settings = {"robot": {"base": "planar"}, "reference": targets, "controller": SHORT}
    scenario = load(tmp_path, urdf, ["arm_joint"], cost={"position": 1}, **settings)
    controller = make_controller(scenario)

    def target(name, t):
        return controller.reference.at(t)[controller.reference.names.index(name)]

    for x in 1, -3:
        controller.reset(scenario.state(poses={"cart": [x, 2, 0, 0, 0, np.sin(1), np.cos(1)]}))
        assert [target("cart.x", t) for t in (0, 2, 3)] == pytest.approx([x, (x + 5) / 2, 5])
        assert [target("cart.y", 0), target("cart.yaw", 0)] == pytest.approx([0, 2])
    controller.set_target("cart.y", "start")
    controller.set_target("cart.x", 7)
    assert [target("cart.x", 0), target("cart.y", 0)] == pytest.approx([7, 2])


def test_an_arm_in_its_ready_pose_goes_slowly_to_its_start_and_does_its_task(panda):
    scenario, controller = panda
    moves = (READY - scenario.initial_state[:7]).tolist()
    jumps = [
        {"time": 0, "joint": j, "position": m} for j, m in zip(scenario.joints, moves, strict=True)
    ]
    scenario = scenario.with_settings({"simulation": {"duration": 8, "disturbances": jumps}})
    log = simulate(scenario, controller=controller)
    summary, names = summarise(scenario, log), scenario.problem.reference.names
    heights = scenario.coordinates(log.x)[:, names.index("panda_grasptarget.z")]
    assert np.abs(np.diff(heights)).max() < 0.3 * controller.sample_time
    assert summary.peak_speed < 0.5
    assert summary.succeeded
    assert not summary.collisions


def test_a_plan_that_goes_through_the_block_is_dropped(panda, monkeypatch):
    scenario, controller = panda
    planner = controller._planner
    controller.reset(scenario.initial_state)
    controller.prepare(0)
    controller.feedback(scenario.initial_state)
    own, window = planner._good_z.copy(), planner._good_window
    through = own.copy()
    through[1:, planner._stages.x][:, 7:9] = 0.54, -0.09  # The block is then round the fingers.
    for found, is_taken in (own, True), (through, False):
        monkeypatch.setattr(planner._search, "take", lambda may_wait, z=found: (z, window))
        assert (planner._best_plan(own) is not own) == is_taken
    # The same from the feedback, when the preparation has not converged.
    monkeypatch.setattr(planner, "_solve_ahead", lambda z, deadline: Status.TOO_LATE)
    for found, status in (own, Status.SOLVED), (through, Status.REJECTED):
        monkeypatch.setattr(planner, "_feedback", lambda *_, z=found: (Status.SOLVED, z, 1))
        controller.prepare(0)
        assert controller.feedback(scenario.initial_state).status is status
    assert controller.plan.x == pytest.approx(own[:, planner._stages.x][:, : scenario.robot.states])


def test_a_step_that_the_model_contradicts_is_damped(panda, monkeypatch):
    """Without the governor, one step from rest to a far target leaves the linearisation behind."""
    scenario, controller = panda
    planner, x, errors = controller._planner, scenario.initial_state, []
    monkeypatch.setattr(planner, "_govern", None)
    for weights in sqpcc.PROXIMAL_WEIGHTS, ():
        monkeypatch.setattr(sqpcc, "PROXIMAL_WEIGHTS", weights)
        controller.reference = scenario.problem.reference
        controller.reset(x)
        controller.reference = controller.reference.replace(
            {"panda_grasptarget.z": 3, "block.x": -3}
        )
        controller.prepare(0)
        controller.feedback(x)
        errors.append(planner._check.error(planner._solver.z, planner._window))
    controller.reference = scenario.problem.reference
    assert errors[0] < 1 < errors[1]


@pytest.mark.parametrize(("limit", "most"), [({}, 4.0), ({"acceleration_limit": 1}, 1.0)])
def test_a_servos_plan_keeps_to_an_acceleration(tmp_path, monkeypatch, limit, most):
    """Without a limit, that is its careful speed of 0.4 m/s in 0.1 s."""
    monkeypatch.setattr(problems, "SMOOTH", 0.0)  # With that cost, it stays short of the bound.
    scenario = slide(tmp_path, reference=0.8, drive={"interface": "position"} | limit)
    controller, x = make_controller(scenario), scenario.initial_state
    controller.reset(x)
    controller.prepare(0.0)
    assert controller.feedback(x).ok
    accelerations = np.diff(controller.plan.x[:, 1]) / np.diff(controller.plan.times)
    assert accelerations.max() == pytest.approx(most, rel=0.1)


def test_a_servo_goes_to_a_far_target_without_jerks_or_overshoot(tmp_path):
    settings = {"reference": 0.8, "drive": {"interface": "position"}, "simulation": {"duration": 4}}
    scenario, setpoints = slide(tmp_path, cost={"position": 100, "effort": 1e-7}, **settings), []

    def note(t, x, controller):
        setpoints.append(controller.plan.x[1, 0])

    path = simulate(scenario, on_sample=note).x[:, 0]
    assert [path.max(), path[-1]] == pytest.approx([0.8, 0.8], abs=0.015)
    # The bound alone would allow 4 m/s².
    assert np.abs(np.diff(setpoints, 2)).max() / scenario.problem.grid.sample_time**2 < 3
