"""XML as people and exporters write it."""

import re
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from hybrid_mpc_ros.errors import InputError


def without_comments(text: str) -> str:
    """And without the declaration. Both are written more freely than XML allows."""
    skipped = r"<!--.*?(?:-->|\Z)|<\?xml\s.*?(?:\?>|\Z)"
    return re.sub(skipped, lambda part: "\n" * part[0].count("\n"), text, flags=re.DOTALL)


def parse(text: str) -> Element:
    """The root element."""
    if "<!ENTITY" in text:
        raise InputError("XML entities are not supported")
    # Plain expat, because ElementTree refuses undeclared prefixes such as `drake:`.
    builder, parser = TreeBuilder(), expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    parser.CharacterDataHandler = builder.data
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        problem = expat.ErrorString(error.code)
        raise InputError(f"line {error.lineno}: this is not valid XML: {problem}") from None
    return builder.close()
