"""Choose a mesh file's reader, and name what a file is if it is no mesh."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics.mesh_files.collada import read_collada
from hybrid_mpc_ros.mechanics.mesh_files.obj import read_obj
from hybrid_mpc_ros.mechanics.mesh_files.stl import is_binary, read_binary_stl, read_text_stl
from hybrid_mpc_ros.utils.arrays import Array
from hybrid_mpc_ros.utils.files import decoded

_OF_TEXT = {".stl": read_text_stl, ".obj": read_obj, ".dae": read_collada}
FORMATS = (*_OF_TEXT, ".ply", ".off", ".glb", ".gltf")
_NO_MESH = {
    r"\A\s*\Z": "the file is empty",
    r"\Aversion https://git-lfs": "it is a pointer of Git LFS; run git lfs pull",
    r"\A[^\n]{1,300}\.\w{3,4}\s*\Z": "it is a symbolic link that Git has checked out as text",
    r"(?i)\A\s*<(!doctype html|html)": "it is a web page; download the raw file",
    r"(?m)^<{7} ": "it has a merge conflict",
}
"""What is often found in a mesh's place, by a pattern in its text."""


def read_triangles(path: Path) -> Array:
    """Their corners, (triangles, 3, 3). A unit that the file states is applied, an up axis not."""
    try:
        data, suffix = path.read_bytes(), path.suffix.lower()
    except OSError as error:
        raise InputError(str(error.strerror)) from None
    if suffix == ".stl" and is_binary(data):
        triangles = read_binary_stl(data)
    else:
        text = decoded(data)
        for pattern, cause in _NO_MESH.items():
            if re.search(pattern, text):
                raise InputError(cause)
        read = _OF_TEXT.get(".dae" if "<COLLADA" in text[:1000] else suffix)
        triangles = _by_trimesh(path) if read is None else read(text)
    if not np.isfinite(triangles).all():
        raise InputError("a vertex is not finite")
    return triangles


def _by_trimesh(path: Path) -> Array:
    import trimesh

    try:
        scene: Any = trimesh.load(path, force="scene", skip_materials=True, process=False)
        parts = [part.triangles for part in scene.dump() if isinstance(part, trimesh.Trimesh)]
    except Exception as error:  # Each format's reader has errors of its own.
        raise InputError(f"{error!r:.100}") from None
    return np.concatenate([np.zeros((0, 3, 3)), *parts])
