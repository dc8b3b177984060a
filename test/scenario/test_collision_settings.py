"""The `collisions:` block, and meshes that only it needs."""

import numpy as np
import pytest
from solid_robots import lift
from urdfs import ANY_SIZE, Z, ball, body, collision, inertial, link, load, robot

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.experiments import simulate, summarise
from hybrid_mpc_ros.mechanics.meshes import MAX_MEGABYTES

FLAT = b"v 0 0 0\nv 1 0 0\nv 0 1 0\nv 1 1 0\nf 1 2 3\nf 2 4 3\n"
NOT_FINITE = b"v 0 0 0\nv 1 0 0\nv 0 1 0\nv 0 0 nan\nf 1 2 3\nf 1 2 4\nf 1 3 4\nf 2 3 4\n"


@pytest.mark.parametrize(
    ("name", "content", "fault"),
    [
        ("missing.stl", None, "missing.stl"),
        ("flat.obj", FLAT, "is flat"),
        ("empty.stl", b"", "empty.stl"),
        ("noise.stl", bytes(range(256)), "noise.stl"),
        ("noise.dae", b"<COLLADA", "cannot be read"),
        ("nan.obj", NOT_FINITE, "nan.obj"),
        ("large.stl", MAX_MEGABYTES * 10**6 + 1, "decimate it"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_mesh_that_no_contact_needs_is_a_warning(tmp_path, name, content, fault):
    if content is not None:
        with (tmp_path / name).open("wb") as file:
            if isinstance(content, bytes):
                file.write(content)
            else:
                file.truncate(content)  # That many zeros.
    shell = body("shell", "load", "fixed", Z, collision(f'<mesh filename="{name}"/>'))
    urdf = robot(link("world"), body("load", "world", "prismatic", Z, inertial(), ball()), shell)
    settings = {"floor": {"height": -0.1}, "cost": {"position": 1}, "simulation": {"duration": 0.3}}
    scenario = load(
        tmp_path, urdf, ["load_joint"], robot={"effort_limit": 1}, **settings, **ANY_SIZE
    )
    [warning] = [text for text in scenario.warnings if "shell" in text]
    assert fault in warning
    log = simulate(scenario)
    assert np.isfinite(log.x).all()
    assert [each.between for each in summarise(scenario, log).collisions] == [("load", "floor")]
    assert not any("shell" in w for w in scenario.with_settings({"collisions": False}).warnings)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("maybe", "collisions: must be true or false"),
        ([["load", "floor"]], "collisions: must be true or false"),
        ({"margn": 0.01}, "did you mean 'margin'"),
        ({"margin": -0.01}, "collisions.margin: must be greater than or equal to 0"),
        ({"margin": "5 mm"}, "collisions.margin: must be a number"),
        ({"margin": float("nan")}, "collisions.margin: must be a number"),
        ({"friction": -1}, "collisions.friction: must be greater"),
        ({"rows": 0}, "collisions.rows: must be greater"),
        ({"avoid": "sometimes"}, "collisions.avoid: must be true or false"),
        ({"ignore": ["load", "floor"]}, r"collisions.ignore\[0\]: must be a list such as \[a, b\]"),
        ({"ignore": [["load"]]}, r"collisions.ignore\[0\]: .* too few"),
        ({"ignore": [["load", "floor", "world"]]}, r"collisions.ignore\[0\]: .* at most 2"),
        ({"ignore": [["load", "flor"]]}, "collisions.ignore: .* did you mean 'floor'"),
        ({"ignore": [["arm_*", "floor"]]}, r"collisions.ignore: .*arm_\*"),
    ],
)
def test_a_bad_value_is_refused_with_its_key(tmp_path, value, message):
    with pytest.raises(InputError, match=message):
        lift(tmp_path, collisions=value)
