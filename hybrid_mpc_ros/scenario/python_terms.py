"""The function of a `python` term. Only building a `Scenario` from a user's own file imports it."""

import importlib
import runpy
from collections.abc import Callable
from pathlib import Path
from typing import Any

from hybrid_mpc_ros.errors import InputError, unknown


def anchored(address: str, scenario: Path) -> str:
    """The same address, with a file's path made absolute."""
    source, _, name = address.rpartition(":")
    return f"{(scenario.parent / source).resolve()}:{name}" if source.endswith(".py") else address


def imported(address: str, scenario: Path) -> Callable[..., Any]:
    """From MODULE:FUNCTION, or from FILE.py:FUNCTION beside the `scenario` file."""
    source, _, name = anchored(address, scenario).rpartition(":")
    if not (source and name.isidentifier()):
        raise InputError("write python as MODULE:FUNCTION or FILE.py:FUNCTION")
    try:
        is_file = source.endswith(".py")
        found = runpy.run_path(source) if is_file else vars(importlib.import_module(source))
    except Exception as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())
        raise InputError(f"{source} cannot be imported: {cause}") from error
    functions = [key for key, value in found.items() if callable(value) and key[0] != "_"]
    if not callable(found.get(name)):
        raise InputError(f"{source}: {unknown('function', name, functions)}")
    function: Callable[..., Any] = found[name]
    return function
