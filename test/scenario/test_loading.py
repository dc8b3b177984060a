"""Scenario files as people save them, and as they get them wrong."""

import pickle
import re
import unicodedata
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from urdfs import BENCHMARK_URDF

from hybrid_mpc_ros import load_scenario
from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.scenario import parse_settings, shipped_scenarios

FIXTURE = Path(__file__).parents[1] / "fixtures" / "scenario_0.1.yaml"
SMALLEST = """\
robot:
  urdf: ../urdf/ma pièce.urdf      # relative to this file, or package://
  actuated: [finger_joint_1, finger_joint_2]
  effort_limit: 15
contacts:
  - {between: [fingertip, wheel], friction: 0.8}
initial_position: {finger_joint_2: 1.1781}
cost:
  position: {finger_joint_1: 0.5, finger_joint_2: 0.1, wheel_joint: 20}
  velocity: {finger_joint_1: 1, finger_joint_2: 1, wheel_joint: 1e-3}
  effort: 0.01
  terminal_position: {finger_joint_1: 1, finger_joint_2: 1, wheel_joint: 10}
  terminal_velocity: 0.1
reference:
  finger_joint_2: 1.1781
  wheel_joint: [[0, 0], [1.9, -1.5708], [2.9, -1.5708]]
controller: {algorithm: hyrti, rate: 50, horizon: 1.5}
simulation:
  duration: 16
  disturbances: [{time: 11, joint: wheel_joint, position: 1.5708}]
"""


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    root = tmp_path_factory.mktemp("files") / "Jörg's robots"
    for folder in ("urdf", "config"):
        (root / folder).mkdir(parents=True)
    (root / "urdf" / "ma pièce.urdf").write_text(BENCHMARK_URDF)

    def save(content):
        path = root / "config" / "tâche 1.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


def test_the_smallest_scenario_means_what_it_says(save):
    scenario = load_scenario(save(SMALLEST))
    assert scenario.joints == ("finger_joint_1", "finger_joint_2", "wheel_joint")
    assert scenario.initial_state.tolist() == [0, 1.1781, 0, 0, 0, 0]
    assert scenario.problem.reference.at([0.95, 99]).tolist() == [
        [0, 1.1781, -0.7854],
        [0, 1.1781, -1.5708],
    ]
    assert (scenario.problem.grid.sample_time, scenario.problem.grid.horizon) == pytest.approx(
        (0.02, 1.5)
    )
    assert not scenario.warnings


SAVED = {
    "byte-order mark": SMALLEST.encode("utf-8-sig"),
    "UTF-16": SMALLEST.encode("utf-16"),
    "UTF-16 without a mark": SMALLEST.encode("utf-16-le"),
    "Windows code page": SMALLEST.encode("cp1252"),
    "another code page": (SMALLEST.encode("cp1252") + "# 車輪、指".encode("cp932")),
    "decomposed accents": unicodedata.normalize("NFD", SMALLEST),
    "CRLF": SMALLEST.replace("\n", "\r\n"),
    "no-break spaces": SMALLEST.replace("  ", "\u00a0\u00a0"),
    "other numbers": SMALLEST.replace("1e-3", ".001").replace("50", "5E1").replace("20", "020"),
    "capitals": SMALLEST.replace("hyrti", "HyRTI"),
    "an empty block": "---\n" + SMALLEST + "safety:\n  # state_timeout: 1\n",
    "aliases": SMALLEST.replace(
        "position: {finger_joint_2", "position: &a {finger_joint_2"
    ).replace("  finger_joint_2: 1.1781\n", "  <<: *a\n"),
}


@pytest.mark.parametrize("form", SAVED)
def test_the_way_a_file_was_saved_changes_nothing(save, form):
    assert load_scenario(save(SAVED[form])).settings == parse_settings(SMALLEST)


def test_a_urdf_is_found_under_the_name_that_macos_gave_it(tmp_path):
    (tmp_path / unicodedata.normalize("NFD", "ma pièce.urdf")).write_text(BENCHMARK_URDF)
    (tmp_path / "task.yaml").write_text(SMALLEST.replace("../urdf/", ""), encoding="utf-8")
    assert len(load_scenario(tmp_path / "task.yaml").joints) == 3


def test_a_name_that_yaml_would_take_for_a_value_stays_a_name():
    robot = parse_settings("robot: {urdf: a, actuated: [on, 01, 1e3]}").robot
    assert robot.actuated == ["on", "01", "1e3"]


