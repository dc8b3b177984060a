"""Whatever in a URDF bears on the physics is read, refused or warned of."""

import re

import numpy as np
import pinocchio as pin
import pytest
from urdfs import X, Y, Z, ball, body, collision, inertial, link, load, published, robot, tangle

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics import Urdf
from hybrid_mpc_ros.mechanics.bodies import RigidBodies

MASS = '<mass value="2"/>'
INERTIA = '<inertia ixx="0.01" ixy="0" ixz="0" iyy="0.01" iyz="0" izz="0.01"/>'
AXIS = '<axis xyz="0 1 0"/>'
ORIGIN = '<origin xyz="0 0 1"/>'
LIMIT = '<limit lower="-1" upper="1" effort="50" velocity="9"/>'
SPHERE = '<sphere radius="0.1"/>'
SOUND = robot(
    link("world", ball()),
    f'<link name="arm"><inertial><origin xyz="0.5 0 0"/>{MASS}{INERTIA}</inertial>',
    f"<collision><geometry>{SPHERE}</geometry></collision></link>",
    '<joint name="swing" type="revolute"><parent link="world"/><child link="arm"/>',
    f"{ORIGIN}{AXIS}{LIMIT}</joint>",
).replace("<robot ", '<robot version="1.1" ')


def edited(folder, old, new):
    assert old in SOUND
    urdf = SOUND.replace(old, new)
    return load(folder, urdf, "swing", ["arm", "world"], cost={"position": 1})


REFUSED = [
    (MASS, "", "link 'arm': <inertial> has no <mass>"),
    (MASS, "<mass/>", "link 'arm': <mass> value must be"),
    (MASS, "<mass>2</mass>", "link 'arm': <mass> has its value as text"),
    (MASS, '<mass value="1_0"/>', "link 'arm': <mass> value must be"),
    (MASS, '<Mass value="2"/>', "link 'arm': <Mass> in <inertial>: .* mean 'mass'"),
    ("inertial>", "inertail>", "link 'arm': <inertail> in <link>: .* mean 'inertial'"),
    ('iyy="0.01"', 'iyy="-0.01"', "link 'arm': <inertia> iyy must not be negative"),
    ('ixz="0"', 'ixz="0.5"', "link 'arm': <inertia> has a negative principal moment"),
    ('ixy="0"', 'iyx="0.001"', "link 'arm': <inertia> has no attribute 'iyx'; .* 'ixy'"),
    (SPHERE, '<box size="1 -1 1"/>', "link 'arm' .*<box> size must not be negative"),
    (AXIS, '<axis value="0 1 0"/>', "joint 'swing': <axis> xyz must be 3"),
    (AXIS, "<axis><xyz>0 1 0</xyz></axis>", "joint 'swing': <axis> has <xyz> as a tag"),
    (ORIGIN, "<origin>0 0 1</origin>", "joint 'swing': <origin> has its value as text"),
    (ORIGIN, '<origin ryp="0 0 1"/>', "joint 'swing': <origin> has no attribute 'ryp'"),
    (ORIGIN, '<origin quat_xyzw="0 0 0 0"/>', "joint 'swing': <origin> quat_xyzw must not be zero"),
    (ORIGIN, '<origin rpy="0 0 0" quat_xyzw="0 0 0 1"/>', "joint 'swing': <origin> has both"),
    (LIMIT, LIMIT + '<dynamics dampening="1"/>', "joint 'swing': <dynamics> .* 'damping'"),
    (LIMIT, LIMIT + '<mimic joint="swing"/>', "joint 'swing': <mimic> makes 'swing' follow itself"),
    (LIMIT, LIMIT + '<mimic joint="swng"/>', "joint 'swing': <mimic>: unknown joint 'swng'"),
    ('<child link="arm"/>', "<child>arm</child>", "joint 'swing': it needs a <child link"),
]


