"""The typed description of a URDF: what it holds, its edits, and its way to text and back."""

import sys
from xml.etree import ElementTree
from xml.parsers import expat

import numpy as np
import pytest
import trimesh
from urdfs import SHAPES, X, Y, Z, ball, body, collision, inertial, link, load, robot, tangle, world

from hybrid_mpc_ros import load_scenario
from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics import Mechanism, meshes
from hybrid_mpc_ros.mechanics.bodies import RigidBodies
from hybrid_mpc_ros.mechanics.urdf import edits, read_urdf, write_urdf
from hybrid_mpc_ros.mechanics.urdf.description import Limits, Mimic
from hybrid_mpc_ros.plants import Mismatch, make_plant
from hybrid_mpc_ros.plants.build import Build, rough_build
from hybrid_mpc_ros.scene import visuals

MOTION = '<limit lower="-1" upper="2" effort="3" velocity="4"/><dynamics damping="5" friction="6"/>'
MIMIC = '<mimic joint="arm_joint" multiplier="2" offset="0.1"/>'
RED_BOX = (
    '<visual><geometry><box size="1 2 3"/></geometry>'
    '<material name="red"><color rgba="1 0 0 0.5"/></material></visual>'
)
ARM_PARTS = inertial(2, (0.1, 0.2, 0.25), "0.5 0 0"), RED_BOX, ball(0.05, "1 0 0")
GRIPPER = robot(
    link("world", collision(SHAPES["box"])),
    body("arm", "world", "revolute", "0 2 0", *ARM_PARTS, xyz="0 0 1", joint=MOTION),
    body("jaw", "arm", "prismatic", X, inertial(), ball(0.02), joint=MIMIC),
)


@pytest.mark.parametrize("trips", [0, 1])
def test_a_description_holds_what_the_text_says_also_after_it_is_written(trips):
    description = read_urdf(GRIPPER)
    if trips:
        description = read_urdf(write_urdf(description))
    assert (description.root, *description.links) == ("world", "world", "arm", "jaw")
    arm, joint = description.links["arm"], description.joints["arm_joint"]
    assert (arm.inertial.mass, *arm.inertial.moments) == (2, 0.1, 0.2, 0.25)
    assert arm.inertial.pose[:3, 3].tolist() == [0.5, 0, 0]
    [visual], [sphere] = arm.visuals, arm.collisions
    assert (*visual.shape.size, *visual.rgba) == (1, 2, 3, 1, 0, 0, 0.5)
    assert (sphere.radius, *sphere.pose[:3, 3]) == (0.05, 1, 0, 0)
    assert (joint.kind, joint.parent, joint.child) == ("revolute", "world", "arm")
    assert (*joint.axis, *joint.pose[:3, 3]) == (0, 1, 0, 0, 0, 1)
    assert (joint.limits, joint.damping, joint.friction) == (Limits(-1, 2, 3, 4), 5, 6)
    assert description.joints["jaw_joint"].mimic == Mimic("arm_joint", 2, 0.1)


@pytest.mark.parametrize("name", ["tangle", "push_t", "quadruped"])
def test_a_mechanism_from_its_own_text_is_the_same(tmp_path, name):
    scenario = load(tmp_path, tangle(2), "b0_joint") if name == "tangle" else load_scenario(name)
    model = scenario.mechanism
    copy = Mechanism(model.urdf, model.actuated, model.contacts, model.home, model.gravity)
    assert (copy.urdf, copy.velocities, copy.links) == (model.urdf, model.velocities, model.links)
    for q in model.postures(model.home, 3):
        assert copy.mass_matrix(q) == pytest.approx(model.mass_matrix(q), abs=1e-12)
        for part, pose in model.link_poses(q).items():
            assert copy.link_poses(q)[part] == pytest.approx(pose, abs=1e-12)


def test_a_mechanism_takes_edited_text(tmp_path):
    model = load(tmp_path, GRIPPER, "arm_joint").mechanism
    text = model.urdf.replace('damping="5.0"', 'damping="7"')
    edited = model.replace(text).replace(friction=0.1)
    assert (edited.urdf, *edited.damping) == (text, 7)
    heavy = model.replace(Mismatch(mass={"*": 3}).edited(model))
    assert heavy.mass_matrix(model.home) == pytest.approx(3 * model.mass_matrix(model.home))


def test_a_urdf_is_parsed_once_for_the_model_the_plants_and_the_pictures():
    parsers = []

    def count(frame, event, function):
        if event == "c_call" and function is expat.ParserCreate:
            parsers.append(frame.f_code.co_filename)
        if event == "call" and frame.f_code in (
            ElementTree.XML.__code__,
            ElementTree.parse.__code__,
        ):
            parsers.append(frame.f_back.f_code.co_filename)

    sys.setprofile(count)
    try:
        scenario = load_scenario("finger_wheel")
        model = scenario.mechanism
        for mismatch in Mismatch(mass={"*": 2}), rough_build(model, 0, Mismatch()):
            make_plant(scenario, "pybullet", mismatch).close()
        for picture in visuals.visuals, visuals.connections, visuals.massive_links:
            assert picture(model)
    finally:
        sys.setprofile(None)
    assert len(parsers) == 1, parsers


def test_links_and_objects_have_their_shapes_without_any_contact(tmp_path):
    box = {"shape": {"box": [1, 2, 3]}, "mass": 1}
    mechanism = load(tmp_path, GRIPPER, "arm_joint", floor={}, objects={"crate": box}).mechanism
    links = mechanism.description.links
    assert {name: [shape.kind for shape in links[name].collisions] for name in links} == {
        "world": ["box"],
        "arm": ["sphere"],
        "jaw": ["sphere"],
        "floor": ["plane"],
        "crate": ["box"],
    }
    written = ElementTree.fromstring(mechanism.urdf).findall("link[collision]")
    assert [part.get("name") for part in written] == ["floor", "crate"]


