"""A scenario's controller beside its other threads, and its parameters."""

import threading

import numpy as np
import pytest
from urdfs import ANY_SIZE

from hybrid_mpc_ros import load_scenario, make_controller
from hybrid_mpc_ros.control.exploration import Phase
from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.experiments import simulate, summarise
from hybrid_mpc_ros.safety import Mode, Supervisor

FEATURES = ["the contact search", "estimation", "explore"]


@pytest.fixture(scope="module")
def push_t():
    return load_scenario("push_t").with_settings(ANY_SIZE | {"simulation": {"duration": 2}})


def replace_jobs(controller, feature, job):
    """Make the thread of a feature run `job` in place of what it is given."""
    [worker] = (worker for worker in controller._workers if worker._feature == feature)
    start = worker.start
    worker.start = lambda own: start(job)
    return worker


@pytest.mark.parametrize("feature", FEATURES)
def test_a_restart_and_a_reset_wait_for_no_thread(push_t, feature):
    controller, x = make_controller(push_t), push_t.initial_state
    began, released, ended = threading.Event(), threading.Event(), threading.Event()

    def blocked():
        began.set()
        released.wait(60)
        ended.set()
        return "stale"

    worker = replace_jobs(controller, feature, blocked)
    settings = push_t.settings.safety.model_copy(update={"watchdog": False})
    supervisor = Supervisor(controller, push_t.robot, settings)
    supervisor.reset(x)
    modes = []
    for k, seen in enumerate([x] * 40 + [None, x, x]):
        supervisor.prepare(0.02 * k, may_wait=False)
        modes.append(supervisor.feedback(seen).mode)
    supervisor.reset(x)
    assert began.wait(60)
    assert not ended.is_set()
    assert modes[-3:] == [Mode.STOPPED, Mode.HOLDING, Mode.TRACKING]
    released.set()
    assert worker.take(may_wait=True) is None


@pytest.mark.parametrize("feature", FEATURES)
def test_an_exception_on_a_thread_costs_only_its_feature(push_t, feature, caplog):
    controller = make_controller(push_t)
    replace_jobs(controller, feature, lambda: 1 / 0)
    log = simulate(push_t, controller=controller)
    assert (len(log.times), log.ok.all(), log.stopped) == (100, True, "")
    [warning] = controller.warnings
    assert warning.startswith(feature)
    assert "ZeroDivisionError" in warning
    assert warning in summarise(push_t, log).warnings
    assert caplog.text.count(warning) == 1
    assert feature != "explore" or controller.exploration.phase is Phase.PUSHING
    controller.reset(push_t.initial_state)
    assert not controller.warnings


def first_command(scenario, controller):
    controller.reset(scenario.initial_state)
    controller.prepare(0.0)
    return controller.feedback(scenario.initial_state).u


def test_set_parameters_act_and_are_where_estimation_starts(benchmark_scenario):
    scenario = benchmark_scenario.with_settings({"cost": {"effort": 1e-6, "effort_rate": 0}})
    scenario = scenario.with_settings(ANY_SIZE | {"reference": {"wheel_joint": 0}})
    controller = make_controller(scenario)
    plain, values = first_command(scenario, controller), controller.parameters.copy()
    values[2] = 2.0  # After the contact's offset and friction: the first joint's bias, in N m.
    controller.parameters = values
    assert first_command(scenario, controller) - plain == pytest.approx([-2, 0], abs=0.05)
    assert controller.estimates["bias finger_joint_1"] == controller.parameters[2] == 2
    with pytest.raises(ValueError, match="read-only"):
        controller.parameters[0] = 1


@pytest.mark.parametrize("values", [[1.0], np.full(17, np.nan), "a"])
def test_wrong_parameters_are_refused(benchmark_scenario, paper_scenario, values):
    for scenario in benchmark_scenario, paper_scenario:
        with pytest.raises(InputError, match="parameters must be"):
            make_controller(scenario).parameters = values
