"""URDFs as people publish them."""

from xml.etree import ElementTree

import numpy as np
import pytest
from urdfs import BENCHMARK_URDF, X, Y, ball, body, inertial, link, load, robot

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics import Urdf

ARM = body("arm", "world", "continuous", Y, inertial(2, xyz="0.5 0 0"))
MIMIC = '<mimic joint="arm_joint" multiplier="2" offset="0.1"/>'
TAGS = """
<gazebo reference="wheel"><mu1>0.2</mu1><plugin filename="$(find absent)/lib.so"/></gazebo>
<ros2_control name="hardware" type="system"><joint name="wheel_joint"/></ros2_control>
<transmission name="gear"><joint name="finger_joint_1"/></transmission>
<drake:collision_filter_group name="all"><drake:member link="wheel"/></drake:collision_filter_group>
</robot>"""


def plain(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return Urdf(path).plain({}, ())


ACCENTED = BENCHMARK_URDF.replace("finger_link_1", "phalange_é")
SAVED = {
    "byte-order mark": ACCENTED.encode("utf-8-sig"),
    "UTF-16": ACCENTED.encode("utf-16"),
    "UTF-16 without a mark": ACCENTED.encode("utf-16-be"),
    "Windows code page": ACCENTED.encode("cp1252"),
    "declared code page": ACCENTED.replace('"1.0"?', '"1.0" encoding="cp850"?').encode("cp850"),
    "wrongly declared": ACCENTED.replace('"1.0"?', '"1.0" encoding="UTF-16"?'),
    "CRLF": ACCENTED.replace("\n", "\r\n"),
    "text before the declaration": "\n<!-- licence -- ${year} -->\n" + ACCENTED,
    "exponents": ACCENTED.replace('"0.0839"', '" 8.39E-2 "'),
    "tags of other tools": ACCENTED.replace("</robot>", TAGS),
}


@pytest.mark.parametrize("form", SAVED)
def test_the_way_a_file_was_saved_changes_nothing(tmp_path, form):
    expected = plain(tmp_path / "clean.urdf", ACCENTED)
    assert plain(tmp_path / "mes données" / "robot à moi.urdf", SAVED[form]) == expected


def test_xacro_finds_an_unbuilt_package_and_reads_its_files_in_any_encoding(tmp_path):
    package = tmp_path / "src" / "checkout"
    (package / "urdf").mkdir(parents=True)
    (package / "package.xml").write_text("<package><name>my_arm</name></package>")
    arm = body("arm", "world", "continuous", Y, inertial("${mass}", xyz="0.5 0 0"))
    macro = f'<xacro:macro name="arm" params="mass">{arm}</xacro:macro>'
    (package / "urdf" / "arm.xacro").write_text(robot(macro), encoding="utf-16")
    top = robot(
        '<xacro:arg name="half" default="1"/>',
        '<xacro:include filename="$(find my_arm)/urdf/arm.xacro"/>',
        '<xacro:arm mass="${2 * $(arg half)}"/>',
    )
    expected = plain(tmp_path / "clean.urdf", robot(ARM))
    assert plain(package / "urdf" / "top.urdf.xacro", top) == expected


def test_xacro_takes_arguments_and_the_tags_of_drake(tmp_path):
    capsule = (
        '<collision><geometry><drake:capsule radius="0.1" length="0.4"/></geometry></collision>'
    )
    urdf = robot(
        '<xacro:arg name="height" default="1"/>',
        link("world", capsule),
        body("arm", "world", "prismatic", X, inertial(), ball(0.05), xyz="0 0 $(arg height)"),
    )
    settings = {"xacro_arguments": {"height": 2}}
    mechanism = load(tmp_path, urdf, "arm_joint", ["arm", "world"], robot=settings).mechanism
    assert mechanism.contact_states([0, 0])[0].gap == pytest.approx(2 - 0.2 - 0.1 - 0.05)
    with pytest.raises(InputError, match="xacro argument 'heigth'; did you mean 'height'"):
        load(tmp_path, urdf, "arm_joint", robot={"xacro_arguments": {"heigth": 2}})


def test_an_origin_that_would_be_ignored_is_refused(tmp_path):
    with pytest.raises(InputError, match="unknown tag 'orgin'; did you mean 'origin'"):
        load(tmp_path, robot(ARM.replace("<origin", "<orgin")), "arm_joint")
    inside = '<collision><geometry><sphere radius="1"/><origin xyz="0 0 1"/></geometry></collision>'
    with pytest.raises(InputError, match="<origin> is inside <geometry>"):
        load(tmp_path, robot(link("world", inside), ARM), "arm_joint", ["world", "arm"])


def test_a_urdf_may_take_a_number_from_the_environment_as_clearpaths_do(tmp_path, monkeypatch):
    urdf = robot(body("arm", "world", "continuous", Y, xyz="$(optenv ARM_XYZ 0 0 2)"))
    monkeypatch.delenv("ARM_XYZ", raising=False)
    assert 'xyz="0.0 0.0 2.0"' in plain(tmp_path / "robot.urdf", urdf)
    monkeypatch.setenv("ARM_XYZ", "3 0 0")
    assert 'xyz="3.0 0.0 0.0"' in plain(tmp_path / "robot.urdf", urdf)


def test_meshes_that_exist_get_their_path_and_the_others_are_left_out(tmp_path, monkeypatch):
    mesh = tmp_path / "install" / "share" / "parts" / "arm.STL"
    mesh.parent.mkdir(parents=True)
    mesh.touch()
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path / "install"))
    names = ["package://parts/arm.STL", "package://parts/lost.stl", "package://lost/arm.stl"]
    visuals = [f'<visual><geometry><mesh filename="{name}"/></geometry></visual>' for name in names]
    text = plain(tmp_path / "robot.urdf", robot(link("world", *visuals), ARM))
    found = [element.get("filename") for element in ElementTree.fromstring(text).iter("mesh")]
    assert found == [f"file://{mesh}"]


