"""Robots that nothing was tuned for, in closed loop with PyBullet."""

from xml.etree import ElementTree

import numpy as np
import pytest
from urdfs import (
    BENCHMARK_URDF,
    SHAPES,
    X,
    Y,
    Z,
    ball,
    benchmark_settings,
    body,
    collision,
    inertial,
    link,
    load,
    published,
    robot,
    words,
    write,
)

from hybrid_mpc_ros import load_scenario
from hybrid_mpc_ros.experiments.lockstep import simulate
from hybrid_mpc_ros.experiments.summary import summarise

SHORT = {"simulation": {"duration": 6}}
ANY_SIZE = {
    "solver": {"specialise": False}
}  # One kernel, in place of a compilation for each robot.


def score(scenario, seed=0):
    return summarise(scenario, simulate(scenario, seed=seed))


def disguised(folder):
    """The benchmark renamed, reordered, moved and turned, with a cylinder for a wheel."""
    disc = collision('<cylinder radius="0.28" length="0.08"/>', rpy="1.5708 0 0")
    tree = ElementTree.fromstring(BENCHMARK_URDF.replace('"world"', '"stand"'))
    wheel = tree.find("link[@name='wheel']")
    wheel.remove(wheel.find("collision"))
    wheel.append(ElementTree.fromstring(disc))
    mount = body("stand", "world", "fixed", Z, xyz="3 -2 0.5", rpy="0 0 2.1")
    tree.append(ElementTree.fromstring(robot(mount)).find("joint"))
    tree[:] = tree[::-1]
    settings = benchmark_settings()
    settings["constraints"][0]["frame"] = "stand"
    path = write(folder, ElementTree.tostring(tree, encoding="unicode"), settings)
    for file in (path, folder / "robot.urdf"):
        file.write_text(file.read_text().replace("wheel", "disc").replace("finger", "thumb"))
    return load_scenario(path)


def shrunk(folder, size):
    """The benchmark at another size and the same density. Under gravity, time goes as √size."""
    time, mass, effort = size**0.5, size**3, size**4
    tree = ElementTree.fromstring(BENCHMARK_URDF)
    factors = {"xyz": size, "radius": size, "length": size, "size": size, "value": mass}
    factors |= dict.fromkeys(["ixx", "iyy", "izz"], mass * size**2)
    factors |= {"effort": effort, "damping": effort * time, "velocity": 1 / time}
    for element in tree.iter():
        for name in factors.keys() & element.attrib.keys():
            element.set(name, words(np.array(element.get(name).split(), float) * factors[name]))
    settings = benchmark_settings()
    cost, controller, (bound,) = settings["cost"], settings["controller"], settings["constraints"]
    for key, factor in (
        ("velocity", size),
        ("terminal_position", time),
        ("terminal_velocity", time**3),
    ):
        cost[key] = {joint: weight * factor for joint, weight in cost[key].items()}
    cost["effort"] /= effort**2
    settings["robot"]["effort_limit"] *= effort
    bound.update(max=bound["max"] * size, weight=bound["weight"] * time / size**2)
    reference = settings["reference"]
    reference["wheel_joint"] = [[t * time, angle] for t, angle in reference["wheel_joint"]]
    controller.update(rate=controller["rate"] / time, horizon=controller["horizon"] * time)
    simulation = settings["simulation"]
    simulation.update(duration=simulation["duration"] * time, step=0.001 * time)
    simulation["disturbances"][0]["time"] *= time
    return load_scenario(write(folder, ElementTree.tostring(tree, encoding="unicode"), settings))


@pytest.fixture(scope="module")
def original(benchmark_scenario):
    return score(benchmark_scenario.with_settings(SHORT))


def test_the_benchmark_in_disguise_tracks_as_well(tmp_path, original):
    scenario = disguised(tmp_path).with_settings(SHORT)
    assert scenario.joints == ("disc_joint", "thumb_joint_1", "thumb_joint_2")
    result = score(scenario)
    assert result.cost < 1.5 * original.cost
    assert result.rms_error["disc_joint"] < 1.5 * original.rms_error["wheel_joint"]


def test_the_benchmark_at_five_centimetres_tracks_as_well(tmp_path, original):
    time = 0.05**0.5
    result = score(shrunk(tmp_path, 0.05).with_settings({"simulation": {"duration": 6 * time}}))
    assert result.cost / time < 1.5 * original.cost
    assert result.rms_error["wheel_joint"] < 1.5 * original.rms_error["wheel_joint"]


