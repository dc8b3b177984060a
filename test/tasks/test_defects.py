"""How far off a plan's step is."""

import casadi as ca
import numpy as np
import pytest
from urdfs import ANY_SIZE, Z, body, inertial, link, load, robot

from hybrid_mpc_ros.tasks.defects import TOLERANCE, trust_of


@pytest.mark.parametrize("damping", [0.0, 50.0])
def test_a_motors_defect_is_its_error_in_speed_also_where_damping_outweighs_mass(tmp_path, damping):
    urdf = robot(link("world"), body("slider", "world", "prismatic", Z, inertial(0.1)))
    scenario = load(tmp_path, urdf, ["slider_joint"], **ANY_SIZE)
    scenario = scenario.with_settings({"robot": {"damping": damping}})
    system, pace = scenario.mechanism.system, scenario._frame.pace
    defects = trust_of(scenario.mechanism, system, pace).defects
    of = ca.Function("defects", [system.x, system.u, system.x_next, system.dt], [defects])
    # The effort only holds it still, but the plan has it move at 1 cm/s.
    holding = scenario.robot.static_effort(np.zeros(2))
    error = float(of([0, 0], holding, [0.0005, 0.01], 0.05)) * TOLERANCE * pace.top_joints[0]
    assert error == pytest.approx(0.01)
