"""STL, binary or text. The word "solid" at its start tells neither from the other."""

import re

import numpy as np

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics.mesh_files.polygons import parse_numbers, runs, triangulated
from hybrid_mpc_ros.utils.arrays import Array
from hybrid_mpc_ros.utils.files import decoded

_HEADER = 84
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])


def is_binary(data: bytes) -> bool:
    """A count of under 16 million facets has a zero byte, which text has not."""
    if _surplus(data) == 0:
        return True
    start = decoded(data[:1000]).lower()
    is_text = re.search(r"facet\s+normal|endsolid", start) or start.lstrip().startswith("<")
    return 0 in data[: _HEADER + _FACET.itemsize] and not is_text


def read_binary_stl(data: bytes) -> Array:
    surplus, count = _surplus(data), _count(data)
    if (
        surplus
        and b"\r\n" in data
        and -_FACET.itemsize < _surplus(data.replace(b"\r\n", b"\n")) <= 0
    ):
        raise InputError("its line ends were converted; mark it as binary in .gitattributes")
    if surplus < 0:
        raise InputError("it is cut short, or its line ends were converted")
    if surplus % _FACET.itemsize == 0 and any(data[len(data) - surplus :]):
        count += surplus // _FACET.itemsize  # An exporter that streams leaves the count too low.
    return np.frombuffer(data, _FACET, count, _HEADER)["corners"].astype(float)


def read_text_stl(text: str) -> Array:
    loops = [part.partition("endloop") for part in re.split(r"outer\s+loop", text.lower())[1:]]
    if not all(end for _, end, _ in loops):
        raise InputError("it is cut short within a facet")
    sizes = [loop.count("vertex") for loop, _, _ in loops]
    numbers = parse_numbers(
        " ".join(loop for loop, _, _ in loops).replace("vertex", ""), "a vertex"
    )
    if len(numbers) != 3 * sum(sizes):
        raise InputError("a vertex has not three numbers")
    return triangulated(numbers.reshape(-1, 3), runs(range(sum(sizes)), sizes))


def _count(data: bytes) -> int:
    return int.from_bytes(data[_HEADER - 4 : _HEADER], "little")


def _surplus(data: bytes) -> int:
    """The bytes beyond the facets that the header counts."""
    return len(data) - _HEADER - _FACET.itemsize * _count(data)
