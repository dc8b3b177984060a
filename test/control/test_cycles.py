"""Full Gauss-Newton steps cycle at a singular posture, unless they are damped."""

import numpy as np

from hybrid_mpc_ros import load_scenario, make_controller
from hybrid_mpc_ros.control import sqpcc
from hybrid_mpc_ros.experiments import simulate


def test_an_arm_that_reaches_too_far_chatters_less(monkeypatch):
    scenario = load_scenario("finger_wheel").with_settings(
        {
            "cost": {"position": {"fingertip.x": 400, "fingertip.z": 400}},
            "reference": {"fingertip.x": 0.5, "fingertip.z": 2.5, "wheel_joint": 0},
            "controller": {"governor": False},
            "simulation": {"duration": 2},
        }
    )
    controller, changes = make_controller(scenario), []
    for damping in sqpcc.CYCLE_DAMPING, 0.0:
        monkeypatch.setattr(sqpcc, "CYCLE_DAMPING", damping)
        changes.append(
            np.abs(np.diff(simulate(scenario, controller=controller).u[100:], axis=0)).sum()
        )
    assert changes[0] < changes[1] / 2
