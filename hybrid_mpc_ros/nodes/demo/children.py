"""Child processes that never outlive their parent."""

import ctypes
import json
import signal
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

GRACE = 10.0
"""Seconds that a child has to end by itself."""
_PR_SET_PDEATHSIG = 1


def ros_arguments(namespace: str, parameters: Mapping[str, object]) -> list[str]:
    """The values are written as JSON, so that ROS's YAML parser reads any text as that text."""
    words = ["--ros-args", "-r", f"__ns:=/{namespace}"]
    for name, value in parameters.items():
        words += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
    return words


@contextmanager
def child(
    module: str, arguments: Sequence[str], environment: Mapping[str, str], **options: Any
) -> Iterator["subprocess.Popen[str]"]:
    """Run `python -m module`, and stop it on leaving. Paths in `arguments` must be absolute."""
    # Threads of the linear algebra libraries spin while they wait, on cores that the nodes need.
    environment = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", **environment}
    with subprocess.Popen(
        [sys.executable, "-m", module, *arguments],
        env=environment,
        cwd=Path(__file__).parents[3],  # Nothing in the user's folder may shadow this package.
        stdin=subprocess.DEVNULL,
        text=True,
        start_new_session=True,  # Ctrl-C reaches the parent alone, which stops them in order.
        preexec_fn=_end_with_parent if sys.platform == "linux" else None,
        **options,
    ) as process:
        try:
            yield process
        finally:
            _stop(process)


def _end_with_parent() -> None:
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)


def _stop(process: "subprocess.Popen[str]") -> None:
    process.terminate()
    try:
        process.wait(GRACE)
    except subprocess.TimeoutExpired:
        pass
    finally:
        process.kill()
        process.wait()
