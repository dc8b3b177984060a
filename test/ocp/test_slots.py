"""Many contact points share a few slots, and the plan is still that of the whole problem."""

import json

import casadi as ca
import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from urdfs import ANY_SIZE, X, Y, Z, ball, body, collision, inertial, link, load, robot, slider

from hybrid_mpc_ros import make_controller
from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.experiments import simulate, summarise
from hybrid_mpc_ros.mechanics.symbolic import evaluate
from hybrid_mpc_ros.ocp import Plan
from hybrid_mpc_ros.ocp.slots import HYSTERESIS, Slots, reassigned
from hybrid_mpc_ros.ocp.window import Window

PITCH = 0.05
PUCK = {"shape": {"cylinder": [0.04, 0.1]}, "mass": 0.2, "motion": "planar"}


def rake(folder, teeth=8, other="puck", **entry):
    """A row of balls along y on a gantry. It pushes a puck along x while it moves sideways."""
    folder.mkdir(exist_ok=True)
    row = "".join(
        body(f"tooth{i}", "bar", "fixed", Z, ball(0.04), xyz=(0, PITCH * i, 0))
        for i in range(teeth)
    )
    return load(
        folder,
        robot(link("world"), slider("bar", [X, Y], inertial()), row),
        ["bar_*"],
        objects={"puck": PUCK | {"pose": {"xyz": [0.1, 0, 0]}}},
        floor={"height": -0.05},
        contacts=[
            {"between": ["tooth*", other], "friction": 0.1, **entry},
            {"between": ["puck", "floor"], "friction": 0.5},
        ],
        cost={"position": {"bar_joint": 1000, "puck.x": 1000}, "velocity": 1, "effort": 1e-3},
        reference={"bar_joint": [[0, 0], [2, -0.25]], "puck.x": [[0, 0.1], [2, 0.3]]},
        controller={"algorithm": "hyrti", "horizon": 0.4, "intervals": 6} | ANY_SIZE["controller"],
        simulation={"duration": 3},
    )


@pytest.mark.parametrize("seed", range(20))
def test_the_nearest_get_the_slots_and_an_owner_that_stays_keeps_its_place(seed):
    random = np.random.default_rng(seed)
    keys, before = random.uniform(0, 10 * HYSTERESIS, 12), random.permutation(12)[:4]
    after = reassigned(before, keys)
    assert len(set(after)) == 4
    assert all(a == b for a, b in zip(after, before, strict=True) if b in after)
    assert keys[after].max() <= np.delete(keys, after).min() + HYSTERESIS
    assert (reassigned(after, keys + random.uniform(0, 1e-9, 12)) == after).all()


def test_noise_takes_no_slot_away():
    keys = np.array([0.5 * HYSTERESIS, 0, 1])
    assert reassigned(np.array([0]), keys).tolist() == [0]
    assert reassigned(np.array([0]), 3 * keys).tolist() == [1]


def test_the_smaller_system_is_the_whole_one_with_only_the_owners_pushing(tmp_path):
    scenario, random = rake(tmp_path, slots=3), np.random.default_rng(0)
    whole, slots = scenario.problem, Slots(scenario.problem)
    small, x = slots.problem.system, scenario.state(positions={"bar_joint": -4.1 * PITCH})
    slots.assign(x, anew=True)
    assert slots.owners.tolist() == [4, 5, 3]

    y, window = random.uniform(size=small.y.numel()), Window.undelayed(slots.problem, 0.0)
    window.parameters[:] = slots.with_owners(np.zeros(0))
    whole_y = slots.whole(Plan.constant(window.times, x, y, np.zeros(2)), window).y[0]
    rest = random.uniform(size=2), x + random.uniform(0, 0.01, len(x)), 0.02

    def at(system, *values):
        function = ca.Function("f", list(system.symbols.values()), [system.dynamics, system.H])
        return [each.full().ravel() for each in function(x, *values)]

    (dynamics, partners), (whole_dynamics, whole_partners) = (
        at(small, y, *rest, slots.owners),
        at(whole.system, whole_y, *rest),
    )
    assert np.count_nonzero(whole_y) == len(y) < len(whole_y)
    assert dynamics == pytest.approx(whole_dynamics)
    assert partners == pytest.approx(whole_partners[[whole_y.tolist().index(value) for value in y]])


