"""What a command prints: its result on standard output, all else on standard error."""

import json
import os
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, field, replace
from typing import Any

from hybrid_mpc_ros.utils.streams import diverted

STOPPING = "stopping, and writing the results so far; another Ctrl-C ends without them"


@dataclass(frozen=True)
class Output:
    """A command's result: `text` for people, and `data` in its place with --json."""

    text: str
    data: Mapping[str, Any] = field(default_factory=dict)
    error: str = ""
    """Why the command has failed, although it has a result."""
    interrupted: bool = False

    def with_line(self, label: str, text: object, **data: object) -> "Output":
        return replace(self, text=f"{self.text}\n{label:<13}{text}", data={**self.data, **data})


def show(result: str) -> None:
    """Print a command's result, for a reader that may have gone, as `head` does."""
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(result.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Python flushes once more when it exits.


def say(message: str) -> None:
    """Tell the user something on the way."""
    print(message, file=sys.stderr, flush=True)


@contextmanager
def if_slow(message: str, patience: float = 2.0) -> Iterator[None]:
    """Explain the wait, if the block takes longer than `patience` seconds."""
    timer = threading.Timer(patience, say, [message])
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()


@contextmanager
def progress(label: str, total: float, unit: str = "s") -> Iterator[Callable[[float], None]]:
    """Show a progress bar, and yield the function that takes how much of `total` is done."""
    from tqdm import tqdm

    layout = "{desc}: {percentage:3.0f}%|{bar:30}| {n:.3g}/{total:.3g} {unit} [{elapsed}]"
    interval = 0.2 if sys.stderr.isatty() else 2.0  # A log file keeps every redraw.
    with tqdm(desc=label, total=total, unit=unit, bar_format=layout, mininterval=interval) as bar:

        def advance(done: float) -> None:
            bar.update(min(done, total) - bar.n)

        yield advance


def table(rows: Sequence[Sequence[str]]) -> str:
    """Align the rows: the first column to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    )


def to_json(data: Mapping[str, Any]) -> str:
    """Strict JSON, with NumPy values as plain ones and null for what is not finite."""
    loose = json.dumps(data, default=lambda v: v.tolist() if hasattr(v, "tolist") else str(v))
    return json.dumps(json.loads(loose, parse_constant=lambda _: None), indent=2)


@contextmanager
def stdout_to_stderr() -> Iterator[None]:
    """Divert all that Python, C code and child processes print on standard output."""
    with diverted(1, 2), redirect_stdout(sys.stderr):
        yield
