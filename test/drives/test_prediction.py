"""The rigid model's prediction under a drive's commands."""

import numpy as np
import pytest
from urdfs import Z, body, inertial, link, load, robot

from hybrid_mpc_ros.drives import drive_of
from hybrid_mpc_ros.drives.actuator import Actuator
from hybrid_mpc_ros.drives.prediction import Predictor


@pytest.mark.parametrize("time_constant", [0.004, 0.02, 0.1])
def test_a_drives_damper_slows_a_light_link_and_never_speeds_it_up(tmp_path, time_constant):
    urdf = robot(link("world"), body("arm", "world", "continuous", Z, inertial()))
    inertia = load(tmp_path, urdf, "arm_joint").mechanism.mass_matrix(np.zeros(1)).item()
    gains = {"stiffness": inertia, "damping": inertia / time_constant}
    drive = drive_of(
        load(tmp_path, urdf, "arm_joint", drive={"interface": "impedance", **gains}).robot
    )
    x = np.array([0.0, 0.01])
    after = Predictor(Actuator(drive, 0.02, 0.0)).step(x, drive.effort(np.zeros((3, 1)), x), 0.02)
    assert after[0].item() / x[1] == pytest.approx(np.exp(-0.02 / time_constant), abs=0.45)
