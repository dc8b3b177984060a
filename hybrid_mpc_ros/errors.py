"""The exceptions that the package raises on purpose."""

import difflib
from collections.abc import Callable, Collection, Iterable


class HybridMPCError(Exception):
    """Base of every error of this package. Its message is one line, written for the user."""


class InputError(HybridMPCError, ValueError):
    """A file, argument or message is wrong. The command line exits with status 2."""


class RunError(HybridMPCError, RuntimeError):
    """The input was valid, but the run could not go on. The command line exits with status 1."""


def unknown(kind: str, name: object, valid: Iterable[str]) -> str:
    """Say that `name` is not a known `kind`, with the nearest valid name or else all of them."""
    names = list(valid)
    nearest = difflib.get_close_matches(str(name), names, n=1)
    fix = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(names)}"
    return f"unknown {kind} {name!r}; {fix}"


def refuse_typos(
    kind: str,
    given: Iterable[str],
    valid: Collection[str],
    cutoff: float = 0.8,
    fold: Callable[[str], str] = str,
) -> None:
    """Where unknown names are allowed, refuse one that after `fold` is close to a valid one."""
    for name in given:
        resembles = difflib.get_close_matches(fold(name), valid, cutoff=cutoff)
        if resembles and name not in valid:
            raise InputError(unknown(kind, name, resembles))
