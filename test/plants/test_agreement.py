"""PyBullet and the model's own stepper bring the same mechanism to rest at the same place."""

import locale
import shutil
import subprocess

import numpy as np
import pytest
import urdfs
from urdfs import SHAPES, Z, ball, body, collision, inertial, link, robot

from hybrid_mpc_ros.plants import PLANTS, make_plant


def random_tree(folder, seed):
    """One or two branches of one or two joints each, with a ball that hangs over a fixed shape.

    The names are random, because they decide the order of the links in each plant.
    """
    random = np.random.default_rng(seed)
    names = (f"{letter}_link" for letter in random.permutation(list("abcdefghijklmnop")))
    root, on_root, parts, contacts, joints = next(names), [], [], [], []

    def hang(parent, kind, axis, *own, **options):
        parts.append(body(name := next(names), parent, kind, axis, *own, **options))
        joints.extend([f"{name}_joint"] * (kind != "fixed"))
        return name

    for branch in range(random.integers(1, 3)):
        shape = collision(SHAPES[random.choice(list(SHAPES))], [3 * branch, 0, -branch])
        if branch == 0 and random.random() < 0.5:
            support, on_root = root, [shape]
        else:
            support = hang(root, "fixed", Z, shape)
        tip = root if random.random() < 0.7 else hang(root, "fixed", Z)
        place = np.array([3 * branch, 0, 0.5 - branch]) + random.uniform(-0.03, 0.03, 3)
        if "plane" in shape:
            place[2] -= 0.3
        weight, sphere = inertial(1, xyz="0.4 0 0"), ball(random.uniform(0.02, 0.05), "0.4 0 0")
        depth, mounted = random.integers(1, 3), random.random() < 0.5
        for level in range(depth):
            # A second joint has stops, so that the branch has one place to rest.
            stops = '<limit lower="-0.02" upper="0.02"/>' * level
            kind, axis = [("prismatic", [0, 0, 1]), ("revolute", [0, 1, 0])][random.integers(2)]
            own = [weight, sphere] if level == depth - 1 and not mounted else [weight]
            damping = f'<dynamics damping="{8 if kind == "prismatic" else 1.5}"/>'
            xyz = place - [0.4, 0, 0] if level == 0 else [0, 0, 0]
            tip = hang(tip, kind, axis, *own, xyz=xyz, joint=stops + damping)
        tip = hang(tip, "fixed", Z, sphere) if mounted else tip
        contacts.append({"between": random.permutation([tip, support]).tolist(), "friction": 0.0})
    urdf = robot(link(root, *on_root), *random.permutation(parts))
    return urdfs.load(folder, urdf, joints[0], contacts=contacts, simulation={"substeps": 4})


def rest(scenario, kind):
    with make_plant(scenario, kind) as plant:
        plant.advance([0.0], 2.0)
        return plant.state


@pytest.mark.parametrize("seed", range(16))
def test_a_random_tree_comes_to_rest_on_fixed_shapes_alike_in_both_plants(tmp_path, seed):
    scenario = random_tree(tmp_path, seed)
    mechanism = scenario.mechanism
    contacts = [mechanism.contact_states(rest(scenario, kind)) for kind in PLANTS]
    for bullet, stepper in zip(*contacts, strict=True):
        assert stepper.gap == pytest.approx(0, abs=1e-6)
        assert bullet.gap == pytest.approx(0, abs=1e-3)
        assert bullet.point == pytest.approx(stepper.point, abs=3e-3)


def ram(folder):
    """A ball of radius 0.02 m on the robot's only joint, over a table that is 0.05 m high."""
    table = link("table", collision('<box size="0.2 0.2 0.1"/>'))
    urdf = robot(table, body("tip", "table", "prismatic", Z, inertial(0.5), ball(0.02)))
    return urdfs.load(folder, urdf, "tip_joint", ["tip", "table"], initial_position=0.2)


def test_the_first_moving_link_rests_on_the_base(tmp_path):
    assert rest(ram(tmp_path), "pybullet") == pytest.approx([0.07, 0], abs=1e-4)


@pytest.mark.skipif(not shutil.which("localedef"), reason="needs localedef")
def test_a_locale_with_a_decimal_comma_changes_nothing(tmp_path, monkeypatch):
    expected = [rest(ram(tmp_path), kind) for kind in PLANTS]
    numeric = 'LC_NUMERIC\ndecimal_point ","\nthousands_sep ""\ngrouping -1\nEND LC_NUMERIC\n'
    command = ["localedef", "--force", str(tmp_path / "comma")]
    subprocess.run(command, input=numeric, text=True, capture_output=True, check=False)
    monkeypatch.setenv("LOCPATH", str(tmp_path))
    before = locale.setlocale(locale.LC_NUMERIC)
    locale.setlocale(locale.LC_NUMERIC, "comma")
    try:
        assert locale.localeconv()["decimal_point"] == ","
        found = [rest(ram(tmp_path), kind) for kind in PLANTS]
    finally:
        locale.setlocale(locale.LC_NUMERIC, before)
    assert np.array_equal(found, expected)
