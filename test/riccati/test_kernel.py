"""What only our own solver promises."""

import os
import subprocess
import sys
import time
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from random_qpccs import random_qpcc

from hybrid_mpc_ros import make_controller
from hybrid_mpc_ros.benchmarking.replay import replay
from hybrid_mpc_ros.experiments import simulate
from hybrid_mpc_ros.qpcc import SolverOptions, Status
from hybrid_mpc_ros.riccati import RiccatiSolver


@pytest.fixture(scope="module")
def samples(paper_scenario):
    scenario = paper_scenario.with_settings({"simulation": {"duration": 4}})
    return replay(scenario.problem, simulate(scenario).x, scenario.settings.controller)


def test_the_crossover_makes_closed_loop_answers_exact(samples):
    solver = RiccatiSolver()
    for sample in samples:
        solution = solver.solve(sample.qpcc, sample.guess)
        assert solution.ok
        assert solution.residuals.complementarity <= 1e-8
        assert solution.residuals.primal <= 1e-8
        assert solution.residuals.dual <= 1e-5


def test_the_feedback_solves_the_qpcc_of_the_measured_state(samples):
    for sample in samples:
        qpcc, z = sample.qpcc, sample.feedback.z
        G, H = (side.at(z)[:-1] for side in qpcc.sides)
        assert z[0, qpcc.free :] == pytest.approx(qpcc.x0, abs=1e-9)
        assert z[1:, qpcc.free :] == pytest.approx(qpcc.dynamics.at(z), abs=1e-6)
        assert min(G.min(), H.min()) >= -1e-6
        assert (G * H).max() <= 1e-5


def test_the_preparation_leaves_the_feedback_a_few_iterations(samples):
    assert np.median([sample.feedback.iterations for sample in samples]) <= 6


def test_all_problems_share_one_kernel(samples):
    solvers = [RiccatiSolver(SolverOptions(specialise=choice)) for choice in (True, False)]
    assert solvers[0].solve(samples[10].qpcc, samples[10].guess).ok
    assert solvers[1].solve(random_qpcc(0)).ok
    assert solvers[0]._kernel is solvers[1]._kernel


def test_at_its_deadline_the_solver_offers_an_iterate_only_if_it_is_usable(samples):
    solver, seen = RiccatiSolver(), set()
    for sample in samples:
        for shift in (0.01, 0.3):
            solver.load(sample.qpcc, sample.guess)
            solver.search()
            qpcc = replace(sample.qpcc, x0=sample.qpcc.x0 + shift)
            seen.add(status := solver.run(qpcc.x0, deadline=time.perf_counter()))
            if status.usable:
                assert min(side.at(solver.z).min() for side in qpcc.sides) >= -1e-2
    assert {Status.DEADLINE, Status.TOO_LATE} <= seen


def test_the_feedback_allocates_nothing_that_grows_with_the_problem(paper_scenario):
    controller, x = make_controller(paper_scenario), paper_scenario.initial_state
    controller.reset(x)
    controller.prepare(0.0)
    controller.feedback(x)
    controller.prepare(0.1)
    tracemalloc.start()
    try:
        controller.feedback(x)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < controller.qpcc.gradient.nbytes


def test_a_second_process_loads_the_kernel_and_compiles_nothing(samples):
    script = "from hybrid_mpc_ros import *; make_controller(load_scenario('finger_wheel_paper'))"
    environment = {**os.environ, "NUMBA_DEBUG_CACHE": "1"}
    log = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert "data loaded" in log
    assert "data saved" not in log