def test_only_a_slot_with_a_new_owner_loses_its_warm_start(tmp_path):
    scenario = rake(tmp_path, slots=2)
    slots, size = Slots(scenario.problem), scenario.mechanism.points[0].unknowns
    window = Window.undelayed(slots.problem, 0.0)
    slots.assign(scenario.state(positions={"bar_joint": -0.4 * PITCH}), anew=True)
    window.parameters[:] = slots.with_owners(np.zeros(0))
    slots.assign(scenario.state(positions={"bar_joint": -1.5 * PITCH}))
    assert slots.owners.tolist() == [2, 1]
    z = slots.cleared(np.ones((1, slots.problem.system.y.numel())), window)[0]
    assert z[-2 * size :].tolist() == [0] * size + [1] * size
    assert z[: -2 * size].all()


def test_a_push_passes_from_link_to_link_as_with_a_point_for_each(tmp_path):
    few, every = rake(tmp_path / "few", slots=3), rake(tmp_path / "every")
    planned = []

    def note(t, x, controller):
        planned.append(controller.plan.y[0, few.mechanism.normal_rows])

    log = simulate(few, on_sample=note)
    summary, yardstick = summarise(few, log), summarise(every, simulate(every))
    assert summary.final_error["puck.x"] < 0.01
    assert summary.failed_samples == 0
    assert summary.cost < 1.2 * yardstick.cost
    assert summary.effort_variation < 1.3 * yardstick.effort_variation
    pushed = np.flatnonzero(log.impulses[:, :8].max(axis=0) > 1e-3)
    assert len(pushed) > 3
    assert {*pushed} <= {*np.flatnonzero(np.max(planned, axis=0) > 1e-4)}
    assert {f"offset {c.name}" for c in few.mechanism.contacts[:8]} <= summary.estimates.keys()


def test_more_links_make_the_qpcc_no_larger(tmp_path):
    def pairs(teeth):
        scenario = rake(tmp_path / str(teeth), teeth, slots=3)
        return make_controller(scenario)._planner.problem.system.G.numel()

    assert pairs(40) == pairs(5) == rake(tmp_path, 3).problem.system.G.numel()


@pytest.mark.parametrize(
    ("teeth", "other", "slots"), [(8, "puck", []), (9, "puck", [8]), (9, "floor", [])]
)
def test_unasked_only_many_links_on_a_loose_object_share_slots(tmp_path, teeth, other, slots):
    assert [pool.slots for pool in rake(tmp_path, teeth, other).mechanism.pools] == slots


def test_too_many_points_are_refused_with_the_remedy(tmp_path):
    with pytest.raises(InputError, match=r"more than 32 points.*a few `slots`"):
        rake(tmp_path, 33, "floor")


def test_check_says_how_many_points_share_how_many_slots(tmp_path, hybrid_mpc):
    path = rake(tmp_path, slots=3).path
    assert "8 contact points share 3 slots" in hybrid_mpc("check", path).out
    problem = json.loads(hybrid_mpc("check", path, "--json").out)["problem"]
    assert problem["pairs"] == 6 * rake(tmp_path, 3).problem.system.G.numel()


@pytest.mark.parametrize(
    "options",
    [
        {"algorithm": "hyasrti"},
        {"algorithm": "hyasc"},
        {"algorithm": "full"},
        {"algorithm": "smoothed", "intervals": 3},
        {"delay": 0.04},
        {"explore": True},
    ],
    ids=str,
)
def test_every_algorithm_and_option_pushes_through_slots(tmp_path, options):
    changes = {"controller": options, "simulation": {"duration": 0.6}}
    scenario = rake(tmp_path, 4, slots=2).with_settings(changes)
    log = simulate(scenario)
    assert log.ok.all()
    assert not log.warnings
    assert scenario.coordinates(log.x[-1])[scenario.problem.reference.names.index("puck.x")] > 0.11


def test_a_box_that_shares_slots_has_its_gap_to_a_hundredth_of_its_length(tmp_path):
    def gaps(**entry):
        bar = collision('<box size="0.2 0.3 0.6"/>')
        mechanism = load(
            tmp_path,
            robot(link("world"), slider("bar", [X, Y], inertial(), bar)),
            ["bar_*"],
            objects={"cube": {"shape": {"box": [0.5] * 3}, "mass": 1, "pose": {"xyz": [1, 0, 0]}}},
            contacts=[{"between": ["bar", "cube"], "points": 1, **entry}],
        ).mechanism
        q = np.tile(mechanism.home, (500, 1))
        q[:, mechanism.floating[0].positions] = poses
        return evaluate(mechanism.kinematics.q, q, mechanism.points[0].gap)[0].ravel()

    random = np.random.default_rng(0)
    poses = np.c_[random.uniform(-0.6, 0.6, (500, 3)), Rotation.random(500, random).as_quat()]
    exact, coarse = gaps(), gaps(slots=1)
    is_near = (exact > -0.005) & (exact < 0.1)
    assert is_near.sum() > 100
    assert coarse[is_near] == pytest.approx(exact[is_near], abs=0.006)