FAULTS = [
    ("actuated:", "actuatd:", "robot.actuatd: unknown key 'actuatd'; did you mean 'actuated'?"),
    (
        "friction:",
        "fiction:",
        "contacts[0].fiction: unknown key 'fiction'; did you mean 'friction'",
    ),
    (
        "rate: 50",
        "solver: {tolerence: 1}",
        "controller.solver.tolerence: *did you mean 'tolerance'",
    ),
    ("simulation:", "simulaton:", "simulaton: unknown key 'simulaton'; did you mean 'simulation'?"),
    ("  effort: 0.01", "  effort: 1\n  effort: 2", "line 12: cost.effort: duplicate key"),
    ("  urdf:", "  #", "robot.urdf: this key is missing"),
    ("ma pièce", "ma piece", "robot.urdf: no file *did you mean 'ma pièce.urdf'?"),
    ("../urdf", "package://lost", "robot.urdf: no package 'lost'; source its workspace"),
    ("wheel_joint: 20", "wheel_jiont: 20", "cost.position: unknown *did you mean 'wheel_joint'?"),
    ("wheel_joint: 20", "fingertip.w: 20", "cost.position: unknown *did you mean 'fingertip."),
    (
        "wheel_joint: 20",
        "fingertip.x: 20",
        "cost.position.fingertip.x: *add fingertip.x to reference",
    ),
    ("wheel_joint: 20", "wheel_joint: -20", "cost.position.wheel_joint: must be greater than or"),
    ("effort: 0.01", "effort: -1", "cost.effort: must be greater than or equal to 0"),
    ("effort: 0.01", "effort: .nan", "cost.effort: must be a number"),
    ("effort: 0.01", "effort: NaN", "cost.effort: must be a finite number"),
    ("effort: 0.01", "effort: 0,01", "cost.effort: must be a number such as 0.5"),
    ("effort: 0.01", "effort: true", "cost.effort: must be a number"),
    ("effort: 0.01", "effort:", "cost.effort: it has no value"),
    ("effort: 0.01", "effort: {wheel_joint: 1}", "cost.effort: unknown actuated joint"),
    ("wheel_joint: 20", "wheel_joint:20", "cost.position.wheel_joint:20: put a space after"),
    ("friction: 0.8", "friction: 0,8", "contacts[0].8: *write decimals with a point"),
    ("effort_limit: 15", "effort_limit: 0", "robot.effort_limit: must be greater than 0"),
    ("effort_limit: 15", "locked: [finger_joint_1]", "robot.actuated: *also in robot.locked"),
    (
        "effort_limit: 15",
        "position_limit: {wheel_joint: [1, 0]}",
        "robot.position_limit.wheel_joint",
    ),
    ("[finger_joint_1, ", "[finger_joint_2, ", "robot.actuated: 'finger_joint_2' is listed twice"),
    ("[fingertip, wheel]", "[fingertip, whel]", "contacts[0].between: *did you mean 'wheel'?"),
    ("[fingertip, wheel]", "[fingertip]", "contacts[0].between: ['fingertip'] has too few"),
    ("contacts:", "contacts:\n  - between: [wheel, fingertip]", "contacts: *listed twice"),
    ("[2.9,", "[0.9,", "reference: the times in the reference of wheel_joint must increase"),
    ("[2.9,", "[inf,", "reference.wheel_joint[2][0]: must be a finite number"),
    ("hyrti", "hyrit", "controller.algorithm: unknown algorithm 'hyrit'; did you mean 'hyrti'?"),
    ("horizon: 1.5", "horizon: 1e9", "controller.horizon: must be less than or equal to"),
    ("duration: 16", "plant: pybulet", "simulation.plant: *did you mean 'pybullet'?"),
    ("joint: wheel_joint", "joint: wheel", "simulation.disturbances[0].joint: *'wheel_joint'?"),
    ("cost:", "safety: {velocity_limits: {a: 1}}\ncost:", "safety.velocity_limits: unknown"),
    ("cost:", "constraints: [{link: wheel, axis: x}]\ncost:", "constraints[0]: give min, max"),
    ("cost:", "constraints: [{link: a, axis: x, max: 1}]\ncost:", "constraints[0].link: unknown"),
    ("  effort: 0.01", "\teffort: 0.01", "line 11: *indent with spaces"),
    (SMALLEST, f"```yaml\n{SMALLEST}```\n", "line 1: *remove the lines of ```"),
    ("0.01", "!!python/object/apply:os.getcwd []", "line 11: tags such as"),
    ("0.01", "[" * 17 + "]" * 17, "line 11: more than 16 levels of nesting"),
    ("0.01", "&a [*a]", "line 11: more than 200000 values"),
    ("0.01", "[&a 1" + ", *a" * 101 + "]", "line 11: more than 100 aliases"),
    ("0.01", "#" * 2**20, "the file is larger than the limit of 1 MB"),
    (SMALLEST, "", "this is not a scenario"),
    (SMALLEST, "PK\x03\x04", "this is not a text file"),
]


