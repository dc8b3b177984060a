import math
import time
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from hybrid_mpc_ros import make_controller
from hybrid_mpc_ros.control import ControllerOptions, Feedback
from hybrid_mpc_ros.ocp import Plan
from hybrid_mpc_ros.plants import make_plant
from hybrid_mpc_ros.qpcc import Status
from hybrid_mpc_ros.safety import Mode, SafetySettings, Supervisor

# With the finger stretched out level, each of its 0.5 kg links acts half a metre further out.
LEVEL = np.array([math.pi / 2, 0, 0, 0, 0, 0])
HOLDS_LEVEL = [-0.5 * 9.81 * (0.5 + 1.5), -0.5 * 9.81 * 0.5]


class Scripted:
    """A controller that answers what the test tells it to."""

    sample_time = 0.05
    options = ControllerOptions()
    plan = Plan(np.array([0.0, 99.0]), np.zeros((2, 6)), np.zeros((1, 0)), np.array([[3.0, 4.0]]))

    def __init__(self):
        self.u, self.ok, self.resets = [1.0, 2.0], True, []

    def reset(self, x, t):
        self.resets.append(t)

    def prepare(self, t, deadline):
        pass

    def feedback(self, x, age, deadline):
        return Feedback(np.array(self.u), self.ok, 7, Status.DIVERGED)


class Loop:
    def __init__(self, scenario, controller=None, **safety):
        self.controller = controller or Scripted()
        self.supervisor = Supervisor(self.controller, scenario.robot, SafetySettings(**safety))
        self.supervisor.reset(LEVEL)
        self.samples = 0

    def step(self, x=LEVEL, deadline=None):
        self.supervisor.prepare(self.samples * self.controller.sample_time)
        self.samples += 1
        return self.supervisor.feedback(x, deadline=deadline)


def test_a_good_solve_is_passed_on_within_the_effort_limits(benchmark_scenario):
    loop = Loop(benchmark_scenario)
    loop.controller.u = [-99.0, 2.0]
    command = loop.step()
    assert (command.command.tolist(), command.mode, command.iterations) == (
        [-15, 2],
        Mode.TRACKING,
        7,
    )
    assert command.u.tolist() == [-15, 2]


def test_failures_follow_the_plan_then_hold_restart_and_resume(benchmark_scenario):
    loop = Loop(benchmark_scenario, plan_timeout=0.2)
    loop.controller.ok = False
    commands = [loop.step() for _ in range(10)]
    assert [c.mode for c in commands] == [Mode.FOLLOWING] * 4 + [Mode.HOLDING] * 6
    assert all(command.failed for command in commands)
    assert {command.reason for command in commands} == {"the solve failed (diverged)"}
    assert commands[3].command.tolist() == [1, 2]
    assert commands[3].u.tolist() == [1, 2]
    assert commands[4].command == pytest.approx(HOLDS_LEVEL)
    assert commands[4].u == pytest.approx(HOLDS_LEVEL)
    assert loop.controller.resets == pytest.approx([0, 0.25])
    loop.controller.ok = True
    assert loop.step().mode is Mode.TRACKING
    loop.controller.ok = False
    assert loop.step().mode is Mode.FOLLOWING


def test_a_plan_from_before_a_stall_is_not_followed(benchmark_scenario):
    loop = Loop(benchmark_scenario, plan_timeout=0.2)
    assert loop.step().mode is Mode.TRACKING
    loop.controller.ok, loop.samples = False, 10
    assert loop.step().mode is Mode.HOLDING


def test_a_late_solve_counts_like_a_failed_one_but_is_not_called_so(benchmark_scenario):
    loop = Loop(benchmark_scenario, plan_timeout=0.1)
    commands = [loop.step(deadline=time.perf_counter() - 1) for _ in range(3)]
    assert [c.mode for c in commands] == [Mode.FOLLOWING, Mode.FOLLOWING, Mode.HOLDING]
    assert (commands[0].command.tolist(), commands[0].failed) == ([3, 4], False)
    assert commands[0].u.tolist() == [3, 4]


