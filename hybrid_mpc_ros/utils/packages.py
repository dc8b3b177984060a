"""Where this package's data files are, and those of other ROS packages."""

import importlib.util
import os
import re
import shlex
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from hybrid_mpc_ros.errors import RunError

PACKAGE = "hybrid_mpc_ros"
_WHEELS = {"example-robot-data": "robots"}
"""The packages of descriptions that an extra of setup.py installs."""


def share_folder() -> Path:
    """The folder that holds config/, launch/ and urdf/, however the package was installed."""
    here = Path(__file__).resolve()
    for folder in (here.parents[2], *(parent / "share" / PACKAGE for parent in here.parents)):
        if _package_name(folder) == PACKAGE:
            return folder
    raise RunError(f"share/{PACKAGE} is missing from the installation; install the package again")


def find_package(name: str, near: Path) -> Path | None:
    """The folder of a ROS package, built or not, that is mentioned in the file `near`."""
    if name == PACKAGE:
        return share_folder()
    return next((folder for folder in _candidates(name, near) if os.path.isdir(folder)), None)  # noqa: PTH112


def resolve(address: str, near: Path) -> Path | None:
    """The path for a package:// or file:// address, or for one relative to the file `near`.

    None means that the package was not found.
    """
    scheme, _, rest = address.partition("://")
    if scheme in ("package", "model"):
        name, _, inside = rest.partition("/")
        folder = find_package(name, near)
        return _as_stored(folder / inside) if folder else None
    path = os.path.expanduser(rest if scheme == "file" else address)  # noqa: PTH111
    return _as_stored(near.parent / path.replace("\\", "/"))


def missing_package(name: str) -> str:
    """Say that a package was not found, and how to make it known."""
    if name in _WHEELS:
        command = shlex.join([sys.executable, "-m", "pip", "install", name])
        return f"no package {name!r} (the extra {_WHEELS[name]!r}); run: {command}"
    return f"no package {name!r}; source its workspace, or add its folder to ROS_PACKAGE_PATH"


def _as_stored(path: Path) -> Path:
    """A file that came from macOS has each accent in its name as a character of its own."""
    decomposed = Path(unicodedata.normalize("NFD", str(path)))
    return decomposed if os.path.lexists(decomposed) and not os.path.lexists(path) else path


def _candidates(name: str, near: Path) -> Iterator[Path]:
    """The package around the file, then installed ones, then those that lie beside it."""
    around = near.resolve().parents
    yield from (folder for folder in around if _package_name(folder) == name)
    for prefix in _paths("AMENT_PREFIX_PATH"):
        yield prefix / "share" / name
    for folder in _paths("ROS_PACKAGE_PATH"):
        yield folder if _package_name(folder) == name else folder / name
    yield from (folder / name for folder in around)
    yield Path(sys.prefix, "share", name)
    with suppress(ImportError, ValueError):  # An installed Python package, which is not imported.
        spec = importlib.util.find_spec(name) if name.isidentifier() else None
        yield from map(Path, (spec and spec.origin and spec.submodule_search_locations) or ())
    # Wheels of C++ projects, such as example-robot-data, keep their files here.
    yield from (Path(folder, "cmeel.prefix", "share", name) for folder in sys.path)


def _paths(variable: str) -> list[Path]:
    return [Path(part) for part in os.environ.get(variable, "").split(os.pathsep) if part]


def _package_name(folder: Path) -> str | None:
    try:
        manifest = (folder / "package.xml").read_text(errors="replace")
    except OSError:
        return None
    name = re.search(r"<name>\s*(\S+?)\s*</name>", manifest)
    return name[1] if name else None