@pytest.mark.parametrize(("old", "new", "message"), FAULTS, ids=[fault[2] for fault in FAULTS])
def test_a_fault_gets_one_line_with_the_file_the_key_and_the_mend(save, old, new, message):
    path = save(SMALLEST.replace(old, new, 1))
    pattern = re.escape(f"{path}: {message}").replace(r"\*", ".*")
    with pytest.raises(InputError, match=f"^{pattern}[^\n]*$"):
        load_scenario(path)


def test_aliases_that_multiply_are_refused_before_they_are_written_out():
    levels = [f"k{i}: &k{i} [{f'*k{i - 1}, ' * 9}]" for i in range(1, 11)]
    with pytest.raises(InputError, match="more than 200000 values"):
        parse_settings("\n".join(["k0: &k0 [1]", *levels]))


def test_a_problem_too_large_for_memory_is_refused(tmp_path):
    from hybrid_mpc_ros.benchmarking.generated_robots import chain_scenario

    with pytest.raises(InputError, match="controller: 2000 steps of 67 variables are too many"):
        chain_scenario(12, 8, tmp_path).with_settings(
            {"controller": {"horizon": 99, "intervals": 2000}}
        )


@pytest.mark.parametrize(
    ("name", "message"),
    [("finger_whel", "did you mean 'finger_wheel'"), (".", "not a file"), ("a\0b", "no such file")],
)
def test_a_scenario_that_is_not_there_is_named(name, message):
    with pytest.raises(InputError, match=message):
        load_scenario(name)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from(list(re.finditer(r"[\w.]+|\[.*?\]|\{.*?\}", SMALLEST))),
    st.sampled_from(["", "-1", "0", "1e308", "1e-320", "[]", "{}", "[[]]", "~", "wheel", "{a: b}"]),
)
def test_no_edit_gives_anything_but_a_scenario_or_one_line(save, word, other):
    try:
        said = load_scenario(save(SMALLEST[: word.start()] + other + SMALLEST[word.end() :])).name
    except InputError as error:
        said = str(error)
    assert "tâche 1" in said
    assert "\n" not in said


def test_a_file_of_the_first_release_means_what_it_did():
    scenario = load_scenario(FIXTURE)
    assert (scenario.joints, scenario.actuated) == (("slide", "lift"), ("lift", "slide"))
    assert scenario.effort_limit.tolist() == [50, 20]
    assert scenario.mechanism.gravity_effort(np.zeros(2)) == pytest.approx([0, 2 * 1.62])
    assert len(scenario.problem.grid.steps) == 11
    cost = 2 * 0.3**2 + 3 * 0.2**2 + 0.5 * (1 + 4) + 0.01 * 10**2
    assert scenario.stage_cost(1, np.array([0.5, 0.3, 1, 2]), np.array([10, 7])) == pytest.approx(
        cost
    )


def test_a_scenario_can_be_saved_elsewhere_and_sent_to_another_process(tmp_path):
    scenario = load_scenario(FIXTURE)
    (tmp_path / "copy.yaml").write_text(scenario.to_yaml())
    for copy in (load_scenario(tmp_path / "copy.yaml"), pickle.loads(pickle.dumps(scenario))):
        assert copy.settings.model_dump(exclude="robot") == scenario.settings.model_dump(
            exclude="robot"
        )
        assert copy.mechanism.urdf == scenario.mechanism.urdf


def test_changed_settings_are_checked_and_leave_the_rest_alone(paper_scenario):
    faster = paper_scenario.with_settings({"controller": {"rate": 20}})
    assert (faster.problem.grid.steps[0], paper_scenario.problem.grid.steps[0]) == (0.0125, 0.025)
    with pytest.raises(InputError, match=r"controller\.rate: must be"):
        paper_scenario.with_settings({"controller": {"rate": -1}})


def test_only_scenarios_are_listed_as_shipped():
    names = {"finger_wheel", "finger_wheel_paper", "hopper", "pusher", "two_fingers"}
    names |= {"humanoid", "panda_push", "panda_push_t", "pivot", "push_t", "quadruped"}
    names |= {"panda_drawer", "panda_pick", "panda_wipe", "allegro_ball", "allegro_cube"}
    assert set(shipped_scenarios()) == names
