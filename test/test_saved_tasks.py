"""The scenario with the keys of version 0.3 opens whole, and means what it did."""

import json

import numpy as np
import pytest
import yaml
from saved_files import RELEASES, holds, keys_in

from hybrid_mpc_ros import load_scenario, make_controller
from hybrid_mpc_ros.experiments import simulate
from hybrid_mpc_ros.scenario import ScenarioSettings
from hybrid_mpc_ros.scenario.validation import settings_class

SCENARIO = RELEASES / "0.3" / "scenario" / "every_key.yaml"


@pytest.fixture(scope="module")
def scenario():
    return load_scenario(SCENARIO)


def keys_of(block, prefix=""):
    for key, field in block.model_fields.items():
        yield prefix + key
        if inner := settings_class(field.annotation):
            yield from keys_of(inner, f"{prefix}{key}.")


def test_every_key_is_in_a_sample():
    older = json.loads((RELEASES / "0.2" / "interfaces.json").read_text())["keys"]
    assert (
        set(keys_of(ScenarioSettings)) - {*older, *keys_in(yaml.safe_load(SCENARIO.read_text()))}
        == set()
    )


def test_every_value_is_read_as_written(scenario):
    read = scenario.settings.model_dump(mode="json")
    for key, written in yaml.safe_load(SCENARIO.read_text()).items():
        assert holds(read[key], written), key


def test_the_joint_carries_its_tool_and_its_rotor(scenario):
    mechanism = scenario.mechanism
    assert (mechanism.damping[0], mechanism.dry_friction[0]) == (3, 0.2)
    assert mechanism.mass_matrix(mechanism.home)[0, 0] == pytest.approx(0.5 + 0.1 + 0.25)
    assert mechanism.link_poses(mechanism.home)["probe"][:3, 3] == pytest.approx([0.23, 0, 0.05])


def test_the_terms_measure_and_the_stages_follow_what_the_file_says(scenario):
    controller = make_controller(scenario)
    controller.reset(scenario.initial_state)
    errors = {"near": 0.07, "level": 0.5, "still": 0.2, "steady": 0, "clear": 0.06, "lead": 0.1}
    assert {name: controller.errors[name] for name in errors} == pytest.approx(errors, abs=1e-6)
    log = simulate(scenario, controller=controller)
    assert (log.statuses[0].stage, log.stopped) == ("wait", "")
    assert np.isfinite(log.x).all()