def test_an_included_file_names_its_meshes_from_its_own_folder(tmp_path):
    mesh = tmp_path / "maker" / "arm.obj"
    visual = '<visual><geometry><mesh filename="arm.obj"/></geometry></visual>'
    plain(mesh.with_suffix(".urdf"), robot(link("world", visual), ARM))
    mesh.touch()
    text = plain(tmp_path / "cell.xacro", robot('<xacro:include filename="maker/arm.urdf"/>'))
    assert ElementTree.fromstring(text).find(".//mesh").get("filename") == f"file://{mesh}"


def test_a_link_without_a_visual_is_drawn_as_its_collision_shape(tmp_path):
    text = plain(tmp_path / "robot.urdf", robot(link("world", ball(0.3)), ARM))
    assert ElementTree.fromstring(text).find("link/visual/geometry/sphere").get("radius") == "0.3"


@pytest.mark.parametrize("limit", ["", '<limit effort="0" velocity="0" lower="0" upper="0"/>'])
def test_limits_that_are_zero_or_missing_hold_nothing_still(tmp_path, limit):
    urdf = robot(body("arm", "world", "revolute", Y, inertial(2, xyz="0.5 0 0"), joint=limit))
    scenario = load(tmp_path, urdf, "arm_joint", robot={"effort_limit": {}})
    assert not scenario.problem.constraints
    assert 2 * 9.81 * 0.5 < scenario.effort_limit[0] < np.inf
    assert "set robot.effort_limit" in scenario.warnings[0]


def test_a_mimic_joint_is_locked_with_its_leader(tmp_path):
    follower = body("jaw", "world", "prismatic", X, inertial(), joint=MIMIC)
    urdf = robot(ARM, follower, body("base", "world", "continuous", X, inertial()))
    mechanism = load(tmp_path, urdf, "base_joint", robot={"locked": {"arm_joint": 0.2}}).mechanism
    assert mechanism.link_poses(np.zeros(1))["jaw"][0, 3] == pytest.approx(2 * 0.2 + 0.1)


def test_a_floating_joint_can_be_locked(tmp_path):
    urdf = robot(ARM, body("base", "world", "floating", X, inertial()))
    assert load(tmp_path, urdf, "arm_joint", robot={"locked": "base_joint"}).joints == (
        "arm_joint",
    )


def beside_the_arm(kind, axis=X, part=None, **options):
    return robot(ARM, body("b", "world", kind, axis, part or inertial(), **options))


REFUSED = {
    "unknown type 'revolut'; did you mean 'revolute'": beside_the_arm("revolut"),
    "joint 'b_joint': <axis> xyz must not be zero": beside_the_arm("revolute", "0 0 0"),
    "xyz must be 3 finite numbers, not '0,5 0 0'": beside_the_arm("fixed", xyz="0,5 0 0"),
    "link 'b': <mass> value must be a finite": beside_the_arm("fixed", part=inertial("nan")),
    "link 'b': <mass> value must not be negative": beside_the_arm("fixed", part=inertial(-1)),
    "singular: 'b_joint' can move .* <inertial>": beside_the_arm("prismatic", part=ball()),
    "singular: 'b_joint' and 'c_joint'": robot(
        ARM, body("b", "world", "prismatic", X), body("c", "b", "prismatic", X, inertial())
    ),
    "unknown link 'arn'; did you mean 'arm'": robot(ARM, body("b", "arn", "fixed", X)),
    "two links are named 'arm'": robot(ARM, link("arm")),
    "are not connected; join them": robot(ARM, link("loose")),
    "closed loop": robot(ARM, body("b", "c", "fixed", X), body("c", "b", "fixed", X)),
    "line 2: this is not valid XML": "<robot>\n<link></robot>",
    "begins with <robot>, not <sdf>": "<sdf/>",
    "entities are not supported": '<!DOCTYPE r [<!ENTITY a "b">]><robot/>',
    "xacro: .*'mass' is not defined": beside_the_arm("fixed", part=inertial("${mass}")),
    "xacro: .*no package 'lost'; source": robot('<xacro:include filename="$(find lost)/a.xacro"/>'),
    "501 links": robot(*(link(f"l{i}") for i in range(501))),
    "larger than the limit of 10 MB": robot(" " * 11_000_000),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_is_not_supported_is_refused_by_name(tmp_path, message):
    with pytest.raises(InputError, match=f"robot.urdf.*{message}") as caught:
        load(tmp_path, REFUSED[message], "arm_joint")
    assert "\n" not in str(caught.value)
