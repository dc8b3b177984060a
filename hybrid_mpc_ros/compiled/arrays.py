"""Arrays that take seconds to compute, kept on disk beside the compiled kernels."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from hybrid_mpc_ros.compiled.cache import cache_folder
from hybrid_mpc_ros.utils.arrays import Array


def cached_arrays(kind: str, key: str, compute: Callable[[], list[Array]]) -> list[Array]:
    """What `compute` gives. All keys of a `kind` share one entry, so they evict no kernel."""
    with cache_folder(kind) as folder:
        if folder and (folder / f"{key}.npz").exists():
            return list(np.load(folder / f"{key}.npz").values())
    arrays = compute()
    with cache_folder(kind) as folder, suppress(OSError):
        if folder:
            np.savez(folder / "partial.npz", *arrays)
            (folder / "partial.npz").rename(folder / f"{key}.npz")
    return arrays
