"""COLLADA: each geometry, wherever the scene places it, in the unit that the file states."""

import math
import re
from collections.abc import Iterator, Sequence
from xml.etree.ElementTree import Element

import numpy as np
import pinocchio as pin

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics.mesh_files.polygons import parse_numbers, runs, triangulated
from hybrid_mpc_ros.utils.arrays import Array
from hybrid_mpc_ros.utils.xml import parse, without_comments

MOST_INSTANCES, MOST_TRIANGLES = 100_000, 5_000_000
"""Nodes can instance each other, so a small file could else fill the memory."""
_TRANSFORMS = {"matrix": 16, "translate": 3, "rotate": 4, "scale": 3}
_POLYGONS = ("triangles", "polylist", "polygons", "trifans", "tristrips")


def read_collada(text: str) -> Array:
    root = parse(without_comments(text))
    for element in root.iter():
        element.tag = element.tag.rpartition(":")[2]
    stated = root.find("asset/unit")
    unit = parse_numbers("1" if stated is None else stated.get("meter", "1"), "<unit> meter")
    if len(unit) != 1 or not 0 < unit[0] < math.inf:
        raise InputError("<unit> meter must be one number above 0")
    document, parts, count = _Document(root), [np.zeros((0, 3, 3))], 0
    for triangles, pose in document.instances():
        if (count := count + len(triangles)) > MOST_TRIANGLES:
            raise InputError(f"it has over {MOST_TRIANGLES} triangles")
        placed = unit * (triangles @ pose[:3, :3].T + pose[:3, 3])
        parts.append(placed if np.linalg.det(pose[:3, :3]) >= 0 else placed[:, ::-1])
    return np.concatenate(parts)


class _Document:
    def __init__(self, root: Element) -> None:
        self._root, self._triangles = root, dict[Element, Array]()
        # Exporters give a node and its geometry the same id, and some name a node by its name.
        self._by_id = {(e.tag, e.get(key)): e for key in ("name", "id") for e in root.iter()}

    def instances(self) -> Iterator[tuple[Array, Array]]:
        """Each geometry's triangles with a 4×4 transform. Without a scene, all are as they are."""
        chosen = self._root.find("scene/instance_visual_scene")
        scene = self._root.find("library_visual_scenes/visual_scene")
        if chosen is not None:
            scene = self._by_id.get(("visual_scene", chosen.get("url", "").lstrip("#")), scene)
        if scene is None:
            yield from ((self._geometry(each), np.eye(4)) for each in self._root.iter("geometry"))
            return
        nodes = [(scene, np.eye(4))]
        for node, above in nodes:
            if len(nodes) > MOST_INSTANCES:
                raise InputError("its nodes instance each other without end")
            pose = above @ _transform(node)
            for child in node:
                if child.tag == "node":
                    nodes.append((child, pose))
                elif child.tag == "instance_node":
                    nodes.append((self._find("node", child.get("url")), pose))
                elif child.tag == "instance_geometry":
                    yield self._geometry(self._find("geometry", child.get("url"))), pose
                elif child.tag == "instance_controller":
                    yield from self._skins(self._find("controller", child.get("url")), pose)

    def _skins(self, controller: Element, pose: Array) -> Iterator[tuple[Array, Array]]:
        """In the pose in which it was bound."""
        for skin in controller.findall("skin") + controller.findall("morph"):
            bound = skin.find("bind_shape_matrix")
            shape = np.eye(4) if bound is None else _numbers(bound, 16).reshape(4, 4)
            yield self._geometry(self._find("geometry", skin.get("source"))), pose @ shape

    def _find(self, tag: str, url: str | None) -> Element:
        if (found := self._by_id.get((tag, (url or "").lstrip("#")))) is None:
            raise InputError(f"it names the <{tag}> {url!r}, which it does not hold")
        return found

    def _geometry(self, geometry: Element) -> Array:
        if geometry not in self._triangles:
            if any(geometry.find(path) is not None for path in ("brep", "convex_mesh", "*/*/ph")):
                raise InputError("it has a <brep>, <convex_mesh> or <ph>; export it as triangles")
            parts = [np.zeros((0, 3, 3))]
            for mesh in geometry.findall("mesh"):
                if primitives := [each for each in mesh if each.tag in _POLYGONS]:
                    vertices = self._vertices(mesh)
                    parts += [triangulated(vertices, _polygons(each)) for each in primitives]
            self._triangles[geometry] = np.concatenate(parts)
        return self._triangles[geometry]

    def _vertices(self, mesh: Element) -> Array:
        named = mesh.find("vertices/input[@semantic='POSITION']")
        url = "" if named is None else named.get("source", "")
        own = (each for each in mesh.findall("source") if each.get("id") == url.lstrip("#"))
        if (source := next(own, None)) is None:  # Ids often repeat from one mesh to the next.
            source = self._find("source", url)
        numbers = parse_numbers(source.findtext("float_array", ""), "<float_array>")
        accessor = source.find("technique_common/accessor")
        offset, stride = _integer(accessor, "offset", 0), _integer(accessor, "stride", 3)
        if stride < 3 or (len(numbers) - offset) % stride:
            raise InputError(f"the <source> {url!r} has not three numbers for each vertex")
        return numbers[offset:].reshape(-1, stride)[:, :3]