@pytest.mark.parametrize(("old", "new", "message"), REFUSED)
def test_a_lost_or_impossible_value_is_refused(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        edited(tmp_path, old, new)


WARNED = [
    (INERTIA, "", "link 'arm': <inertial> has no <inertia>"),
    ('izz="0.01"', "", "link 'arm': <inertia> has no izz"),
    ('izz="0.01"', 'izz="0.0201"', "link 'arm': <inertia> is impossible, .* triangle"),
    ('ixy="0"', 'ixy="0.011"', "link 'arm': <inertia> is impossible, with a negative"),
    (MASS, '<mass value="0"/>', "link 'arm': <mass> is 0 but <inertia> is not"),
    (MASS, MASS + '<mass value="3"/>', "link 'arm': <inertial> has more than one <mass>"),
    ("</inertial>", "</inertial>" + inertial(), "link 'arm': <link> has more than one <inertial>"),
    ("</inertial>", "</inertial>" + MASS, "link 'arm': <mass> .* it belongs in <inertial>"),
    ("</inertial>", f"</inertial><visual>{inertial()}</visual>", "'arm': <inertial> in <visual>"),
    (SPHERE, SPHERE + '<box size="1 1 1"/>', "link 'arm': <geometry> has more than one shape"),
    (SPHERE, '<sphere radius="0.1" scale="2 2 2"/>', "link 'arm': scale in <sphere> is ignored"),
    (AXIS, AXIS + '<axis xyz="1 0 0"/>', "joint 'swing': <joint> has more than one <axis>"),
    (ORIGIN, ORIGIN + "<pose>0 0 1 0 0 0</pose>", "joint 'swing': <pose> in <joint> is ignored"),
    (ORIGIN, '<origin xyz="0 0 1" rpy=""/>', "joint 'swing': rpy in <origin> is empty"),
    (ORIGIN, '<origin xyz="0 0 1" rpy="0 0 90"/>', "joint 'swing': rpy in <origin> .* degrees"),
    (ORIGIN, '<origin xyz="0 0 1" quat_xyzw="0 0 1 1"/>', "'swing': quat_xyzw .* length 1"),
    (LIMIT, "", "joint 'swing': it has no <limit>"),
    ('lower="-1"', "", "joint 'swing': <limit> has only upper"),
    ('lower="-1"', 'lower="2"', "joint 'swing': in <limit>, lower is not below upper"),
    ('lower="-1"', 'lower="-90"', "joint 'swing': <limit> seems to be in degrees"),
    ('velocity="9"', 'velocity="-9"', "joint 'swing': <limit> has an effort or velocity"),
    ('velocity="9"', 'velocity="9" jerk="5"', "joint 'swing': jerk in <limit> is not applied"),
    ("revolute", "continuous", "joint 'swing': a continuous joint ignores .* <limit>"),
    (LIMIT, LIMIT + '<dynamics stiffness="3"/>', "'swing': stiffness in <dynamics> is ignored"),
    (LIMIT, LIMIT + '<safety_controller soft_upper_limit="0.5"/>', "'swing': .*<safety_contr"),
    ('version="1.1"', 'version="2.0"', "<robot> has the unknown version '2.0'"),
    ("</robot>", '<include filename="a"/></robot>', "<include> in <robot> .* <xacro:include>"),
    ("</robot>", '<gazebo><joint name="j"><child/></joint></gazebo></robot>', "loop stays open"),
]


@pytest.mark.parametrize(("old", "new", "message"), WARNED)
def test_what_is_ignored_or_doubtful_is_warned_of(tmp_path, old, new, message):
    [warning] = edited(tmp_path, old, new).warnings
    assert re.search(message, warning)


@pytest.mark.parametrize(
    "harmless",
    [
        AXIS,
        '<calibration rising="0"/>',
        '<safety_controller soft_lower_limit="-1" soft_upper_limit="0.95"/>',
    ],
)
def test_what_changes_nothing_gets_no_warning(tmp_path, harmless):
    assert not edited(tmp_path, AXIS, AXIS + harmless).warnings


def test_a_macro_without_its_prefix_is_named_with_the_fix(tmp_path):
    macro = f'<xacro:macro name="weight">{inertial(2)}</xacro:macro>'
    arm = body("arm", "world", "continuous", Y, inertial())
    loads = [body(name, "arm", "fixed", X, "<weight/>") for name in "ab"]
    [warning] = load(tmp_path, robot(macro, arm, *loads), "arm_joint", cost={"effort": 1}).warnings
    assert warning.endswith(
        "links 'a', 'b': <weight> in <link> is ignored; "
        "for xacro to expand it, write <xacro:weight>"
    )
    only_mass = robot(macro, body("arm", "world", "continuous", Y, "<weight/>"))
    with pytest.raises(InputError, match=r"singular.*write <xacro:weight>"):
        load(tmp_path, only_mass, "arm_joint")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<xacro:include filename="$(find lost)/a"/>', "no package 'lost'; source its workspace"),
        ("<link name=\"${xacro.load_yaml('$(find lost)/a')}\"/>", "no package 'lost'; source"),
        ('<link name="$(env NOT_SET_ANYWHERE)"/>', "NOT_SET_ANYWHERE"),
        ('<link name="$(arg absent)"/>', "absent"),
        ('<xacro:include filename="absent.xacro"/>', "absent.xacro' to include"),
    ],
)
def test_a_fault_inside_xacro_is_said_once(tmp_path, text, message):
    (path := tmp_path / "robot.xacro").write_text(robot(text))
    with pytest.raises(InputError) as caught:
        Urdf(path)
    assert str(caught.value).count(message) == 1
    assert "class" not in str(caught.value)


