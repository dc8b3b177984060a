"""The real-time algorithms do what the paper defines, and survive what a robot sends them."""

import time

import casadi as ca
import numpy as np
import pytest

from hybrid_mpc_ros.control import ControllerOptions, create_controller
from hybrid_mpc_ros.errors import InputError, RunError
from hybrid_mpc_ros.ocp import Reference, Stepper
from hybrid_mpc_ros.ocp.linearisation import _Evaluation
from hybrid_mpc_ros.qpcc import Status

REAL_TIME = ["hyrti", "hyasc", "hyasrti"]


@pytest.fixture
def start(paper_scenario):
    return np.array(paper_scenario.initial_state)


@pytest.fixture
def ready(paper_scenario, start):
    """Makes a controller that has been reset."""

    def make(algorithm, **options):
        made = create_controller(paper_scenario.problem, algorithm, ControllerOptions(**options))
        made.reset(start)
        return made

    return make


@pytest.fixture
def evaluations(monkeypatch):
    """For each evaluation of the steps' model, whether it had derivatives."""
    calls, evaluate = [], _Evaluation.run

    def spy(self, derivatives=True):
        if self._count > 1:
            calls.append(derivatives)
        return evaluate(self, derivatives)

    monkeypatch.setattr(_Evaluation, "run", spy)
    return calls


def drive(controller, x, samples):
    """Close the loop on the controller's own model. Yields each state and its feedback."""
    stepper, step = Stepper(controller.problem.system), controller.problem.grid.steps[0]
    for k in range(samples):
        controller.prepare(k * controller.sample_time)
        result = controller.feedback(x)
        yield x, result
        for _ in range(round(controller.sample_time / step)):
            x, _ = stepper.step(x, result.u, step)


@pytest.mark.parametrize(
    ("algorithm", "options", "expected"),
    [
        ("hyrti", {}, [True]),
        ("hyasrti", {}, [True, True]),
        ("hyasrti", {"advanced_iterations": 3}, [True] * 4),
        ("hyasrti", {"advanced_iterations": 2, "zero_order": True}, [False, False, True]),
        ("full", {}, []),
    ],
)
def test_the_preparation_linearises_as_often_as_defined(
    ready, evaluations, algorithm, options, expected
):
    controller = ready(algorithm, **options)
    evaluations.clear()
    controller.prepare(0.0)
    assert evaluations == expected


@pytest.mark.parametrize("algorithm", REAL_TIME)
def test_the_feedback_solves_one_qpcc_and_evaluates_nothing(ready, start, evaluations, algorithm):
    controller, x = ready(algorithm), start + 0.01
    controller.prepare(0.0)
    evaluations.clear()
    result = controller.feedback(x)
    assert evaluations == []
    assert result.status is Status.SOLVED
    assert controller.qpcc.x0[:6] == pytest.approx(x)
    assert controller.plan.x[0] == pytest.approx(x)
    assert result.u == pytest.approx(controller.plan.u[0])


@pytest.mark.parametrize(
    ("algorithm", "options"),
    [
        *((name, {}) for name in [*REAL_TIME, "full"]),
        ("hyasc", {"feedback": "branch"}),
        ("hyasrti", {"zero_order": True}),
    ],
)
def test_it_finds_the_contact_and_turns_the_wheel(ready, start, algorithm, options):
    states, results = zip(*drive(ready(algorithm, **options), start, 29), strict=True)
    assert states[-1][2] == pytest.approx(-np.pi / 2, abs=0.15)
    assert all(result.ok for result in results)


@pytest.mark.parametrize(("budget", "converged"), [(200, True), (1, False)])
def test_hyasc_says_whether_it_converged(ready, start, budget, converged):
    controller = ready("hyasc", convergence_budget=budget)
    controller.prepare(0.1)
    result = controller.feedback(start)
    assert (result.ok, result.advanced_converged) == (True, converged)


