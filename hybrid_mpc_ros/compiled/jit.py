"""How the kernels are compiled. Numba is slow to import, so that waits for the first of them."""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from hybrid_mpc_ros.compiled.cache import cache_folder, give_up

Function = TypeVar("Function", bound=Callable[..., Any])

# Full fast-math would let NaN pass every check. Without its runtime (NRT), Numba cannot allocate.
OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "reassoc", "arcp"}, "_nrt": False}


def kernel(function: Function) -> Function:
    """Mark a part of a kernel, which is compiled into its callers."""
    _UNREGISTERED.append(function)
    _WITH_KERNELS.add(function.__module__)
    return function


def compile_for(function: Callable[..., Any], *arguments: Any) -> Callable[..., Any]:
    """Machine code of `function`, for arguments of the same types as these."""
    import numba

    return compile_entry(function, tuple(map(numba.typeof, arguments)))


@cache
def compile_entry(function: Callable[..., Any], signature: tuple[Any, ...]) -> Callable[..., Any]:
    """Machine code for one signature, which releases the GIL and does not check its arguments."""
    import numba.extending

    inner = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    while _UNREGISTERED:
        numba.extending.register_jitable(**inner, **OPTIONS)(_UNREGISTERED.pop())
    # Numba notices changes in one file only, so each source and signature gets its own folder.
    digest = hashlib.sha256(f"{numba.__version__} {function.__name__} {signature}".encode())
    for source in sorted(_sources(inspect.getmodule(function), set())):
        digest.update(Path(source).read_bytes())
    with cache_folder(digest.hexdigest()[:20]) as folder:
        users_folder = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder)
        try:
            dispatcher = numba.njit(function, nogil=True, cache=folder is not None, **OPTIONS)
        finally:
            numba.config.CACHE_DIR = users_folder
        _ALIVE.append(dispatcher)
        try:
            dispatcher.compile(signature)
        except OSError as error:  # Numba keeps the code that it could not save.
            give_up(folder, error)
        return cast(Callable[..., Any], dispatcher.compile(signature))


def _sources(module: Any, found: set[str]) -> set[str]:
    """The files of a module and of those that it uses: with kernels, or in its folder or this."""
    found.add(module.__file__)
    for used in map(inspect.getmodule, vars(module).values()):
        is_near = getattr(used, "__package__", "") in (module.__package__, __package__)
        counts = is_near or getattr(used, "__name__", "") in _WITH_KERNELS
        if counts and getattr(used, "__file__", None) not in found:
            _sources(used, found)
    return found


_UNREGISTERED: list[Callable[..., Any]] = []
_WITH_KERNELS: set[str] = set()
_ALIVE: list[Any] = []  # an entry point does not keep its dispatcher's code alive