def test_an_optional_include_may_be_missing(tmp_path):
    include = '<xacro:include filename="absent.xacro" optional="true"/>'
    (path := tmp_path / "robot.xacro").write_text(robot(include, link("base")))
    assert Urdf(path).links == ("base",)


def with_quaternions(urdf):
    def quaternion(match):
        rotation = pin.rpy.rpyToMatrix(*map(float, match[1].split()))
        return 'quat_xyzw="{} {} {} {}"'.format(*pin.Quaternion(rotation).coeffs())

    return re.sub(r'rpy="([^"]*)"', quaternion, urdf)


def test_a_quaternion_needs_its_version(tmp_path):
    with pytest.raises(InputError, match=r'<origin> has quat_xyzw.* add version="1\.1"'):
        load(tmp_path, with_quaternions(tangle(0)), "b0_joint")


@pytest.mark.parametrize(
    "source",
    [
        "quaternions",
        "kuka_iiwa/model.urdf",
        "a1/a1.urdf",
        "package://example-robot-data/robots/romeo_description/urdf/romeo_laas_small.urdf",
    ],
)
def test_the_dynamics_are_those_that_pinocchio_reads_from_the_original(tmp_path, source):
    path = tmp_path / "robot.urdf" if source == "quaternions" else published(source)
    if source == "quaternions":
        text = with_quaternions(tangle(0)).replace("continuous", "revolute")
        path.write_text(text.replace("<robot ", '<robot version="1.1" '))
    ours, theirs = RigidBodies(Urdf(path).plain({}, ())), pin.buildModelFromUrdf(str(path))
    assert ours.joints == tuple(theirs.names)[1:]
    q, v, a = np.random.default_rng(0).uniform(-1, 1, (3, theirs.nv))
    expected = pin.rnea(theirs, theirs.createData(), q, v, a)
    assert ours.inverse_dynamics(q, v, a) == pytest.approx(expected, abs=1e-9)


def test_a_mimic_of_a_mimic_is_locked_with_their_leader(tmp_path):
    def follower(name, leader):
        mimic = f'<mimic joint="{leader}_joint" multiplier="2" offset="0.1"/>'
        return body(name, "world", "prismatic", Z, collision(SPHERE), joint=mimic)

    moving = [body(name, "world", "prismatic", X, inertial()) for name in ("a", "free")]
    urdf = robot(*moving, follower("c", "b"), follower("b", "a"))
    mechanism = load(tmp_path, urdf, "free_joint", robot={"locked": {"a_joint": 1}}).mechanism
    assert mechanism.link_poses(np.zeros(1))["c"][2, 3] == pytest.approx(2 * (2 * 1 + 0.1) + 0.1)