def _polygons(primitive: Element) -> Iterator[Sequence[int]]:
    """Of the indices that a corner has, one is that of its position."""
    inputs = primitive.findall("input")
    stride = 1 + max((_integer(each, "offset", 0) for each in inputs), default=0)
    offset = _integer(primitive.find("input[@semantic='VERTEX']"), "offset", 0)
    for indices in primitive.findall("p"):
        corners = _integers(indices.text, "<p>")[offset::stride]
        if primitive.tag == "polygons":
            yield corners
        elif primitive.tag == "trifans":
            yield from ([corners[0], *corners[i : i + 2]] for i in range(1, len(corners) - 1))
        elif primitive.tag == "tristrips":
            yield from (corners[i : i + 3][:: (-1) ** i] for i in range(len(corners) - 2))
        else:
            sizes = _integers(primitive.findtext("vcount"), "<vcount>") or [3] * (len(corners) // 3)
            if sum(sizes) != len(corners):
                raise InputError(f"a <{primitive.tag}> has indices too many or too few")
            yield from runs(corners, sizes)


def _transform(node: Element) -> Array:
    pose = np.eye(4)
    for child in node:
        if child.tag in ("lookat", "skew") and node.find(".//instance_geometry") is not None:
            raise InputError(f"a part is placed by <{child.tag}>; export it with matrices")
        if child.tag in _TRANSFORMS:
            values, step = _numbers(child, _TRANSFORMS[child.tag]), np.eye(4)
            if child.tag == "matrix":
                step = values.reshape(4, 4)
            elif child.tag == "translate":
                step[:3, 3] = values
            elif child.tag == "scale":
                step[:3, :3] = np.diag(values)
            else:
                axis = values[:3] / (np.linalg.norm(values[:3]) or 1.0)
                step[:3, :3] = pin.exp3(axis * math.radians(values[3]))
            pose = pose @ step
    return pose


def _numbers(element: Element, count: int) -> Array:
    if len(values := parse_numbers(element.text or "", f"<{element.tag}>")) != count:
        raise InputError(f"<{element.tag}> must have {count} numbers")
    return values


def _integers(text: str | None, what: str) -> list[int]:
    if re.search(r"[^\d\s+-]", text or ""):
        raise InputError(f"{what} must hold whole numbers")
    return list(map(int, parse_numbers(text or "", what)))


def _integer(element: Element | None, name: str, default: int) -> int:
    found = _integers(None if element is None else element.get(name), name)
    return max(found[0], 0) if found else default
