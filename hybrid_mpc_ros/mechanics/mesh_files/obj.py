"""Wavefront OBJ: its vertices and its faces."""

import numpy as np

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics.mesh_files.polygons import triangulated
from hybrid_mpc_ros.utils.arrays import Array


def read_obj(text: str) -> Array:
    vertices: list[list[float]] = []
    polygons: list[list[int]] = []
    for number, line in enumerate(text.replace("\\\n", " ").split("\n"), 1):
        kind, *words = line.partition("#")[0].split() or [""]
        try:
            if kind == "v":
                x, y, z, *more = (float(word.replace(",", ".")) for word in words)
                weight = more[0] if len(more) == 1 else 1.0  # Three more are a colour.
                vertices.append([x / weight, y / weight, z / weight])
            elif kind == "f":
                indices = (int(word.partition("/")[0]) for word in words)
                polygons.append([i + len(vertices) if i < 0 else i - 1 for i in indices])
        except (ValueError, ZeroDivisionError):
            raise InputError(f"line {number} is no vertex or face: {line!r:.60}") from None
    return triangulated(np.reshape(vertices, (-1, 3)), polygons)
