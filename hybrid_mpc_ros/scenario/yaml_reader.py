"""YAML as plain mappings, lists and text, within limits that are checked before it is built.

Every scalar stays text, and the schema says what it means. YAML's own guesses would make a string
of 1e-6, eight of 010 and a boolean of a joint named `on`.
"""

from typing import Any

import yaml

from hybrid_mpc_ros.errors import InputError

MAX_MEGABYTES = 1
MAX_DEPTH = 16
MAX_ALIASES = 100
MAX_VALUES = 200_000
"""With every alias written out."""

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_CORE_TAG = "tag:yaml.org,2002:"


def parse_yaml(text: str) -> Any:
    # Editors and web pages leave no-break spaces, which YAML takes for letters.
    text = text.replace("\u00a0", " ")
    try:
        _check_limits(text)
        node = yaml.compose(text, _LOADER)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        line = mark.line if mark else 0
        problem = _typo_fix("".join(text.split("\n")[line : line + 1]))
        problem = problem or f"{error.context or ''} {error.problem}".strip()
        raise InputError(f"line {line + 1}: this is not valid YAML: {problem}") from None
    except yaml.YAMLError:
        raise InputError("this is not a text file; save it as UTF-8") from None
    return None if node is None else _build(node, ())


def _typo_fix(line: str) -> str | None:
    """The fix for a common slip on a faulty line, which the parser would name obscurely."""
    if line.lstrip().startswith("```"):
        return "remove the lines of ``` that were copied with it"
    return "indent with spaces, not tabs" if "\t" in line else None


def _check_limits(text: str) -> None:
    """Measure the document from its stream of events, which spends no memory on aliases."""
    values = aliases = 0
    opened: list[tuple[str | None, int]] = []
    sizes: dict[str | None, int] = {}
    for event in yaml.parse(text, _LOADER):
        if isinstance(event, yaml.AliasEvent):
            aliases += 1
            values += sizes.get(event.anchor, 1)
        elif isinstance(event, yaml.ScalarEvent):
            values += 1
        elif isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, values))
            sizes[event.anchor] = MAX_VALUES  # An alias inside its own anchor has no end.
            values += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = values - before
        for count, limit, what in (
            (len(opened), MAX_DEPTH, "levels of nesting"),
            (aliases, MAX_ALIASES, "aliases"),
            (values, MAX_VALUES, "values"),
        ):
            if count > limit:
                raise InputError(f"{_line(event)}: more than {limit} {what}")


def _build(node: yaml.Node, keys: tuple[str, ...]) -> Any:
    if not node.tag.startswith(_CORE_TAG) or "python" in node.tag:
        raise InputError(f"{_line(node)}: tags such as {node.tag!r} are not supported; remove it")
    if isinstance(node, yaml.SequenceNode):
        return [_build(item, keys) for item in node.value]
    if isinstance(node, yaml.MappingNode):
        return _mapping(node, keys)
    return None if node.tag == _CORE_TAG + "null" else node.value.strip()


def _mapping(node: yaml.MappingNode, keys: tuple[str, ...]) -> dict[str, Any]:
    own: dict[str, Any] = {}
    inherited: dict[str, Any] = {}
    for key_node, value_node in node.value:
        if not isinstance(key_node, yaml.ScalarNode):
            raise InputError(f"{_line(key_node)}: a key must be a name")
        key = key_node.value.strip()
        value = _build(value_node, (*keys, key))
        bases = value if isinstance(value, list) else [value]
        if key == "<<" and all(isinstance(base, dict) for base in bases):
            for base in bases:
                inherited = base | inherited
        elif key in own:
            path = ".".join((*keys, key))
            raise InputError(f"{_line(key_node)}: {path}: duplicate key; keep only one")
        else:
            own[key] = value
    return inherited | own


def _line(part: Any) -> str:
    """Where a node or an event begins."""
    return f"line {part.start_mark.line + 1}"
