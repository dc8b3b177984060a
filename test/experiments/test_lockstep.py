"""The lock-step loop: what the controller is shown, when its commands act, and that runs repeat."""

import math

import numpy as np
import pytest
import urdfs

from hybrid_mpc_ros.control import Feedback
from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.experiments import Conditions, simulate, simulate_seeds, summarise
from hybrid_mpc_ros.experiments.lockstep import controller_for, starting_state
from hybrid_mpc_ros.plants import PLANTS, Mismatch
from hybrid_mpc_ros.qpcc import Status


class Constant:
    """A controller that always commands `u`, and keeps the states that it is shown."""

    def __init__(self, scenario, u):
        self.sample_time = scenario.problem.grid.sample_time
        self.u, self.seen = np.array(u, dtype=float), []

    def reset(self, x, t=0.0):
        pass

    def prepare(self, t, deadline=None):
        pass

    def feedback(self, x, age=0.0, deadline=None):
        self.seen.append(x)
        return Feedback(u=self.u, ok=True, iterations=1, status=Status.SOLVED)


@pytest.fixture
def cart(tmp_path):
    """1 kg on a rail, for 1 s at 50 Hz."""
    urdf = urdfs.robot(urdfs.slider("cart", [urdfs.X], urdfs.inertial(1.0)))
    settings = {"cost": {"position": 1}, "controller": {"rate": 50}, "simulation": {"duration": 1}}
    return urdfs.load(tmp_path, urdf, ["cart_joint"], **settings)


@pytest.fixture(scope="module")
def short_run(paper_scenario):
    return paper_scenario.with_settings({"simulation": {"duration": 1.5}})


@pytest.mark.parametrize("plant", PLANTS)
@pytest.mark.parametrize("delay", [0, 0.007, 0.02, 0.053])
def test_a_command_acts_after_its_delay(cart, plant, delay):
    conditions = Conditions(plant=plant, delay=delay)
    log = simulate(cart, conditions=conditions, controller=Constant(cart, [2.0]))
    assert log.times == pytest.approx(np.arange(50) / 50)
    assert log.x[:, 1] == pytest.approx(2.0 * np.maximum(log.times - delay, 0))


def run_with_fault(cart, **fault):
    scenario = cart.with_settings({"simulation": {"faults": [fault]}})
    controller = Constant(cart, [2.0])
    return simulate(scenario, controller=controller), controller


def test_the_summary_says_when_and_why_silent_joints_stopped_the_robot(cart):
    log, _ = run_with_fault(cart, time=0.31, duration=0.3, kind="silence", joints="*")
    stop = summarise(cart, log).holds[0]
    assert (stop.mode, stop.time + stop.duration) == ("stopped", pytest.approx(0.62))
    assert 0.4 <= stop.time <= 0.42
    assert "no state of cart_joint" in stop.reason


def test_a_network_delays_the_commands_and_the_states(cart):
    log, controller = run_with_fault(cart, kind="network", joints="*", delay=0.01)
    assert np.array(controller.seen)[1:, 1] == pytest.approx(2.0 * (log.times[1:] - 0.01))
    log, _ = run_with_fault(cart, time=0, kind="network", commands=True, loss=1)
    assert log.x[:, 1] == pytest.approx(2.0 * log.times)  # The first command stays on.


def test_the_peaks_are_those_of_the_plant(tmp_path):
    urdf = urdfs.robot(urdfs.slider("cart", [urdfs.X], urdfs.inertial(1.0), urdfs.ball(0.1)))
    wall = {"shape": {"box": [1, 1, 1]}, "motion": "fixed", "pose": {"xyz": [0.86, 0, 0]}}
    scenario = urdfs.load(
        tmp_path,
        urdf,
        ["cart_joint"],
        objects={"wall": wall},
        contacts=[{"between": ["cart", "wall"]}],
        cost={"position": 1},
        controller={"rate": 50},
        simulation={"duration": 1, "plant": "stepper"},
    ).with_settings({"robot": {"velocity_limit": 4}})
    summary = summarise(scenario, simulate(scenario, controller=Constant(scenario, [2.0])))
    # After 0.26 m at 2 m/s², 1 kg stops from 1 m/s within a sample of 20 ms.
    assert summary.peak_speed == pytest.approx(1 / 4, abs=0.015)
    assert summary.peak_force == {"cart/wall": pytest.approx(50, abs=3)}


def test_the_scenarios_own_delay_is_also_the_plants(cart):
    delayed = cart.with_settings({"controller": {"delay": 0.01}})
    assert simulate(delayed, controller=Constant(cart, [2.0])).x[1, 1] == pytest.approx(0.02)


@pytest.mark.parametrize(("compensate", "told"), [(True, 0.01), (False, 0.0)])
def test_the_controller_is_told_the_delay_unless_asked(short_run, compensate, told):
    controller = controller_for(short_run, None, Conditions(delay=0.01, compensate=compensate))
    assert controller.options.delay == told


def test_noise_reaches_the_controller_and_not_the_log(cart):
    controller = Constant(cart, [0.0])
    longer = cart.with_settings({"simulation": {"duration": 10}})
    conditions = Conditions(position_noise=0.01, velocity_noise=0.2)
    log = simulate(longer, conditions=conditions, controller=controller)
    assert not log.x.any()
    assert np.std(controller.seen, axis=0) == pytest.approx([0.01, 0.2], rel=0.1)


def test_a_seed_shakes_each_starting_position_by_up_to_three_hundredths(paper_scenario):
    nominal = np.array([0, 3 * math.pi / 8, 0, 0, 0, 0])
    assert starting_state(paper_scenario, 0) == pytest.approx(nominal)
    offsets = np.array([starting_state(paper_scenario, seed) - nominal for seed in range(1, 400)])
    assert offsets.max(axis=0) == pytest.approx([0.03] * 3 + [0] * 3, abs=1e-3)
    assert offsets.min(axis=0) == pytest.approx([-0.03] * 3 + [0] * 3, abs=1e-3)


@pytest.mark.parametrize("plant", PLANTS)
def test_a_run_repeats_exactly_and_turns_the_wheel(short_run, plant):
    conditions = Conditions(plant=plant, delay=0.005, position_noise=1e-3)
    first, second = (simulate(short_run, seed=3, conditions=conditions) for _ in range(2))
    assert np.array_equal(first.x, second.x)
    assert np.array_equal(first.u, second.u)
    assert first.events == second.events
    assert first.impulses.sum() > 0
    assert first.x[-1, 2] == pytest.approx(-math.pi / 2 * 1.4 / 1.9, abs=0.3)


def test_seeds_in_parallel_give_the_runs_of_one_process(short_run):
    conditions = Conditions(mismatch=Mismatch(friction=0.5))
    costs = [s.cost for s in simulate_seeds(short_run, "hyasrti", [4, 0, 2], conditions, jobs=2)]
    alone = (simulate(short_run, "hyasrti", seed, conditions) for seed in (4, 0, 2))
    assert costs == [summarise(short_run, log).cost for log in alone]
    assert len(set(costs)) == 3


def test_impossible_conditions_are_refused(cart):
    for wrong in {"delay": -1}, {"position_noise": math.nan}, {"velocity_noise": math.inf}:
        with pytest.raises(InputError, match=next(iter(wrong))):
            Conditions(**wrong)
    with pytest.raises(InputError, match="seed"):
        simulate(cart, seed=-1)
