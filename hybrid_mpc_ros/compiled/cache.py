"""The folders in which compiled kernels are kept: private, checked before use, and bounded."""

import fcntl
import hashlib
import os
import shutil
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

MOST_ENTRIES, MOST_BYTES = 100, 100_000_000
"""Bounds on the cache, in folders and bytes. Each kernel takes one folder."""
_CHECKSUM = "checksum"


@contextmanager
def cache_folder(key: str) -> Iterator[Path | None]:
    """The folder of `key`, intact or empty, and ours alone meanwhile. None if there can be none."""
    with ExitStack() as held:
        try:
            folder = private_root() / key
            held.enter_context(_locked(folder, wait=True))
            # Damaged machine code may load without an error, and then crash or compute nonsense.
            if not (was_intact := _is_intact(folder)):
                _empty(folder)
        except (OSError, RuntimeError) as error:
            warnings.warn(f"the solver will compile at every start: {error}", stacklevel=3)
            folder = None
        yield folder
        if folder is not None:
            with suppress(OSError):
                (folder / _CHECKSUM).write_bytes(_checksum(folder))
                os.utime(folder)
                if not was_intact:
                    _evict(folder)


def give_up(folder: Path | None, error: OSError) -> None:
    """Say that an entry cannot be written, as on a full disk, and remove what there is of it."""
    warnings.warn(
        f"the solver will compile at every start: {error.strerror}: {folder}", stacklevel=3
    )
    if folder is not None:
        with suppress(OSError):
            _empty(folder)


def _empty(folder: Path) -> None:
    for path in folder.iterdir():
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()


def private_root() -> Path:
    """The folder of the whole cache. OSError or RuntimeError if there can be none."""
    root = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "hybrid_mpc_ros"
    root.mkdir(mode=0o700, parents=True, exist_ok=True)
    # The cache holds code that we run, so nobody else may write to it.
    if root.stat().st_uid != os.getuid():
        raise PermissionError(f"{root} belongs to another user")
    root.chmod(0o700)
    return root


@contextmanager
def _locked(folder: Path, wait: bool) -> Iterator[None]:
    """Hold the folder's lock. Without `wait`, raise OSError if another process has it."""
    if folder.is_file():
        folder.unlink()
    folder.mkdir(exist_ok=True)
    handle = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(handle, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        yield
    finally:
        os.close(handle)


def _files(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if path.is_file() and path.name != _CHECKSUM)


def _checksum(folder: Path) -> bytes:
    return hashlib.sha256(b"".join(path.read_bytes() for path in _files(folder))).digest()


def _is_intact(folder: Path) -> bool:
    try:
        return (folder / _CHECKSUM).read_bytes() == _checksum(folder)
    except OSError:
        return False


def _evict(newest: Path) -> None:
    """Remove the entries that were used longest ago, until the rest fits."""
    others = (path for path in newest.parent.iterdir() if path.is_dir() and path != newest)
    size = 0
    for count, entry in enumerate([newest, *sorted(others, key=lambda p: -p.stat().st_mtime)]):
        size += sum(path.stat().st_size for path in _files(entry))
        if count and (count >= MOST_ENTRIES or size > MOST_BYTES):
            with suppress(OSError), _locked(entry, wait=False):
                shutil.rmtree(entry)
