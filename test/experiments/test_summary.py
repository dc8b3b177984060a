"""The score, against the benchmark's constants written out by hand."""

import dataclasses
import math
import statistics

import numpy as np
import pytest

from hybrid_mpc_ros.experiments import RunLog, summarise
from hybrid_mpc_ros.experiments.summary import combine
from hybrid_mpc_ros.plants import ContactEvent

Q, R = np.array([0.5, 0.1, 20, 1, 1, 0.001]), np.array([0.01, 0.01])
KNOTS = [0, 1.9, 2.9, 4.9, 6.9, 9.4, 11.9, 13.4, 14.4, 14.5, 15.9, 17.5]
TURNS = [0, -0.5, -0.5, 0.375, 0.375, -0.5, -0.5, 0.25, 0.25, 0, 0, 0]
TIMES = 0.1 * np.arange(160)


def run(errors, times=TIMES, u=0.0, **changes):
    """A log of the benchmark that is off its reference by `errors`."""
    x, count = np.zeros((len(times), 6)), len(times)
    x[:, 1], x[:, 2] = 3 * math.pi / 8, math.pi * np.interp(times, KNOTS, TURNS)
    log = RunLog(
        times=times,
        x=x + errors,
        u=np.zeros((count, 2)) + u,
        ok=np.ones(count, dtype=bool),
        late=np.zeros(count, dtype=bool),
        iterations=np.ones(count, dtype=int),
        feedback_time=np.linspace(0, 0.002, count),
        preparation_time=np.zeros(count),
        impulses=np.zeros((count, 1)),
    )
    return dataclasses.replace(log, **changes)


def test_the_cost_sums_the_stage_cost_without_the_soft_constraint(paper_scenario):
    errors, u = np.split(np.random.default_rng(0).normal(size=(160, 8)), [6], axis=1)
    expected = 0.1 * np.sum(errors**2 @ Q + u**2 @ R)
    assert summarise(paper_scenario, run(errors, u=u)).cost == pytest.approx(expected)


def test_the_rms_error_leaves_out_the_recovery_and_no_more(paper_scenario):
    errors = np.zeros((160, 6))
    errors[110:125, 2], errors[109, 2], errors[125, 2], errors[-1, 0] = 5.0, 0.3, 0.4, -0.2
    summary = summarise(paper_scenario, run(errors, disturbances=[11.0]))
    assert summary.rms_error["wheel_joint"] == pytest.approx(0.5 / math.sqrt(145), rel=1e-5)
    assert summary.final_error["finger_joint_1"] == pytest.approx(0.2)


def test_dropped_ticks_count_as_late_and_do_not_lower_the_cost(paper_scenario):
    log = run([1, 0, 0, 0, 0, 0], np.delete(TIMES, [5, 6, 70]), dropped=3)
    log.late[:2], log.ok[9] = True, False
    summary = summarise(paper_scenario, log)
    assert summary.cost == pytest.approx(16 * 0.5)
    assert (summary.samples, summary.missed_deadlines, summary.failed_samples) == (157, 5, 1)


def test_contacts_and_times_are_counted_as_documented(paper_scenario):
    events = [ContactEvent(0, "a/b", kind, 0, 0) for kind in ("make", "slip", "break", "make")]
    data = summarise(paper_scenario, run(0, events=events)).as_dict()
    assert data["contacts_made"] == 2
    assert data["feedback_ms"] == pytest.approx(
        {"median": 1.0, "p99": 1.98, "max": 2.0, "mean": 1.0}
    )


def test_a_run_without_samples_has_a_summary(paper_scenario):
    summary = summarise(paper_scenario, run(0, TIMES[:0]))
    assert (summary.samples, summary.cost) == (0, 0)
    assert math.isnan(summary.rms_error["wheel_joint"])


def test_median_and_worst_are_taken_of_each_figure(paper_scenario):
    summaries = [summarise(paper_scenario, run([0, 0, e, 0, 0, 0])) for e in (0.3, 0.1, 0.2)]
    assert combine(summaries, statistics.median).cost == pytest.approx(16 * 20 * 0.2**2, rel=1e-5)
    assert combine(summaries, max).rms_error["wheel_joint"] == pytest.approx(0.3, rel=1e-5)
