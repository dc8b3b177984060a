"""Keep what C libraries print away from the user's output."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def diverted(descriptor: int, target: int) -> Iterator[None]:
    """Send all that Python, C code and child processes write to one file descriptor to another."""
    _flush()
    original = os.dup(descriptor)
    os.dup2(target, descriptor)
    try:
        yield
    finally:
        _flush()
        os.dup2(original, descriptor)
        os.close(original)


@contextmanager
def silenced(descriptor: int = 1) -> Iterator[None]:
    """Drop all that is written to standard output, or to another file descriptor."""
    with Path(os.devnull).open("w") as null, diverted(descriptor, null.fileno()):
        yield


def _flush() -> None:
    sys.stdout.flush()
    sys.stderr.flush()
    ctypes.CDLL(None).fflush(None)  # C keeps buffers of its own.
