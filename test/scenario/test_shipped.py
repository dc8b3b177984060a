"""The shipped scenarios do their tasks in PyBullet, to the tolerances of docs/scenario.md."""

import numpy as np
import pytest

from hybrid_mpc_ros import load_scenario
from hybrid_mpc_ros.experiments.lockstep import simulate
from hybrid_mpc_ros.experiments.summary import summarise
from hybrid_mpc_ros.plants import make_plant

TOLERANCES = {
    "two_fingers": {"wheel_joint": 0.05},
    "pusher": {"box_x": 0.02, "box_y": 0.02, "box_heading": 0.05},
    "hopper": {"height": 0.02},
}


def idle_cost(scenario, times):
    cost, u = 0.0, np.zeros(len(scenario.actuated))
    with make_plant(scenario) as plant:
        for t in times:
            plant.advance(u, t)
            cost += times[1] * scenario.stage_cost(t, plant.state, u)
    return cost


@pytest.mark.parametrize("name", TOLERANCES)
def test_a_shipped_scenario_ends_at_its_target_for_a_fifth_of_the_idle_cost(name):
    scenario = load_scenario(name)
    assert scenario.settings.controller.rate >= 50
    assert not scenario.warnings
    log = simulate(scenario, seed=1)
    result = summarise(scenario, log)
    for joint, tolerance in TOLERANCES[name].items():
        assert result.final_error[joint] < tolerance
    assert result.cost < idle_cost(scenario, log.times) / 5
    if name == "hopper":
        leg = 0.35 + 0.35 + 0.03
        high = log.x[:, scenario.joints.index("height")] > leg + 0.12
        assert np.count_nonzero(np.diff(high.astype(int)) == 1) == 3
