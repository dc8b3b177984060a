"""Numbers and polygons as mesh files write them."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.utils.arrays import Array


def parse_numbers(text: str, what: str) -> Array:
    """Separated by white space. Some exporters write the decimal comma of their locale."""
    try:
        return np.array(text.replace(",", ".").split(), dtype=float)
    except ValueError as error:
        raise InputError(f"{what}: {error!s:.80}") from None


def runs(corners: Sequence[int], sizes: Iterable[int]) -> Iterator[Sequence[int]]:
    """The polygons of these `sizes` whose `corners` follow each other."""
    start = 0
    for size in sizes:
        yield corners[start : start + size]
        start += size


def triangulated(vertices: Array, polygons: Iterable[Sequence[int]]) -> Array:
    """The corners of the triangles, (triangles, 3, 3). Points and lines give none."""
    faces: list[Sequence[int]] = []
    try:
        for polygon in polygons:
            if len(polygon) == 3:
                faces.append(polygon)
            elif len(polygon) > 3:
                faces += [[polygon[i] for i in ear] for ear in _ears(vertices[list(polygon)])]
        indices = np.array(faces, dtype=int).reshape(-1, 3)
        if indices.min(initial=0) >= 0:
            return vertices[indices]
    except (IndexError, OverflowError):
        pass
    raise InputError(f"a face names a vertex that is not among the {len(vertices)}")


def _ears(corners: Array) -> list[tuple[int, int, int]]:
    """Ear clipping. A fan would cover the notch of a concave polygon."""
    x, y, z = (corners - corners[0]).T.tolist()
    planes = [list(zip(a, b, strict=True)) for a, b in ((x, y), (y, z), (z, x))]
    flat = max(planes, key=lambda points: abs(_area(points)))
    sign, left, ears = np.sign(_area(flat)), list(range(len(flat))), list[tuple[int, int, int]]()

    def turn(a: int, b: int, c: int) -> float:
        return float(sign * _area([flat[a], flat[b], flat[c]]))

    def is_ear(a: int, b: int, c: int) -> bool:
        others = (p for p in reflex if flat[p] not in (flat[a], flat[b], flat[c]))
        inside = (min(turn(a, b, p), turn(b, c, p), turn(c, a, p)) >= 0 for p in others)
        return turn(a, b, c) > 0 and not any(inside)

    while True:
        triples = [(left[i - 2], left[i - 1], left[i]) for i in range(len(left))]
        reflex = [b for a, b, c in triples if turn(a, b, c) < 0]
        ear = next((each for each in triples if is_ear(*each)), None) if reflex else None
        if ear is None:  # What is left is convex, or crosses itself.
            return ears + [(left[0], left[i], left[i + 1]) for i in range(1, len(left) - 1)]
        ears.append(ear)
        left.remove(ear[1])


def _area(points: Sequence[tuple[float, float]]) -> float:
    """Twice the signed area."""
    pairs = zip(points, [*points[1:], points[0]], strict=True)
    return sum(ax * by - ay * bx for (ax, ay), (bx, by) in pairs)
