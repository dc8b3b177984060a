"""The options that several commands share."""

import argparse
import itertools
import math
import os
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from hybrid_mpc_ros.errors import InputError

if TYPE_CHECKING:
    from hybrid_mpc_ros.scenario import Scenario

DEFAULT_SCENARIO = "finger_wheel"
_Number = TypeVar("_Number", int, float)


def _bounded(kind: type[_Number], wanted: str, zero: bool) -> Callable[[str], _Number]:
    def parse(text: str) -> _Number:
        try:
            value = kind(text)
            if 0 < value < math.inf or (zero and value == 0):
                return value
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"{text!r} is not {wanted}")

    return parse


positive = _bounded(float, "a positive number", zero=False)
non_negative = _bounded(float, "a number of 0 or more", zero=True)
count = _bounded(int, "a whole number of 1 or more", zero=False)
index = _bounded(int, "a whole number of 0 or more", zero=True)


def add_json_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object, and no more")


def add_run_options(
    parser: argparse.ArgumentParser,
    *,
    scenario: str | None = DEFAULT_SCENARIO,
    algorithm: bool = True,
) -> None:
    """Add SCENARIO, --algorithm, --duration, --out and --json."""
    add = parser.add_argument
    add(
        "scenario",
        nargs="?",
        default=scenario,
        metavar="SCENARIO",
        help="a shipped scenario's name, or a path"
        + (" (default: %(default)s)" if scenario else ""),
    )
    if algorithm:
        add(
            "--algorithm",
            type=str.lower,
            metavar="NAME",
            help="hyrti, hyasc, hyasrti, full or smoothed (default: the scenario's)",
        )
    add("--duration", type=positive, metavar="S", help="seconds to run (default: the scenario's)")
    add("--out", type=Path, metavar="DIR", help="where results go (default: a new folder in runs/)")
    add_json_option(parser)


def add_rate_option(parser: argparse.ArgumentParser) -> None:
    text = "the controller's samples a second (default: the scenario's)"
    parser.add_argument("--rate", type=positive, metavar="HZ", help=text)


def chosen_scenario(args: argparse.Namespace, default: str = DEFAULT_SCENARIO) -> "Scenario":
    """Load SCENARIO, with --algorithm, --rate and --duration written into its settings."""
    from hybrid_mpc_ros.scenario import load_scenario

    scenario = load_scenario(default if args.scenario is None else args.scenario)
    changes: dict[str, dict[str, object]] = {}
    for key in ("algorithm", "rate"):
        if getattr(args, key, None) is not None:
            changes.setdefault("controller", {})[key] = getattr(args, key)
    if args.duration is not None:
        changes["simulation"] = {"duration": args.duration}
    return scenario.with_settings(changes) if changes else scenario


def output_folder(out: Path | None, name: str, results: Iterable[str]) -> Path:
    """Make the folder for a run, before it starts: `out`, or else runs/<name>-<date>-<time>.

    `results` are the names that the run will write there. An earlier run's are never replaced.
    """
    try:
        if out is None:
            return _new_folder(Path("runs") / f"{name}-{time.strftime('%Y%m%d-%H%M%S')}")
        out = out.expanduser()
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}; choose another --out") from None
    if not os.access(out, os.W_OK | os.X_OK):
        raise InputError(f"{out} is not writable; choose another --out")
    for result in results:
        if os.path.lexists(out / result):
            raise InputError(f"{out / result} is from an earlier run; choose another --out")
    return out


def _new_folder(stem: Path) -> Path:
    stem.parent.mkdir(exist_ok=True)
    folder, attempts = stem, itertools.count(2)
    while True:
        try:
            folder.mkdir()
            return folder
        except FileExistsError:
            folder = Path(f"{stem}-{next(attempts)}")
