"""Check data against the schema, and say the first fault in one line: the key, and the fix."""

import reprlib
import typing
from collections.abc import Sequence
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from hybrid_mpc_ros.errors import InputError, unknown
from hybrid_mpc_ros.scenario.schema import ScenarioSettings

_Keys = tuple[str | int, ...]
_WANTED = {
    "float_parsing": "must be a number such as 0.5 or 1e-3",
    "float_type": "must be a number",
    "int_parsing": "must be a whole number",
    "int_from_float": "must be a whole number",
    "bool_parsing": "must be true or false",
    "string_type": "must be a name",
    "list_type": "must be a list such as [a, b]",
    "tuple_type": "must be a list such as [a, b]",
    "dict_type": "must hold `name: value` entries",
    "model_type": "must hold `key: value` entries",
}


def validate(data: Any) -> ScenarioSettings:
    if not isinstance(data, dict):
        raise InputError("this is not a scenario; it should hold the keys `robot:` and `cost:`")
    try:
        return ScenarioSettings.model_validate(data)
    except ValidationError as error:
        faults = [(_keys(fault, data), fault) for fault in error.errors()]
    # A misspelt key also shows as a missing one.
    first = next((f for f in faults if f[1]["type"] == "extra_forbidden"), faults[0])[0]
    # A value that may take several forms fails as each. The one that got furthest was meant.
    keys, fault = max(
        (f for f in faults if f[0][: len(first)] == first),
        key=lambda f: (len(f[0]), not f[1]["type"].endswith("_type"), len(f[1]["loc"])),
    )
    path = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in keys)
    raise InputError(" ".join(f"{path.removeprefix('.')}: {_fix(fault, keys)}".split()))


def _keys(fault: ErrorDetails, data: Any) -> _Keys:
    """The way to a fault through the data, without pydantic's names for alternatives."""
    keys: list[str | int] = []
    for part in fault["loc"]:
        in_list = isinstance(data, list | tuple) and part in range(len(data))
        if in_list or (isinstance(data, dict) and part in data):
            keys.append(part)
            data = data[part]
    if fault["type"] == "missing" and isinstance(data, dict):
        keys.append(fault["loc"][-1])
    return tuple(keys)


def _fix(fault: ErrorDetails, keys: _Keys) -> str:
    kind, value, context = fault["type"], fault["input"], fault.get("ctx", {})
    if value is None and str(keys[-1])[:1].isdigit() and isinstance(keys[-1], str):
        return "a comma begins a new entry; write decimals with a point"
    if value is None and ":" in str(keys[-1]):
        return "put a space after the colon"
    if kind == "extra_forbidden":
        return unknown("key", keys[-1], _block(keys[:-1]).model_fields)
    if kind == "missing":
        if isinstance(fault["loc"][-1], int):
            return f"{reprlib.repr(value)} has too few entries"
        return "this key is missing; add it"
    if kind == "value_error":
        return str(context["error"])
    if value is None:
        return "it has no value; give one, or remove the key"
    if kind == "literal_error" and isinstance(value, str):
        return unknown("value", value[:80], context["expected"].split("'")[1::2])
    wanted = _WANTED.get(kind) or fault["msg"].replace("Input should", "must")
    return f"{wanted[0].lower()}{wanted[1:]}, but is {reprlib.repr(value)}"


def _block(keys: Sequence[str | int]) -> type[BaseModel]:
    """The settings class at the end of `keys`."""
    block: type[BaseModel] = ScenarioSettings
    for key in keys:
        if key in block.model_fields:
            block = settings_class(block.model_fields[str(key)].annotation) or block
    return block


def settings_class(annotation: Any) -> type[BaseModel] | None:
    """The settings class that a field holds, alone or in a list."""
    for kind in (annotation, *typing.get_args(annotation)):
        if isinstance(kind, type) and not typing.get_args(kind) and issubclass(kind, BaseModel):
            return kind
    return None
