"""The file of a saved QPCC: named arrays and a format version in a NumPy archive."""

import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.utils.arrays import Array

FORMAT = 1
MAX_BYTES = 1 << 30
"""A bound on the unpacked size, so that a small file cannot fill the memory."""


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    # Given a name and not a file, NumPy would append ".npz" to it.
    with path.open("wb") as file:
        np.savez_compressed(file, format=FORMAT, **arrays)


def read_arrays(path: Path) -> dict[str, Array]:
    """The arrays of a file by name, as floats. Nothing in it is unpickled."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise ValueError(f"it holds more than {MAX_BYTES >> 20} MiB")
        with np.load(path, allow_pickle=False) as archive:
            arrays = {name: np.asarray(archive[name], dtype=float) for name in archive}
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    except (ValueError, EOFError, MemoryError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path}: not a saved QPCC ({error})") from None
    if not np.array_equal(arrays.pop("format", FORMAT), FORMAT):
        raise InputError(f"{path}: saved by a newer release; upgrade hybrid_mpc_ros to read it")
    return arrays
