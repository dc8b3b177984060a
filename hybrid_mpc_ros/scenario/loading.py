"""From the name of a scenario to the scenario."""

import logging
import os
from pathlib import Path

from hybrid_mpc_ros.errors import InputError, unknown
from hybrid_mpc_ros.scenario.scenario import Scenario
from hybrid_mpc_ros.scenario.schema import ScenarioSettings
from hybrid_mpc_ros.scenario.validation import validate
from hybrid_mpc_ros.scenario.yaml_reader import MAX_MEGABYTES, parse_yaml
from hybrid_mpc_ros.utils.files import blame, read_text
from hybrid_mpc_ros.utils.packages import missing_package, resolve, share_folder

_log = logging.getLogger(__name__)


def shipped_scenarios() -> dict[str, Path]:
    """The scenarios that come with the package, by name."""
    files = sorted((share_folder() / "config").glob("*.yaml"))
    return {file.stem: file for file in files if b"\nrobot:" in file.read_bytes()}


def load_scenario(name_or_path: str | os.PathLike[str]) -> Scenario:
    """Read and check a shipped scenario or a file. A fault raises an InputError of one line."""
    scenario = read_scenario(name_or_path)
    for warning in scenario.warnings:
        _log.warning("%s: warning: %s", scenario.path, warning)
    return scenario


def read_scenario(name_or_path: str | os.PathLike[str]) -> Scenario:
    """`load_scenario`, for a caller that shows the warnings itself."""
    path = _find(os.fspath(name_or_path))
    with blame(path):
        settings = parse_settings(read_text(path, MAX_MEGABYTES))
    return Scenario(settings, path)


def parse_settings(text: str) -> ScenarioSettings:
    """The settings in the text of a scenario file, without a look at its URDF."""
    return validate(parse_yaml(text))


def _find(name: str) -> Path:
    shipped = shipped_scenarios()
    if name in shipped:
        return shipped[name]
    path = resolve(name, Path.cwd() / "here")
    if path is None:
        raise InputError(f"{name}: {missing_package(name.split('/')[2])}")
    if not os.path.lexists(path):
        files = [os.path.join(os.path.dirname(name), file.name) for file in _beside(path)]  # noqa: PTH118, PTH120
        raise InputError(f"no such file, and an {unknown('scenario', name, [*shipped, *files])}")
    return path


def _beside(path: Path) -> list[Path]:
    try:
        return sorted(path.parent.glob("*.y*ml"))[:20]
    except (OSError, ValueError):
        return []
