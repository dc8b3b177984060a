"""A goal that was not reached gets a warning that fits the run."""

import statistics
from dataclasses import replace

import numpy as np
import pytest
from solid_robots import lift

from hybrid_mpc_ros.experiments import RunLog, summarise
from hybrid_mpc_ros.experiments.summary import combine
from hybrid_mpc_ros.ocp import Reference
from hybrid_mpc_ros.plants import ContactEvent


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    """It should rise by 0.3 m from 1 s to 2 s, in a run of 4 s at 50 Hz."""
    return lift(
        tmp_path_factory.mktemp("lift"),
        reference={"load_joint": [[1, 0], [2, 0.3], [9, 0.3]]},
        simulation={"duration": 4},
        collisions={"margin": 0.01},
    )


def run(height, speed=0.0, samples=200, **changes):
    """A log that has this state in all its samples."""
    zeros = np.zeros(samples)
    log = RunLog(
        times=0.02 * np.arange(samples),
        x=np.tile([height, speed], (samples, 1)),
        u=zeros[:, None],
        ok=zeros == 0,
        late=zeros > 0,
        iterations=zeros,
        feedback_time=zeros,
        preparation_time=zeros,
        impulses=np.zeros((samples, 0)),
    )
    return replace(log, **changes)


def rising(*points):
    return Reference({"load_joint": points})


@pytest.mark.parametrize(
    ("log", "error", "cause"),
    [
        (run(0.2), "0.1 m", "came to rest there, so check that the target is within reach"),
        (run(0.3, speed=0.5), "0 m", "still moving"),
        (run(0.2, disturbances=[3.5]), "0.1 m", "less than 1 s to settle"),
        (run(-0.04), "0.34 m", "keeps load and floor apart"),
        (run(0.0, samples=20), "0.3 m", "ended before its 4 s were over"),
        (run(0.2, samples=197, dropped=3), "0.1 m", "came to rest"),
        (run(0.2, stopped="at 1 s: a fault"), "0.1 m", "stopped the robot"),
        (run(0.0, reference=rising([5, 0], [6, 0.5], [8, 0.5])), "0.5 m", "moves until 6 s"),
        (run(0.0, reference=rising([5, 0], [6, 0.5], [7, 0])), "0 m", "moves until 7 s"),
    ],
)
def test_the_warning_gives_the_error_and_the_cause(scenario, log, error, cause):
    summary = summarise(scenario, log)
    assert summary.succeeded is False
    assert f"off by {error} in load_joint" in summary.warnings[-1]
    assert cause in summary.warnings[-1]


def test_a_goal_that_is_reached_or_not_stated_has_none(scenario):
    aimless = scenario.with_settings({"cost": {"position": 0}})
    for summary, succeeded in (
        (summarise(scenario, run(0.29)), True),
        (summarise(aimless, run(9)), None),
    ):
        assert (summary.succeeded, summary.warnings) == (succeeded, [])


def test_a_run_without_samples_has_missed_its_goal(scenario):
    [warning] = summarise(scenario, run(0.3, samples=0)).warnings
    assert "before its first sample" in warning


@pytest.mark.parametrize("statistic", [statistics.median, max])
def test_what_one_run_of_many_has_is_not_lost(scenario, statistic):
    def hit(pair, time, force):
        return [ContactEvent(time, "/".join(pair), "make", 0, 0, tuple(pair), force)]

    logs = [run(0.3, events=hit("ab", 1, 5)), run(0.3, events=hit("ab", 2, 9) + hit("cd", 3, 1))]
    summaries = [summarise(scenario, log) for log in (run(0.3), *logs, run(0.3), run(0.1))]
    both = combine(summaries, statistic)
    assert [tuple(vars(c).values()) for c in both.collisions] == [
        (("a", "b"), 1, 9),
        (("c", "d"), 3, 1),
    ]
    assert (both.succeeded, len(both.warnings), both.contacts_made) == (False, 3, 0)
    assert combine(summaries[:4], statistic).succeeded is True