def test_converged_plans_obey_the_nonlinear_model(ready, start):
    controller = ready("full")
    s = controller.problem.system
    errors = ca.vertcat(s.dynamics, ca.fmin(s.G, s.H))
    model = ca.Function("model", [s.x, s.y, s.u, s.x_next, s.dt], [errors])
    for _ in drive(controller, start, 10):
        plan = controller.plan
        steps = np.diff(plan.times)[None]
        found = model(plan.x[:-1].T, plan.y.T, plan.u.T, plan.x[1:].T, steps).full()
        assert np.abs(found[:6]).max() < 1e-5
        assert np.abs(found[6:]).max() < 1.1e-3  # G·H ≤ 1e-6


@pytest.mark.parametrize("algorithm", ["hyasc", "hyasrti"])
def test_a_late_preparation_skips_the_advanced_step_but_still_builds_the_qpcc(
    ready, start, evaluations, algorithm
):
    controller = ready(algorithm, advanced_iterations=50)
    evaluations.clear()
    controller.prepare(0.0, deadline=time.perf_counter())
    assert 1 <= len(evaluations) <= 2
    assert controller.feedback(start).ok


@pytest.mark.parametrize("algorithm", [*REAL_TIME, "full"])
@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e30])
def test_a_bad_state_gets_the_last_plans_control_and_does_no_lasting_harm(
    ready, start, algorithm, bad
):
    controller = ready(algorithm)
    controller.prepare(0.0)
    controller.feedback(start)
    plan = controller.plan
    controller.prepare(0.1)
    result = controller.feedback(np.full(6, bad))
    assert not result.ok
    assert result.u == pytest.approx(plan.control_at(0.1))
    for t in (0.2, 0.3):
        controller.prepare(t)
        result = controller.feedback(plan.state_at(t))
    assert result.ok


@pytest.mark.parametrize("algorithm", REAL_TIME)
def test_reset_forgets_everything(ready, start, algorithm):
    controller = ready(algorithm)
    first = [result.u.tobytes() for _, result in drive(controller, start, 4)]
    controller.reset(start)
    assert [result.u.tobytes() for _, result in drive(controller, start, 4)] == first


def test_a_new_reference_is_tracked(ready, start):
    controller = ready("hyrti")
    signals = dict.fromkeys(controller.reference.names, 0.0)
    controller.reference = Reference({**signals, "finger_joint_2": start[1], "wheel_joint": 0.7})
    *_, (x, _) = drive(controller, start, 30)
    assert x[2] == pytest.approx(0.7, abs=0.15)
    with pytest.raises(InputError, match="must have the signals"):
        controller.reference = Reference({"other": 0.0})


def test_calls_out_of_order_and_wrong_arguments_are_refused(paper_scenario, start):
    controller = create_controller(paper_scenario.problem, "HyRTI")
    with pytest.raises(RunError, match="reset first"):
        controller.prepare(0.0)
    with pytest.raises(InputError, match="finite"):
        controller.reset(start * np.nan)
    controller.reset(start)
    with pytest.raises(RunError, match="prepare first"):
        controller.feedback(start)
    controller.prepare(0.0)
    with pytest.raises(InputError, match="6 numbers"):
        controller.feedback(start[:3])
    with pytest.raises(InputError, match="hyrti"):
        create_controller(paper_scenario.problem, "hyrty")


def test_a_restart_from_a_wild_state_never_waits_for_ipopt(ready, monkeypatch):
    controller, rng, calls = ready("hyrti"), np.random.default_rng(0), []
    monkeypatch.setattr("hybrid_mpc_ros.ocp.stepper._solve_as_mpcc", lambda *_: calls.append(1))
    for x in rng.uniform(-500, 500, (20, 6)):
        controller.reset(x)
    assert calls == []


@pytest.mark.parametrize("algorithm", ["hyasc", "hyasrti"])
def test_the_advanced_problem_begins_where_the_model_goes(ready, start, algorithm):
    controller, x = (
        ready(algorithm),
        start - [0.4, 0.4, 0, 1, 1, 0],
    )  # too far for the linearisation
    controller.prepare(0.0)
    u = controller.feedback(x).u
    for _ in range(4):
        x, _ = Stepper(controller.problem.system).step(x, u, 0.025)
    assert controller.plan.state_at(0.1) != pytest.approx(x, abs=1e-2)
    controller.prepare(0.1)
    assert controller.feedback(x).iterations <= 1
