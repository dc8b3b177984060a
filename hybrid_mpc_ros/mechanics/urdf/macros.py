"""The expansion of a xacro file."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple
from xml.dom import expatbuilder
from xml.etree.ElementTree import Element

from hybrid_mpc_ros.errors import InputError, refuse_typos
from hybrid_mpc_ros.mechanics.urdf.xml import mesh_file, source
from hybrid_mpc_ros.utils.files import blame
from hybrid_mpc_ros.utils.packages import find_package, missing_package
from hybrid_mpc_ros.utils.xml import parse

_XACRO_TAGS = ("arg", "call", "if", "include", "insert_block", "macro", "property", "unless")


class Document(NamedTuple):
    root: Element
    macros: frozenset[str]
    """The tags that xacro would expand, had they its prefix."""


def read_document(path: Path, xacro_arguments: Mapping[str, str]) -> Document:
    """A URDF or xacro file, with its macros expanded."""
    text = source(path)
    root, macros = parse(text), set(_XACRO_TAGS)
    # A plain URDF may hold $(find ...) in a plugin's tags, which is no reason to look for it.
    if path.suffix == ".xacro" or re.search(r"<xacro:|\$\{|\$\(optenv\s", text):
        root = parse(_expand(path, xacro_arguments, macros))
    return Document(root, frozenset(macros))


def _expand(path: Path, arguments: Mapping[str, str], macros: set[str]) -> str:
    """The expanded text. The names of the macros that it defines are added to `macros`."""
    from unittest import mock

    import xacro
    from xacro import substitution_args

    known: set[str] = set()

    def find(package: str) -> str:
        if folder := find_package(package, path):
            return str(folder)
        raise InputError(missing_package(package))

    def read(_: None, filename: str) -> Any:
        file = Path(filename)
        if not file.exists():  # By this cause xacro knows to skip an optional include.
            raise xacro.XacroException(exc=FileNotFoundError(f"no file {filename!r} to include"))
        with blame(file.name):
            text = source(file)
            parse(text)  # For its message, which has the line.
        document = expatbuilder.parseString(text, namespaces=False)
        known.update(re.findall(r"\$\(\s*arg\s+([^\s)]+)", text))
        for tag, names in ("xacro:arg", known), ("xacro:macro", macros):
            names.update(part.getAttribute("name") for part in document.getElementsByTagName(tag))
        # An included file names its meshes from its own folder, which the expansion forgets.
        for mesh in document.getElementsByTagName("mesh"):
            if found := mesh_file(mesh.getAttribute("filename"), file):
                mesh.setAttribute("filename", f"file://{found}")
        return document

    # xacro has no hooks: left alone, it finds only built packages and reads only UTF-8.
    with (
        mock.patch.object(substitution_args, "_eval_find", find),
        mock.patch.object(xacro, "parse", read),
    ):
        try:
            document = xacro.process_file(str(path.absolute()), mappings=dict(arguments))
        except Exception as error:  # Expressions are Python, so anything can go wrong in them.
            raise InputError("xacro: " + " ".join(_sentence(error).split())) from None
    # One that resembles none may be for a file that another argument has left out.
    refuse_typos("xacro argument", sorted(arguments), known, cutoff=0.75)
    return str(document.documentElement.toxml())


def _sentence(error: BaseException) -> str:
    """What went wrong, said once. xacro wraps a cause in its class's name and its own text."""
    cause = getattr(error, "exc", None)
    if cause is None:
        return f"no key {error}" if isinstance(error, KeyError) else str(error)
    own = str(error.args[0] or "")
    if own.startswith("<class ") or str(cause) in own or isinstance(cause, OSError):
        own = ""
    return f"{own} {_sentence(cause)} {getattr(error, 'suffix', None) or ''}"
