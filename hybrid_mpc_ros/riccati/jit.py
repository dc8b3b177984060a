"""How the kernel is compiled, and where the result is kept."""

import hashlib
import os
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Full fast-math would let NaN pass every check. Without its runtime (NRT), Numba cannot allocate.
OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "reassoc", "arcp"}, "_nrt": False}


def kernel(function: Function) -> Function:
    """Mark a part of the kernel. It is compiled into its callers, and Python cannot call it."""
    inner = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    return cast(Function, numba.njit(function, **inner, **OPTIONS))


@cache
def compile_entry(function: Callable[..., Any], signature: tuple[Any, ...]) -> Callable[..., Any]:
    """Machine code for one signature, which releases the GIL and does not check its arguments."""
    folder = _cache_folder(signature)
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        dispatcher = numba.njit(function, nogil=True, cache=folder is not None, **OPTIONS)
    finally:
        numba.config.CACHE_DIR = users_folder
    _ALIVE.append(dispatcher)
    return cast(Callable[..., Any], dispatcher.compile(signature))


_ALIVE: list[Any] = []  # an entry point does not keep its dispatcher's code alive


def _cache_folder(signature: tuple[Any, ...]) -> Path | None:
    """A folder for this source and signature alone, or None if no private one can be had."""
    # Numba notices changes in one file only, and two processes that share its index can mix it up.
    digest = hashlib.sha256(f"{numba.__version__} {signature}".encode())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    try:
        root = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "hybrid_mpc_ros"
        root.mkdir(mode=0o700, parents=True, exist_ok=True)
        # The cache holds code that we run, so nobody else may write to it.
        if hasattr(os, "getuid") and root.stat().st_uid != os.getuid():
            raise PermissionError(f"{root} belongs to another user")
        root.chmod(0o700)
        folder = root / digest.hexdigest()[:20]
        folder.mkdir(exist_ok=True)
    except (OSError, RuntimeError) as error:
        warnings.warn(f"the solver will compile at every start: {error}", stacklevel=2)
        return None
    return folder
