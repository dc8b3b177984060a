"""Arrays that are slow to compute, kept on disk beside the compiled kernels."""

import functools
import hashlib
import inspect
import io
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hybrid_mpc_ros.compiled.cache import MOST_BYTES, private_root

ROOM = MOST_BYTES // 2
"""In bytes. All arrays count as one entry of the cache, and leave this much to the kernels."""
_CHECKSUM = hashlib.sha256().digest_size
Arrays = list[NDArray[Any]]


def cached_arrays(key: bytes, compute: Callable[[], Arrays]) -> Arrays:
    """What `compute` gives. `key` must hold all that it depends on.

    That need not include the code of its own subpackage, or of this one.
    """
    folders = Path(inspect.getfile(compute)).parent, Path(__file__).parent
    digest = hashlib.sha256(b"".join(map(_sources, folders)))
    digest.update(compute.__qualname__.encode() + key)
    try:
        path = private_root() / "arrays" / f"{digest.hexdigest()[:32]}.npz"
    except (OSError, RuntimeError):  # The kernels warn of it.
        return compute()
    with suppress(OSError):
        return _read(path)
    arrays = compute()
    with suppress(OSError):
        _write(path, arrays)
    return arrays


@functools.cache
def _sources(folder: Path) -> bytes:
    return hashlib.sha256(b"".join(map(Path.read_bytes, sorted(folder.rglob("*.py"))))).digest()


def _read(path: Path) -> Arrays:
    content = path.read_bytes()
    checksum, saved = content[:_CHECKSUM], content[_CHECKSUM:]
    if hashlib.sha256(saved).digest() != checksum:
        raise OSError(f"{path} is damaged")
    with suppress(OSError):
        os.utime(path)
        os.utime(path.parent)
    return list(np.load(io.BytesIO(saved)).values())


def _write(path: Path, arrays: Arrays) -> None:
    """Whole or not at all, as other processes may read it. Those used longest ago make room."""
    path.parent.mkdir(exist_ok=True)
    np.savez_compressed(saved := io.BytesIO(), *arrays)  # A CasADi function shrinks to a tenth.
    with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as partial:
        partial.write(hashlib.sha256(saved.getvalue()).digest() + saved.getvalue())
    Path(partial.name).replace(path)
    size = 0
    for file in sorted(path.parent.iterdir(), key=lambda file: -file.stat().st_mtime_ns):
        if (size := size + file.stat().st_size) > ROOM:
            file.unlink()
