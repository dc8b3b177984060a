"""Names with the shell's wildcards, * and ?."""

from collections.abc import Iterable, Mapping, Sequence
from fnmatch import fnmatchcase
from typing import TypeVar

from hybrid_mpc_ros.errors import InputError, unknown

Value = TypeVar("Value")


def is_pattern(name: str) -> bool:
    return "*" in name or "?" in name


def fits(name: str, pattern: str) -> bool:
    """Brackets are plain text here, because URDFs have them in names."""
    return fnmatchcase(name, pattern.replace("[", "[[]"))


def matching(pattern: str, names: Sequence[str], kind: str) -> list[str]:
    """The `names` that a name or a pattern stands for. There must be one at least."""
    if pattern in names:
        return [pattern]
    if not is_pattern(pattern):
        raise InputError(unknown(kind, pattern, names))
    if not (found := [name for name in names if fits(name, pattern)]):
        raise InputError(f"the pattern {pattern!r} matches no {kind}; there are {', '.join(names)}")
    return found


def expanded(
    setting: Mapping[str, Value], names: Sequence[str], kind: str, also: Iterable[str] = ()
) -> dict[str, Value]:
    """By full name. That wins over a pattern, and a later pattern over an earlier one.

    The names in `also` are valid too, but no pattern matches them.
    """
    valid = {*names, *also}
    full = {name: value for name, value in setting.items() if name in valid}
    patterns = (entry for entry in setting.items() if entry[0] not in valid)
    return {name: value for key, value in patterns for name in matching(key, names, kind)} | full


def look_up(setting: Mapping[str, Value], name: str, default: Value) -> Value:
    """The same for one name, where the others are not known. A link's coordinate has a dot."""
    fitting = [value for key, value in setting.items() if "." not in name and fits(name, key)]
    return setting.get(name, fitting[-1] if fitting else default)
