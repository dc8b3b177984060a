"""A built wheel works on its own, and both manifests declare all that is imported."""

import ast
import importlib.metadata
import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path
from xml.etree import ElementTree

import pytest

ROOT = Path(__file__).parents[1]
MANIFEST = ElementTree.parse(ROOT / "package.xml").getroot()
PIP = "by the recipes of the manual"
# For each module that is not ROS's own: its distribution on PyPI, and its key in rosdep's index.
LIBRARIES = {
    "PIL": ("pillow", "python3-pil"),
    "backports": ("backports", None),
    "casadi": ("casadi", PIP),
    "matplotlib": ("matplotlib", "python3-matplotlib"),
    "numba": ("numba", PIP),
    "numpy": ("numpy", "python3-numpy"),
    "pinocchio": ("pin", "pinocchio"),
    "pybullet": ("pybullet", PIP),
    "pydantic": ("pydantic", PIP),
    "rosbags": ("rosbags", PIP),
    "scipy": ("scipy", "python3-scipy"),
    "tqdm": ("tqdm", "python3-tqdm"),
    "trimesh": ("trimesh", PIP),
    "piqp": ("piqp", PIP),
    "vhacdx": ("vhacdx", PIP),
    "viser": ("viser", None),
    "xacro": ("xacro", "xacro"),
    "yaml": ("pyyaml", "python3-yaml"),
    "launch": (None, "launch"),
    "launch_ros": (None, "launch_ros"),
}
BROUGHT_ALONG = {"llvmlite", "pydantic_core", "builtin_interfaces", "rcl_interfaces"}


def imported_modules():
    modules = set()
    for path in [*ROOT.glob("hybrid_mpc_ros/**/*.py"), *ROOT.glob("launch/*.py")]:
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                modules |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                modules.add(node.module)
    tops = {module.partition(".")[0] for module in modules}
    return tops - sys.stdlib_module_names - {"hybrid_mpc_ros"} - BROUGHT_ALONG


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The paths of a prefix into which a wheel was installed. Its source is gone."""
    folder = tmp_path_factory.mktemp("wheel")
    built = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "runs", "test")
    source = shutil.copytree(ROOT, folder / "source", ignore=built)
    options = "--no-deps --no-index --no-build-isolation --no-compile --ignore-installed --prefix"
    pip = [sys.executable, "-m", "pip", "install", *options.split(), folder / "prefix", source]
    subprocess.run(pip, check=True)
    shutil.rmtree(source)
    base = str(folder / "prefix")
    return {key: Path(path) for key, path in sysconfig.get_paths(vars={"base": base}).items()}


def test_an_installed_wheel_runs_from_another_folder(installed, tmp_path):
    environment = {**os.environ, "PYTHONPATH": str(installed["purelib"])}
    command = [installed["scripts"] / "hybrid-mpc", "check", "finger_wheel"]
    output = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)
    assert str(installed["data"] / "share/hybrid_mpc_ros/urdf/finger_wheel.urdf") in output


@pytest.mark.parametrize("name", ["controller", "simulator", "hybrid-mpc"])
def test_ros_finds_the_executables_of_a_wheel(installed, name):
    environment = {**os.environ, "PYTHONPATH": str(installed["purelib"])}
    command = [installed["data"] / "lib" / "hybrid_mpc_ros" / name, "--help"]
    assert name in subprocess.check_output(command, env=environment, text=True).splitlines()[0]


def test_a_wheel_holds_every_file(installed):
    def files(root, folder):
        found = (path for path in (root / folder).rglob("*") if path.is_file())
        return {path.relative_to(root) for path in found if "__pycache__" not in path.parts}

    share = installed["data"] / "share"
    assert files(installed["purelib"], "hybrid_mpc_ros") == files(ROOT, "hybrid_mpc_ros")
    for folder in "config", "launch", "urdf":
        assert files(share / "hybrid_mpc_ros", folder) == files(ROOT, folder)
    assert (share / "ament_index/resource_index/packages/hybrid_mpc_ros").exists()
    assert {script.name for script in installed["scripts"].iterdir()} == {
        "hybrid-mpc",
        "controller",
        "simulator",
    }


def test_both_manifests_declare_every_import(installed):
    [wheel] = importlib.metadata.distributions(path=[str(installed["purelib"])])
    required = {re.match(r"[\w-]+", line)[0].lower() for line in wheel.requires}
    keys = {element.text for element in MANIFEST.findall("exec_depend")}
    recipes = re.findall(r"venv/bin/pip install[^`]*", (ROOT / "docs/install.md").read_text())
    for module in imported_modules() - {"compression"}:  # Python has it from 3.14 on.
        distribution, key = LIBRARIES.get(module, (f"ros-{module.replace('_', '-')}", module))
        assert distribution in {None, *required}
        assert key in {None, PIP, *keys}
        if key == PIP:
            [wanted] = {r.partition(";")[0].strip() for r in wheel.requires if r.startswith(module)}
            assert [wanted in recipe for recipe in recipes] == [True, True]
    assert not any(key.endswith("-pip") for key in keys)  # Ubuntu 24.04 refuses them.
    assert all("extra" in line for line in wheel.requires if line.startswith("ros"))
    assert wheel.version == MANIFEST.findtext("version")
