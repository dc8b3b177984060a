"""One L-shaped prism, in the forms in which CAD programs, editors and Git leave a mesh."""

import re
import struct

import numpy as np

OUTLINE = [(0.3, 0), (0.3, 0.1), (0.1, 0.1), (0.1, 0.2), (0, 0.2), (0, 0)]
VERTICES = np.array([(x, y, z) for z in (0, 0.05) for x, y in OUTLINE])
SIDES = [(i, (i + 1) % 6, (i + 1) % 6 + 6, i + 6) for i in range(6)]
POLYGONS = [(0, 5, 4, 3, 2, 1), (6, 7, 8, 9, 10, 11), *SIDES]
_CAP = np.array([(5, 0, 1), (5, 1, 2), (5, 2, 3), (5, 3, 4)])
FACES = np.vstack([_CAP[:, ::-1], _CAP + 6, *([(a, b, c), (a, c, d)] for a, b, c, d in SIDES)])
BOUNDS, VOLUME, AREA = [[0, 0, 0], [0.3, 0.2, 0.05]], 0.04 * 0.05, 2 * 0.04 + 1.0 * 0.05


def words(values):
    return " ".join(f"{value:.10g}" for value in np.ravel(values))


def binary_stl(header=b"", faces=FACES, vertices=VERTICES):
    rows = (struct.pack("<12fH", 0, 0, 0, *vertices[face].ravel(), 0) for face in faces)
    return header.ljust(80) + struct.pack("<I", len(faces)) + b"".join(rows)


def text_stl(faces=FACES, name="part"):
    corners = ("".join(f"vertex {words(VERTICES[i])}\n" for i in face) for face in faces)
    facets = (f"facet normal 0 0 1\nouter loop\n{each}endloop\nendfacet\n" for each in corners)
    return f"solid {name}\n{''.join(facets)}endsolid {name}\n"


def obj(faces=FACES, index=lambda i: i + 1, after=""):
    vertices = "".join(f"v {words(vertex)}{after}\n" for vertex in VERTICES)
    return vertices + "".join(f"f {' '.join(str(index(i)) for i in face)}\n" for face in faces)


INPUT = '<input semantic="VERTEX" source="#v" offset="0"/>'
INSTANCE = '<instance_geometry url="#g"/>'


def dae(primitive=None, nodes=f'<node id="n">{INSTANCE}</node>', unit="1", up="Z", more=""):
    """The file's numbers are in the `unit`."""
    triangles = f'<triangles count="{len(FACES)}" material="m">{INPUT}<p>{words(FACES)}</p>'
    axes = "".join(f'<param name="{axis}" type="float"/>' for axis in "XYZ")
    numbers = words(VERTICES / float(unit.replace(",", ".")))
    return f"""<?xml version="1.0" encoding="utf-8"?>
<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">
<asset><unit meter="{unit}"/><up_axis>{up}_UP</up_axis></asset>{more}
<library_geometries><geometry id="g"><mesh>
<source id="p"><float_array id="a" count="36">{numbers}</float_array>
<technique_common><accessor source="#a" count="12" stride="3">{axes}</accessor></technique_common>
</source><vertices id="v"><input semantic="POSITION" source="#p"/></vertices>
{primitive or triangles + "</triangles>"}</mesh></geometry></library_geometries>
<library_visual_scenes><visual_scene id="s">{nodes}</visual_scene></library_visual_scenes>
<scene><instance_visual_scene url="#s"/></scene></COLLADA>"""


def _bound(target):
    binding = f'<technique_common><instance_material symbol="m" target="#{target}"/>'
    geometry = f'<instance_geometry url="#g"><bind_material>{binding}</technique_common>'
    return f'<node id="n">{geometry}</bind_material></instance_geometry></node>'


def _commas(text):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", text)


_MATERIAL = '<library_materials><material id="m"><instance_effect url="#e"/></material>'
_MATERIAL += "</library_materials>"
_TEXTURE = '<library_effects><effect id="e"><profile_COMMON><technique sid="t"><phong><diffuse>'
_TEXTURE += '<texture texture="gone" texcoord="uv"/></diffuse></phong></technique>'
_TEXTURE += "</profile_COMMON></effect></library_effects>"
_POLYLIST = f'<polylist count="8">{INPUT}<vcount>6 6 4 4 4 4 4 4</vcount>'
_POLYLIST += f"<p>{' '.join(map(words, POLYGONS))}</p></polylist>"
_POLYGONS = f'<polygons count="8">{INPUT}{"".join(f"<p>{words(p)}</p>" for p in POLYGONS)}'
_LINES = f'<lines count="1">{INPUT}<p>0 1</p></lines>'
_SHARED = f'<library_nodes><node id="shared">{INSTANCE}</node></library_nodes>'
_NESTED = '<node id="a"><translate>1 0 0</translate><node id="b"><translate>-1 0 0</translate>'

