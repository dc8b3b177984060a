"""What `check` says of the unlisted pairs."""

import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from hybrid_mpc_ros.errors import InputError

if TYPE_CHECKING:
    from hybrid_mpc_ros.collision.pairs import Collisions

_LABEL, _WIDTH = 14, 100


def collision_data(collisions: "Collisions") -> dict[str, Any]:
    """As --json prints it. Lengths are in m."""
    covers = collisions.covers
    return {
        "enabled": collisions.settings.enabled,
        "margin": collisions.margin,
        "pairs": len(collisions.pairs),
        "kept_apart": len(collisions.pairs) * collisions.are_avoided,
        "covers": {
            link: {"pieces": len(covers[link]), "sticks_out": _excess(collisions, link)}
            for link in collisions.mechanism.description.links
            if link in covers
        },
        "left_out": [{"between": pair, "reason": why} for pair, why in collisions.left_out.items()],
        "reduced_margins": [
            {"between": pair, "margin": margin}
            for pair, margin in collisions.margins.items()
            if margin < collisions.margin and collisions.are_avoided
        ],
    }


def collision_text(data: dict[str, Any]) -> str:
    """All of `collision_data` but the covers."""
    lines = [("collisions", _headline(data))]
    for reason in dict.fromkeys(each["reason"] for each in data["left_out"]):
        pairs = [each["between"] for each in data["left_out"] if each["reason"] == reason]
        lines.append(("left out", f"{reason} ({len(pairs)}): {', '.join(_grouped(pairs))}"))
    if reduced := data["reduced_margins"]:
        each = (f"{'/'.join(own['between'])} {own['margin']:.2g} m" for own in reduced)
        lines.append(("less margin", ", ".join(each)))
    return "\n".join(
        textwrap.fill(
            text,
            _WIDTH,
            initial_indent=label.ljust(_LABEL),
            subsequent_indent=" " * _LABEL,
            break_long_words=False,
            break_on_hyphens=False,
        )
        for label, text in lines
    )


def _excess(collisions: "Collisions", link: str) -> float:
    """How far a link's cover may stick out of its shapes, in m, with the hollows that it fills."""
    from hybrid_mpc_ros.mechanics.meshes import Mesh

    hollows = [0.0]
    for shape in collisions.mechanism.description.links[link].collisions:
        if isinstance(shape, Mesh):
            with suppress(InputError):  # It is no part of the cover, and has its warning.
                hollows.append(shape.hulls_error(coarse=collisions.is_robot(link)))
    return max(hollows) + max(piece.excess for piece in collisions.covers[link])


def _headline(data: dict[str, Any]) -> str:
    if not data["enabled"]:
        return "off: all pairs but the contacts pass through each other"
    if not (count := data["pairs"]):
        return "no unlisted pair collides"
    pairs = "1 unlisted pair collides" if count == 1 else f"{count} unlisted pairs collide"
    if not data["kept_apart"]:
        return f"{pairs}, and the plan keeps none apart: collisions.avoid is off"
    return f"{pairs}, and the plan keeps a margin of {data['margin']:.3g} m"


def _grouped(pairs: Iterable[Sequence[str]]) -> Iterator[str]:
    """a/b and a/c as a/{b, c}, beginning with the link that is in most pairs."""
    left = list(pairs)
    while left:
        [(link, _)] = Counter(link for pair in left for link in pair).most_common(1)
        others = [other for pair in left if link in pair for other in pair if other != link]
        left = [pair for pair in left if link not in pair]
        yield f"{link}/{others[0]}" if len(others) == 1 else f"{link}/{{{', '.join(others)}}}"
