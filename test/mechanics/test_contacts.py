"""Gaps against Coal's distances, Jacobians against differences, and the choice of friction."""

import casadi as ca
import coal
import numpy as np
import pinocchio as pin
import pytest
from urdfs import SHAPES, X, Y, Z, ball, body, collision, inertial, link, load, robot, slider

from hybrid_mpc_ros.errors import InputError

COAL = {
    "sphere": coal.Sphere(0.25),
    "box": coal.Box(0.6, 0.4, 0.5),
    "cylinder": coal.Cylinder(0.25, 0.5),
    "capsule": coal.Capsule(0.15, 0.5),
    "plane": coal.Halfspace(np.array([0.0, 0.0, 1.0]), 0.0),
}
TIP, PLACE, TILT = np.array([0.1, 0, 0.05]), np.array([0.05, -0.1, 0]), np.array([0.3, -0.8, 1.1])


@pytest.fixture(scope="module", params=[(s, o) for s in SHAPES for o in (1, -1)], ids=str)
def pair(request, tmp_path_factory):
    """A turning sphere on three slides against a turning shape, listed in either order."""
    shape, order = request.param
    urdf = robot(
        slider("hand", [X, Y, Z]),
        body("tip", "hand", "continuous", "1 2 3", inertial(), ball(0.05, TIP)),
        body(
            "thing",
            "world",
            "continuous",
            "3 -1 1",
            inertial(),
            collision(SHAPES[shape], PLACE, TILT),
        ),
    )
    scenario = load(tmp_path_factory.mktemp(shape), urdf, "tip_joint", ["tip", "thing"][::order])
    return shape, scenario.mechanism


def postures(count):
    random = np.random.default_rng(0)
    return np.c_[random.uniform(-0.5, 0.5, (count, 3)), random.uniform(-3, 3, (count, 2))]


def function(mechanism, *expressions):
    q = mechanism.system.x_next[: len(mechanism.joints)]
    compiled = ca.Function("function", [q], list(expressions))
    return lambda at: [value.full().squeeze() for value in compiled.call([at])]


def test_gaps_are_coals_signed_distances(pair):
    shape, mechanism = pair
    gaps = []
    for q in postures(150):
        poses, request = mechanism.link_poses(q), coal.DistanceRequest()
        request.gjk_tolerance = request.epa_tolerance = 1e-10
        sphere = poses["tip"] @ pin.SE3(np.eye(3), TIP).homogeneous
        other = poses["thing"] @ pin.SE3(pin.rpy.rpyToMatrix(TILT), PLACE).homogeneous
        here, there = (coal.Transform3s(pose[:3, :3], pose[:3, 3]) for pose in (sphere, other))
        result = coal.DistanceResult()
        expected = coal.distance(coal.Sphere(0.05), here, COAL[shape], there, request, result)
        if shape == "cylinder" and expected < -0.05:  # Here Coal can miss the nearest face.
            x, y, z, _ = np.linalg.solve(other, sphere[:, 3])
            expected = max(np.hypot(x, y), abs(z)) - 0.25 - 0.05
        gaps.append(mechanism.contact_states(np.r_[q, 0 * q])[0].gap)
        assert gaps[-1] == pytest.approx(expected, abs=1e-7)
    assert min(gaps) < -0.06 < 0.2 < max(gaps), "the centre was both inside and far outside"


def test_jacobians_are_the_differences_of_the_gap_and_of_the_surfaces(pair):
    _, mechanism = pair
    (point,) = mechanism.points
    at = function(
        mechanism, point.gap, point.normal, point.position, point.jacobian, point.tangents
    )
    first, second = point.contact.links
    for q in postures(12):
        gap, normal, middle, jacobian, tangents = at(q)
        frame, poses = np.c_[normal, tangents], mechanism.link_poses(q)
        assert frame.T @ frame == pytest.approx(np.eye(3), abs=1e-12)
        on_first = np.linalg.solve(poses[first], np.r_[middle + gap / 2 * normal, 1])
        on_second = np.linalg.solve(poses[second], np.r_[middle - gap / 2 * normal, 1])
        for j, step in enumerate(1e-6 * np.eye(len(q))):
            ends = [mechanism.link_poses(q + sign * step) for sign in (1, -1)]
            after, before = (end[first] @ on_first - end[second] @ on_second for end in ends)
            assert jacobian[:, j] == pytest.approx((after - before)[:3] / 2e-6, abs=1e-7)
            opening = (at(q + step)[0] - at(q - step)[0]) / 2e-6
            assert normal @ jacobian[:, j] == pytest.approx(opening, abs=1e-7)