def test_a_bad_mesh_that_no_contact_needs_is_not_opened_and_raises_only_when_used(tmp_path):
    (tmp_path / "broken.obj").write_text("not a mesh")
    trimesh.Trimesh(np.eye(3), [[0, 1, 2]]).export(tmp_path / "flat.stl")
    names = "broken.obj", "lost.stl", "flat.stl"
    parts = [collision(f'<mesh filename="{name}"/>') for name in names]
    urdf = robot(link("world", ball()), body("arm", "world", "continuous", Y, inertial(), *parts))
    opened = meshes._read.cache_info()
    scenario = load(tmp_path, urdf, "arm_joint", cost={"effort": 1})
    make_plant(scenario, "pybullet", Build(growth={"arm": 0.001})).close()
    assert meshes._read.cache_info() == opened
    assert not scenario.warnings
    arm = scenario.mechanism.description.links["arm"]
    [fault] = arm.collision_faults
    assert "'lost.stl' was not found" in fault
    for mesh, message in zip(arm.collisions, ("no triangles|cannot be read", "flat"), strict=True):
        with pytest.raises(InputError, match=message):
            _ = mesh.pieces
    with pytest.raises(InputError, match=r"link 'arm' of robot\.urdf: <mesh> 'lost\.stl' was not"):
        load(tmp_path, urdf, "arm_joint", ["arm", "world"])


@pytest.mark.parametrize("between", [["arm", "floor"], None])
@pytest.mark.parametrize(
    ("side", "hint"), [(50.0, "a scale of 0.001"), (0.05, None), (5e-4, "give it no scale")]
)
def test_a_part_in_the_wrong_unit_gets_a_hint(tmp_path, between, side, hint):
    trimesh.creation.box([side] * 3).export(tmp_path / "part.stl")
    part = collision('<mesh filename="part.stl"/>')
    urdf = robot(link("world"), body("arm", "world", "continuous", Y, inertial(), part))
    scenario = load(tmp_path, urdf, "arm_joint", between, floor={"height": -0.5})
    hints = [text for text in scenario.warnings if "part.stl" in text]
    assert [hint in text for text in hints] == ([True] if hint else [])


def test_an_object_from_a_urdf_has_the_shapes_that_are_fixed_to_its_root(tmp_path):
    foot = body("foot", "base", "fixed", X, ball(0.1, "1 0 0"), xyz="0 0 2", rpy=(0, 0, np.pi / 2))
    lid = body("lid", "base", "continuous", Z, inertial(), ball(0.2))
    latch = body("latch", "lid", "prismatic", Z, inertial(), joint='<mimic joint="lid_joint"/>')
    (tmp_path / "bin.urdf").write_text(robot(link("base", inertial()), foot, lid, latch))
    mechanism = world(tmp_path, {"bin": {"urdf": "bin.urdf"}}, [["bin", "floor"]]).mechanism
    links = mechanism.description.links
    [shape] = links["bin"].collisions
    assert shape.pose[:3, 3] == pytest.approx([0, 1, 2])
    assert mechanism.contacts[0].shapes[0] == (shape,)
    assert (links["bin_foot"].collisions, links["bin_lid"].collisions[0].radius) == ((), 0.2)
    assert mechanism.description.joints["bin_latch_joint"].mimic.joint == "bin_lid_joint"


def test_a_builds_true_shapes_are_in_its_description_and_leave_the_model_as_it_was(tmp_path):
    model = load(tmp_path, GRIPPER, "arm_joint", ["arm", "world"]).mechanism
    before = write_urdf(model.description)
    build = Build(
        mass={"arm": 2},
        growth={"arm": 0.01, "jaw": -0.01},
        shape_shift={"arm": np.array([0, 0, 0.5])},
        joint_shift={"arm_joint": np.array([0.1, 0, 0])},
        rotor_inertia={"arm_joint": 1.0},
    )
    true = build.apply(model)
    links = true.description.links
    [tip], [jaw] = links["arm"].collisions, links["jaw"].collisions
    assert (tip.radius, *tip.pose[:3, 3], jaw.radius) == pytest.approx((0.06, 1, 0, 0.5, 0.01))
    assert true.contacts[0].shapes[0] == (tip,)
    assert links["arm"].inertial.moments == pytest.approx([1.2, 1.4, 1.5])
    assert write_urdf(model.description) == before


def test_a_locked_joint_and_its_mimic_stay_where_they_would_have_moved_to():
    free = read_urdf(GRIPPER.replace("</robot>", body("b", "jaw", "continuous", X) + "</robot>"))
    locked = RigidBodies(edits.lock(free, {"arm_joint": 0.3}))
    assert locked.joints == ("b_joint",)
    expected = RigidBodies(free).link_poses(np.array([0.3, 0.0]))["b"]
    assert locked.link_poses(np.zeros(1))["b"] == pytest.approx(expected)


def test_an_object_may_not_take_the_name_of_a_joint(tmp_path):
    (tmp_path / "bin.urdf").write_text(robot(body("lid", "world", "continuous", Z, inertial())))
    urdf = GRIPPER.replace("jaw_joint", "bin_lid_joint")
    with pytest.raises(InputError, match=r"objects\.bin: there already is a joint 'bin_lid_joint'"):
        load(tmp_path, urdf, "arm_joint", objects={"bin": {"urdf": "bin.urdf", "motion": "fixed"}})