READABLE = {
    "binary.stl": binary_stl(),
    "solid_header.STL": binary_stl(b"solid part"),
    "trailing_bytes.stl": binary_stl() + b"\r\n",
    "solid_header_and_trailing_bytes.stl": binary_stl(b"solid part") + bytes(2),
    "text.stl": text_stl(),
    "crlf.stl": text_stl().replace("\n", "\r\n"),
    "bom.stl": "\ufeff" + text_stl(),
    "upper_case.stl": text_stl().upper(),
    "two_solids.stl": text_stl(FACES[:8]) + text_stl(FACES[8:]),
    "no_end.stl": text_stl().rpartition("endsolid")[0],
    "odd_name.stl": text_stl(name="vertex facet Gehäuse 2").encode("latin-1"),
    "nan_normals.stl": text_stl().replace("normal 0 0 1", "normal -nan(ind) 1.#QNAN0 nan"),
    "commas.stl": _commas(text_stl()),
    "utf16.stl": text_stl().encode("utf-16"),
    "plain.obj": obj(),
    "latin1.obj": ("# Gehäuse\n" + obj()).encode("latin-1"),
    "bom.obj": "\ufeff" + obj(),
    "utf16.obj": obj().encode("utf-16"),
    "cr.obj": obj().replace("\n", "\r"),
    "tabs.obj": obj().replace(" ", "\t"),
    "indented.obj": obj().replace("\n", "\n  "),
    "negative.obj": obj(index=lambda i: i - 12),
    "polygons.obj": obj(POLYGONS),
    "colours.obj": obj(after=" 1 0 0"),
    "comments.obj": obj().replace("\n", " # a note\n"),
    "continued.obj": obj().replace("f 6 ", "f 6 \\\n"),
    "no_materials.obj": "mtllib gone.mtl\nusemtl steel\n" + obj(),
    "no_normals.obj": obj(index=lambda i: f"{i + 1}/{i + 1}/{i + 1}"),
    "with_lines.obj": obj() + "l 1 2\np 3\n",
    "no_last_newline.obj": obj().rstrip(),
    "plain.dae": dae(),
    "millimetres.dae": dae(unit="0.001"),
    "unit_with_comma.dae": dae(unit="0,01"),
    "y_up.dae": dae(unit="0.0254", up="Y"),
    "bom.dae": "\ufeff\n" + dae(),
    "version_1_5.dae": dae().replace("2005/11", "2008/03").replace("1.4.1", "1.5.0"),
    "no_material.dae": dae(nodes=_bound("gone")),
    "no_effect.dae": dae(nodes=_bound("m"), more=_MATERIAL),
    "no_texture.dae": dae(nodes=_bound("m"), more=_TEXTURE + _MATERIAL),
    "polylist.dae": dae(_POLYLIST),
    "polygons.dae": dae(_POLYGONS + "</polygons>"),
    "with_lines.dae": dae(_POLYLIST + _LINES),
    "shared_node.dae": dae(
        nodes='<node id="n"><instance_node url="#shared"/></node>', more=_SHARED
    ),
    "nested.dae": dae(nodes=f"{_NESTED}{INSTANCE}</node></node>", unit="0.01"),
    "no_scene.dae": re.sub("<scene>.*</scene>", "", dae()),
}

_POINTER = "version https://git-lfs.github.com/spec/v1\noid sha256:0123\nsize 1084\n"
_NOT_A_NUMBER = np.where(VERTICES == 0.3, np.nan, VERTICES)

BROKEN = {
    "pointer.stl": (_POINTER, "git lfs pull"),
    "pointer.dae": (_POINTER, "git lfs pull"),
    "link.obj": ("../meshes/part.obj", "symbolic link"),
    "page.stl": ("\n<!DOCTYPE html>\n<html></html>", "web page"),
    "empty.obj": ("", "empty"),
    "conflict.obj": (f"<<<<<<< HEAD\n{obj()}=======\n{obj()}>>>>>>> other\n", "merge conflict"),
    "cut.stl": (binary_stl()[:-70], "cut short"),
    "cut_solid_header.stl": (binary_stl(b"solid part")[:-70], "cut short"),
    "line_ends.stl": (binary_stl(b"a\nb\n").replace(b"\n", b"\r\n"), "line ends"),
    "cut_text.stl": (text_stl()[:-60], "cut short"),
    "nan.stl": (binary_stl(vertices=_NOT_A_NUMBER), "not finite"),
    "bad_index.obj": (obj() + "f 1 2 99\n", "cannot be read"),
    "bad_number.obj": (obj().replace("v 0.3 0 0\n", "v 0.3 O 0\n"), "line 1"),
    "points.obj": (obj([]), "no triangles"),
    "cut.dae": (dae()[:-200], "not valid XML"),
    "bad_unit.dae": (dae().replace('meter="1"', 'meter="cm"'), "<unit>"),
    "zero_unit.dae": (dae().replace('meter="1"', 'meter="0"'), "<unit>"),
    "lost_geometry.dae": (
        dae(nodes=f'<node id="n">{INSTANCE}<instance_geometry url="#gone"/></node>'),
        "#gone",
    ),
}


def written(folder, name, content):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path