def test_a_late_controller_without_a_plan_is_followed_as_it_answered(
    benchmark_scenario, monkeypatch
):
    monkeypatch.delattr(Scripted, "plan")
    command = Loop(benchmark_scenario).step(deadline=time.perf_counter() - 1)
    assert (command.mode, command.command.tolist()) == (Mode.FOLLOWING, [1, 2])


def test_an_answer_that_is_not_finite_is_never_followed(benchmark_scenario):
    loop = Loop(benchmark_scenario)
    loop.controller.u = [math.nan, 1.0]
    command = loop.step()
    assert (command.mode, command.failed) == (Mode.HOLDING, True)
    assert command.command == pytest.approx(HOLDS_LEVEL)
    assert command.u == pytest.approx(HOLDS_LEVEL)


@pytest.mark.parametrize("interface", ["position", "velocity", "impedance"])
@pytest.mark.parametrize("ok", [True, False])
def test_setpoints_that_are_not_finite_are_never_sent(benchmark_scenario, interface, ok):
    loop = Loop(benchmark_scenario.with_settings({"drive": {"interface": interface}}))
    loop.controller.plan = replace(Scripted.plan, x=np.full((2, 6), math.nan))
    loop.controller.ok = ok
    command = loop.step()
    assert (command.mode, command.failed) == (Mode.HOLDING, True)
    held = {
        "position": LEVEL[:2],
        "velocity": [0, 0],
        "impedance": [LEVEL[:2], [0, 0], HOLDS_LEVEL],
    }
    assert command.command == pytest.approx(np.array(held[interface]))


@pytest.mark.parametrize("interface", ["effort", "position", "velocity", "impedance"])
def test_a_remembered_state_or_command_that_is_not_finite_is_never_sent(
    benchmark_scenario, interface
):
    drive = {"interface": interface, "effort_rate_limit": 100}
    robot = benchmark_scenario.with_settings({"drive": drive}).robot
    last = np.full((3, 2) if interface == "impedance" else 2, math.nan)
    settings = SafetySettings(stop_command="gravity")
    supervisor = Supervisor(Scripted(), robot, settings, np.full(6, math.nan), last)
    assert np.isfinite(supervisor.feedback(None).command).all()
    supervisor.reset(LEVEL)
    supervisor.prepare(0.0)
    assert np.isfinite(supervisor.feedback(LEVEL).command).all()


def test_a_setpoint_is_sent_within_the_following_error(benchmark_scenario):
    drive = {"interface": "position", "following_error": 0.1}
    command = Loop(benchmark_scenario.with_settings({"drive": drive})).step()
    assert command.command == pytest.approx([math.pi / 2 - 0.1, 0])


def test_the_supervisors_robot_limits_a_scenarios_controller(benchmark_scenario, controller):
    weak = benchmark_scenario.with_settings({"robot": {"effort_limit": 0.5}})
    assert np.abs(Loop(weak, controller).step().command).max() == 0.5


@pytest.mark.parametrize(("stop", "u"), [("zero", [0, 0]), ("gravity", HOLDS_LEVEL)])
@pytest.mark.parametrize("x", [None, np.full(6, math.nan), np.zeros(5)])
def test_no_state_stops_until_states_return(benchmark_scenario, stop, u, x):
    loop = Loop(benchmark_scenario, stop_command=stop)
    command = loop.step(x)
    assert command.mode is Mode.STOPPED
    assert command.command == pytest.approx(u)
    assert command.u == pytest.approx(u)
    assert [loop.step().mode for _ in range(2)] == [Mode.HOLDING, Mode.TRACKING]
    assert len(loop.controller.resets) == 2