def test_a_small_finger_flips_a_switch_from_one_end_stop_to_the_other(tmp_path):
    def joint(lower, upper, damping):
        return f'<limit lower="{lower}" upper="{upper}"/><dynamics damping="{damping}"/>'

    def light(mass, centre):
        return inertial(mass, (3e-6, 3e-6, 3e-6), centre)

    finger, toggle = joint(-1.5, 2.4, 1e-3), joint(-0.4, 0.4, 5e-4)
    tip = light(0.015, "0.02 0 0") + ball(0.006, "0.04 0 0")
    handle = light(0.03, "0 0 0.02") + collision(
        '<capsule radius="0.004" length="0.04"/>', "0 0 0.02"
    )
    urdf = robot(
        body("first", "world", "revolute", Y, light(0.02, "0.025 0 0"), joint=finger),
        body("second", "first", "revolute", Y, tip, xyz="0.05 0 0", joint=finger),
        body("switch", "world", "revolute", Y, handle, xyz="0.08 0 -0.04", joint=toggle),
    )
    pose = {"first_joint": -0.6, "second_joint": 1.9}
    calm = dict.fromkeys(pose, 0.1)
    scenario = load(
        tmp_path,
        urdf,
        list(pose),
        ["second", "switch"],
        robot={"effort_limit": 0.3},
        initial_position={**pose, "switch_joint": -0.4},
        cost={"position": {**calm, "switch_joint": 20}, "velocity": calm, "effort": 0.01},
        reference={**pose, "switch_joint": [[0.5, -0.4], [1, 0.4]]},
        controller=ANY_SIZE,
        simulation={"duration": 2},
    )
    result = score(scenario)
    assert result.final_error["switch_joint"] < 0.01
    assert result.rms_error["switch_joint"] < 0.1


def test_two_fingers_pick_a_ball_off_the_floor(tmp_path):
    def planar(name, x, *parts):
        carriage = body(f"{name}_x", "world", "prismatic", X, xyz=[x, 0, 0.05])
        return carriage + body(name, f"{name}_x", "prismatic", Z, *parts)

    urdf = robot(
        link("world", collision(SHAPES["plane"])),
        planar("left", -0.1, inertial(0.3), ball(0.02)),
        planar("right", 0.1, inertial(0.3), ball(0.02)),
        planar("centre", 0),
        body("ball", "centre", "continuous", Y, inertial(0.2, (2e-4, 2e-4, 2e-4)), ball(0.05)),
    )
    weights = {"centre_joint": 500, "centre_x_joint": 100}
    scenario = load(
        tmp_path,
        urdf,
        ["left_x_joint", "left_joint", "right_x_joint", "right_joint"],
        robot={"effort_limit": 20},
        contacts=[{"between": [by, "ball"], "friction": 0.8} for by in ("left", "right", "world")],
        cost={"position": weights, "velocity": 0.1, "effort": 1e-3},
        reference={"centre_joint": [[0.5, 0], [1.5, 0.15]]},
        controller=ANY_SIZE,
        simulation={"duration": 2},
    )
    assert score(scenario).final_error["centre_joint"] < 0.005


def arm_and_wheel(folder):
    """PyBullet's KUKA iiwa with a ball at its flange, beside a wheel on a vertical axle."""
    rim = collision('<cylinder radius="0.15" length="0.2"/>')
    damping = '<dynamics damping="0.05"/>'
    urdf = robot(
        f'<xacro:include filename="{published("kuka_iiwa/model.urdf")}"/>',
        body("tool", "lbr_iiwa_link_7", "fixed", Z, ball(0.03), xyz="0 0 0.1"),
        body(
            "wheel",
            "lbr_iiwa_link_0",
            "continuous",
            Z,
            inertial(1),
            rim,
            xyz="0.6 0.25 0.3",
            joint=damping,
        ),
    )
    joints = [f"lbr_iiwa_joint_{i}" for i in range(1, 8)]
    pose = dict(zip(joints, [0, 0.6, 0, -1.4, 0, 1.1, 0], strict=True))
    weights = {**dict.fromkeys(joints, 1), "wheel_joint": 20}
    return load(
        folder,
        urdf,
        joints,
        ["tool", "wheel"],
        friction=0.8,
        initial_position=pose,
        cost={
            "position": weights,
            "velocity": dict.fromkeys(joints, 1),
            "effort": 1e-4,
            "terminal_position": weights,
            "terminal_velocity": 0.1,
        },
        reference={**pose, "wheel_joint": [[0.5, 0], [2.5, 1.5]]},
        controller=ANY_SIZE,
        simulation={"duration": 3.5},
    )


def test_a_published_arm_turns_a_wheel(tmp_path):
    result = score(arm_and_wheel(tmp_path))
    assert result.final_error["wheel_joint"] < 0.1
    assert result.rms_error["wheel_joint"] < 0.15
