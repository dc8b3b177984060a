"""The generated equations against Pinocchio, which reads the original file by itself."""

import casadi as ca
import numpy as np
import pinocchio as pin
import pytest
from urdfs import BENCHMARK_URDF, load, published, tangle

from hybrid_mpc_ros.mechanics.bodies import RigidBodies
from hybrid_mpc_ros.mechanics.symbolic import SymbolicKinematics

DATA = "package://example-robot-data/robots/"
PUBLISHED = {
    "kuka_iiwa/model.urdf": {},
    "xarm/xarm6_robot.urdf": {},
    "a1/a1.urdf": {},
    "franka_panda/panda.urdf": {"panda_finger_joint1": 0.02, "panda_finger_joint2": 0.02},
    DATA + "ur_description/urdf/ur5_robot.urdf": {"wrist_2_joint": 0.7},
    DATA + "kinova_description/robots/kinova.urdf": {},
    DATA + "solo_description/robots/solo12.urdf": {},
    DATA + "allegro_hand_description/urdf/allegro_right_hand.urdf": {},
}


def configuration(model, positions):
    """Pinocchio's own coordinates, which hold a cosine and a sine for a continuous joint."""
    return pin.integrate(model, pin.neutral(model), np.asarray(positions))


def check_dynamics(folder, urdf, locked):
    model = pin.buildModelFromXML(urdf)
    names = list(model.names)[1:]
    joints = [name for name in names if name not in locked]
    mechanism = load(folder, urdf, joints, robot={"locked": locked}).mechanism
    assert sorted(mechanism.joints) == sorted(joints)
    system, n, step = mechanism.system, len(joints), 0.01
    function = ca.Function("step", list(system.symbols.values()), [system.dynamics])
    order = [names.index(joint) for joint in mechanism.joints]
    random = np.random.default_rng(0)
    for _ in range(3):
        q, v, a = random.uniform(-2, 2, (3, n))
        full = np.zeros((3, len(names)))
        full[0] = [locked.get(name, 0) for name in names]
        full[:, order] = q, v, a
        expected = pin.rnea(model, model.createData(), configuration(model, full[0]), *full[1:])
        expected = (expected + model.damping * full[1])[order]
        # With y = 1 dry friction gives no force. The equations are linear in u: solve for it.
        x, x_next = np.r_[q - step * v, v - step * a], np.r_[q, v]
        idle, unit = (function(x, 1, u, x_next, step).full().ravel() for u in (0, 1))
        assert idle[:n] == pytest.approx(0, abs=1e-12)
        assert idle[n:] / (idle - unit)[n:] == pytest.approx(expected, abs=1e-9, rel=1e-11)


@pytest.mark.parametrize("urdf", [BENCHMARK_URDF, tangle(1), tangle(2)], ids=["finger", "1", "2"])
def test_a_step_needs_the_efforts_that_pinocchio_computes(tmp_path, urdf):
    check_dynamics(tmp_path, urdf, {})


def test_locked_joints_stay_where_they_are_locked(tmp_path):
    check_dynamics(tmp_path, tangle(3), {"b0_joint": 0.8, "b5_joint": -0.3})


@pytest.mark.parametrize("address", PUBLISHED)
def test_published_robots_agree_with_pinocchio(tmp_path, address):
    check_dynamics(tmp_path, published(address).read_text(), PUBLISHED[address])


def test_mass_matrix_poses_and_jacobians_are_pinocchios(tmp_path):
    model = pin.buildModelFromXML(tangle(4))
    data = model.createData()
    bodies = RigidBodies(load(tmp_path, tangle(4), "b0_joint").mechanism.urdf)
    q, a = ca.SX.sym("q", model.nv), ca.SX.sym("a", model.nv)
    kinematics, at = SymbolicKinematics(bodies, q), np.linspace(-4, 7, model.nv)

    def value(expression):
        return ca.Function("value", [q], [expression])(at).full()

    mass = pin.crba(model, data, configuration(model, at))
    assert value(ca.jacobian(kinematics.inverse_dynamics(0 * q, a), a)) == pytest.approx(mass)
    assert bodies.mass_matrix(at) == pytest.approx(mass)
    pin.computeJointJacobians(model, data, configuration(model, at))
    pin.updateFramePlacements(model, data)
    for link in bodies.links:
        frame, pose = model.getFrameId(link), kinematics.pose(link)
        jacobian = pin.getFrameJacobian(model, data, frame, pin.LOCAL_WORLD_ALIGNED)[:3]
        assert value(ca.horzcat(*pose)) == pytest.approx(data.oMf[frame].homogeneous[:3])
        assert bodies.link_poses(at)[link] == pytest.approx(data.oMf[frame].homogeneous)
        assert value(kinematics.jacobian(link, pose.position)) == pytest.approx(jacobian)