@pytest.mark.parametrize(
    ("limits", "entry", "reason"),
    [
        ({"position_limits": {"wheel_joint": (-1, 1)}}, 2, "wheel_joint is at -2"),
        ({"velocity_limits": {"wheel_joint": 1.5}}, 5, "wheel_joint moves at 2"),
    ],
)
def test_a_passed_limit_holds_for_good(benchmark_scenario, limits, entry, reason):
    loop = Loop(benchmark_scenario, **limits)
    assert loop.step().mode is Mode.TRACKING
    assert reason in loop.step(LEVEL - 2 * np.eye(6)[entry]).reason
    assert loop.step(None).mode is Mode.STOPPED
    loop.supervisor.reset(LEVEL)
    command = loop.step()
    assert command.mode is Mode.TRIPPED
    assert command.command == pytest.approx(HOLDS_LEVEL)
    assert command.u == pytest.approx(HOLDS_LEVEL)


def test_limits_in_the_wrong_order_are_refused():
    with pytest.raises(ValidationError, match=r"\[lowest, highest\]"):
        SafetySettings(position_limits={"arm": (1, -1)})


@pytest.mark.parametrize("sample_time", [0.01, 0.1])
def test_a_hold_brings_the_robot_to_rest_at_any_rate(benchmark_scenario, sample_time):
    loop = Loop(benchmark_scenario, velocity_limits={"finger_joint_2": 0.1})
    loop.controller.sample_time = sample_time
    with make_plant(benchmark_scenario, "pybullet") as plant:
        plant.reset([-0.5, -1.0, 0, 0.5, -1.0, 0])
        for t in np.arange(sample_time, 2, sample_time):
            plant.advance(loop.step(plant.state).command, t)
        assert plant.state[3:5] == pytest.approx([0, 0], abs=0.01)
        assert plant.state[:2] == pytest.approx([-0.5, -1.0], abs=0.3)


def assert_safe(u):
    assert u.shape == (2,)
    assert (np.abs(u) <= 15).all()


def six(values):
    return st.lists(values, min_size=6, max_size=6).map(np.array)


states = st.none() | six(st.floats()) | six(st.floats(-1e9, 1e9)) | six(st.floats(-5, 5))
answers = st.tuples(st.lists(st.floats(), min_size=2, max_size=2), st.booleans())


@settings(derandomize=True, deadline=None, database=None, max_examples=100)
@given(st.lists(st.tuples(states, answers), max_size=10), st.sampled_from(["zero", "gravity"]))
def test_any_states_and_answers_give_a_safe_command(benchmark_scenario, samples, stop):
    loop = Loop(benchmark_scenario, stop_command=stop, velocity_limits={"wheel_joint": 1e6})
    for x, (loop.controller.u, loop.controller.ok) in samples:
        assert_safe(loop.step(x).command)
        assert_safe(loop.supervisor.stop_command())


@pytest.fixture(scope="module")
def controller(benchmark_scenario):
    return make_controller(benchmark_scenario)


@settings(derandomize=True, deadline=None, database=None, max_examples=25)
@given(st.lists(states, min_size=1, max_size=5))
def test_the_real_controller_comes_back_from_any_states(benchmark_scenario, controller, samples):
    loop = Loop(benchmark_scenario, controller)
    for x in samples:
        assert_safe(loop.step(x).command)
    start = benchmark_scenario.initial_state
    assert any(loop.step(start).mode is Mode.TRACKING for _ in range(50))


def test_a_restart_keeps_to_its_deadline(benchmark_scenario, controller, monkeypatch):
    supervisor = Supervisor(controller, benchmark_scenario.robot, SafetySettings())
    x, solver, solves = benchmark_scenario.initial_state, controller._planner._solver, []
    supervisor.reset(x)
    search = solver.search
    monkeypatch.setattr(solver, "search", lambda *given: solves.append(1) or search(*given))
    modes = []
    for k, state in enumerate([None, x, x, x]):
        supervisor.prepare(k / 100, time.perf_counter() if k == 2 else None)
        modes.append(supervisor.feedback(state).mode)
    assert not solves
    assert modes[:2] + modes[3:] == [Mode.STOPPED, Mode.HOLDING, Mode.TRACKING]