def test_derivatives_of_a_step_are_its_differences(pair):
    system = pair[1].system
    z = ca.vertcat(*system.symbols.values())
    rows = ca.vertcat(system.dynamics, system.H)
    values, derivative = (ca.Function("f", [z], [e]) for e in (rows, ca.jacobian(rows, z)))
    for at in np.random.default_rng(1).uniform(0.05, 0.5, (3, z.numel())):
        steps = 1e-6 * np.eye(z.numel())
        differences = (values(at[:, None] + steps) - values(at[:, None] - steps)).full() / 2e-6
        assert derivative(at).full() == pytest.approx(differences, abs=1e-5, rel=1e-6)


FLOOR = link("world", collision(SHAPES["plane"]))
HAND = (inertial(), ball())


def wheel(axis, rpy):
    shape = collision('<cylinder radius="0.3" length="0.02"/>', rpy=rpy)
    return body("wheel", "world", "continuous", axis, inertial(), shape, xyz="0.5 0 0")


@pytest.mark.parametrize(
    ("parts", "other", "friction", "pairs"),
    [
        ([FLOOR, slider("tip", [X, Y, Z], *HAND)], "world", 0.0, 1),
        ([FLOOR, slider("tip", [Z], *HAND)], "world", 0.5, 1),
        ([FLOOR, slider("tip", ["1 1 1"], *HAND)], "world", 0.5, 4),
        ([FLOOR, slider("tip", ["1 2 0", Z], *HAND)], "world", 0.5, 4),
        ([FLOOR, slider("tip", [X, Y, Z], *HAND)], "world", 0.5, 6),
        ([slider("tip", [X, Z], *HAND), wheel(Y, "1.57 0 0")], "wheel", 0.5, 4),
        ([slider("tip", [X, Z], *HAND), wheel(Z, "0 0 0")], "wheel", 0.5, 6),
    ],
    ids=["no friction", "cannot slip", "one slant", "planar", "spatial", "wheel", "turntable"],
)
def test_the_friction_model_is_the_smallest_that_fits(tmp_path, parts, other, friction, pairs):
    scenario = load(tmp_path, robot(*parts), "tip_joint", ["tip", other], friction)
    assert scenario.problem.system.G.numel() == pairs


def test_a_planar_robot_deep_inside_a_thin_wheel_is_pushed_out_through_the_rim(tmp_path):
    urdf = robot(slider("tip", [X, Z], *HAND), wheel(Y, "1.5707963267948966 0 0"))
    mechanism = load(tmp_path, urdf, "tip_joint", ["tip", "wheel"]).mechanism
    (state,) = mechanism.contact_states(np.array([0.4, 0, 0, 0, 0, 0]))
    assert state.gap == pytest.approx(0.1 - 0.3 - 0.05)
    assert state.normal == pytest.approx([-1, 0, 0])


def test_every_shape_of_a_link_can_touch(tmp_path):
    urdf = robot(FLOOR, slider("tip", [Z], inertial(), ball(0.1, "1 0 1"), ball(0.2, "2 0 0.7")))
    mechanism = load(tmp_path, urdf, "tip_joint", ["tip", "world"]).mechanism
    (state,) = mechanism.contact_states(np.zeros(2))
    assert len(mechanism.points) == 2
    assert (state.gap, *state.point) == pytest.approx((0.5, 2, 0, 0.25))


def test_a_plane_faces_along_its_normal(tmp_path):
    wall = link("world", collision('<plane normal="-3 0 4"/>', xyz="1 0 0"))
    urdf = robot(wall, slider("tip", [X], *HAND))
    (state,) = load(tmp_path, urdf, "tip_joint", ["tip", "world"]).mechanism.contact_states([0, 0])
    assert (state.gap, *state.normal) == pytest.approx((0.6 - 0.05, -0.6, 0, 0.8))


@pytest.mark.parametrize(
    ("tip", "other", "message"),
    [
        (collision('<plane normal="0 0 1"/>'), "world", "a plane of 'tip' cannot touch a plane"),
        (collision('<mesh filename="a.stl"/>'), "world", "link 'tip'.*'a.stl' was not found"),
        ("", "world", "link 'tip'.*no <collision>; add"),
        (ball(), "tip", "'tip' cannot move against 'tip'"),
        (ball() * 33, "world", "more than 32 points"),
    ],
    ids=["two planes", "mesh", "no shape", "itself", "too many"],
)
def test_what_cannot_touch_is_refused_with_a_mend(tmp_path, tip, other, message):
    with pytest.raises(InputError, match=message):
        load(
            tmp_path, robot(FLOOR, slider("tip", [Z], inertial(), tip)), "tip_joint", ["tip", other]
        )
