"""Describe the public Python API. Run this file to print it as JSON, for a release's fixture."""

import ast
import dataclasses
import enum
import importlib.util
import inspect
import json
import pkgutil
import re
import textwrap
from pathlib import Path

import hybrid_mpc_ros

PACKAGE = Path(hybrid_mpc_ros.__file__).parent
_PLAIN = (bool, int, float, str, tuple, range, type(None))


def exported():
    """Every name in an `__all__`, by module."""
    found = {}
    for path in sorted(PACKAGE.rglob("*.py")):
        if match := re.search(r"^__all__ = (\[.*?\])", path.read_text("utf-8"), re.M | re.S):
            parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
            found[".".join(parts).removesuffix(".__init__")] = ast.literal_eval(match[1])
    return found


def named_by_the_paper_page():
    """The classes and functions of docs/paper.md that no `__all__` has."""
    page = (PACKAGE.parent / "docs" / "paper.md").read_text("utf-8")
    names = [f"hybrid_mpc_ros.{name}" for name in re.findall(r"`([a-z]+\.[a-z_]+\.\w+)`", page)]
    listed = exported()
    return [name for name in dict.fromkeys(names) if name.rpartition(".")[0] not in listed]


def can_import(name):
    return ".launching" not in name or importlib.util.find_spec("launch_ros") is not None


def parameters(function):
    """Each as `name`, with `=` after it if it has a default, and `*` before a keyword-only one."""
    return [
        "*" * (p.kind in (p.KEYWORD_ONLY, p.VAR_KEYWORD))
        + p.name
        + "=" * (p.default is not p.empty or p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD))
        for p in inspect.signature(function).parameters.values()
        if p.name != "self"
    ]


def describe(thing):
    """The parameters of a function, or a class's public attributes with those of its methods."""
    if inspect.isfunction(thing):
        return {"()": parameters(thing)}
    if not inspect.isclass(thing):
        return {}
    found = dict.fromkeys(getattr(thing, "model_fields", ()))
    for owner in reversed(thing.__mro__):
        if owner.__module__.startswith("hybrid_mpc_ros"):
            source = textwrap.dedent(inspect.getsource(owner))
            assigned = (
                node.attr
                for node in ast.walk(ast.parse(source))
                if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
                if getattr(node.value, "id", "") == "self"
            )
            for name in (*assigned, *vars(owner), *inspect.get_annotations(owner)):
                member = getattr(thing, name, None) if name in vars(owner) else None
                is_method = inspect.isfunction(member) or inspect.ismethod(member)
                found[name] = parameters(member) if is_method else None
    if dataclasses.is_dataclass(thing) or "__init__" in found:
        found["()"] = parameters(thing)
    return {k: v for k, v in sorted(found.items()) if not k.startswith(("_", "model_"))}


def signature(module, name):
    """A name of a module, or `Class.member`, as docs/api.md writes it."""
    owner, _, member = name.partition(".")
    thing = pkgutil.resolve_name(f"{module}:{owner}")
    if member and describe(thing)[member] is None:
        return name
    thing = getattr(thing, member) if member else thing
    if not callable(thing):
        return f"{name} = {thing!r}"
    if isinstance(thing, enum.EnumMeta):
        return f"{name}: {', '.join(thing.__members__)}"
    if inspect.isclass(thing) and issubclass(thing, BaseException):
        return f"{name}({thing.__base__.__name__})"
    plain = [
        p.replace(annotation=p.empty, default=_shown(p.default))
        for p in inspect.signature(thing).parameters.values()
        if p.name != "self" and not p.name.startswith("_")
    ]
    return f"{name}{inspect.Signature(plain)}".replace("Ellipsis", "...")


def _shown(default):
    """A default that is no plain value becomes `...`."""
    return default if type(default) in _PLAIN or default is inspect.Parameter.empty else ...


if __name__ == "__main__":
    names = [f"{module}.{name}" for module, names in exported().items() for name in names]
    names = filter(can_import, [*names, *named_by_the_paper_page()])
    lines = (f"{json.dumps(n)}: {json.dumps(describe(pkgutil.resolve_name(n)))}" for n in names)
    print("{\n" + ",\n".join(lines) + "\n}")
