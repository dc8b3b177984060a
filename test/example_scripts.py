"""The scripts in examples/, as modules."""

import importlib.util
from functools import cache
from pathlib import Path

FOLDER = Path(__file__).parents[1] / "examples"


@cache
def example(name):
    spec = importlib.util.spec_from_file_location(name, FOLDER / f"{name}.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
