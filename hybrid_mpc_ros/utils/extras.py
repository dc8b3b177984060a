"""The optional dependencies, and the command that installs one that is missing."""

import importlib.metadata
import importlib.util
import platform
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from hybrid_mpc_ros.errors import RunError
from hybrid_mpc_ros.utils.packages import PACKAGE

# The module by which each extra of setup.py is recognised.
_MODULES = {"ros": "rclpy", "bag": "rosbags", "view": "viser"}


def require(extra: str) -> None:
    """Raise the error that says how to install this extra, unless it is there."""
    if importlib.util.find_spec(_MODULES[extra]) is None:
        raise _missing(extra)


@contextmanager
def explain_missing_modules() -> Iterator[None]:
    """Turn the failed import of an optional dependency into the error of `require`."""
    try:
        yield
    except ModuleNotFoundError as error:
        module = (error.name or "").partition(".")[0]
        if module.endswith(("_msgs", "_srvs", "_interfaces")):
            module = _MODULES["ros"]
        elif module == "backports":
            module = _MODULES["bag"]
        for extra, name in _MODULES.items():
            if name == module:
                raise _missing(extra) from None
        raise


def _missing(extra: str) -> RunError:
    if extra == "ros" and platform.machine() != "x86_64":
        return RunError(
            f"rclpy is missing, and has no wheels for {platform.machine()}; "
            "source a ROS 2 installation, or use `hybrid-mpc simulate`"
        )
    requirements = (line.partition(";") for line in importlib.metadata.requires(PACKAGE) or ())
    packages = [name.strip() for name, _, marker in requirements if f'"{extra}"' in marker]
    command = shlex.join([sys.executable, "-m", "pip", "install", *(packages or [_MODULES[extra]])])
    otherwise = "source your ROS 2 installation or, if you have none, " if extra == "ros" else ""
    return RunError(
        f"{_MODULES[extra]} is missing (the extra {extra!r}); {otherwise}run: {command}"
    )
