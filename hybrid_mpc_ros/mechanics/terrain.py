"""Ground that is not level: steps, slopes and rough patches, one after the other along x."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from pydantic import Field

from hybrid_mpc_ros.mechanics.shapes import Box
from hybrid_mpc_ros.mechanics.urdf import edits
from hybrid_mpc_ros.utils.arrays import Array
from hybrid_mpc_ros.utils.settings import Settings

EXTENT, DEPTH = 25.0, 0.5
"""In m: how far the ground reaches to each side and beyond both ends, and how thick it is."""
TILE, MOST_TILES = 0.25, (24, 12)
"""The side of a rough patch's tiles in m, about a step, and how many there are along x and y."""


class TerrainSection(Settings):
    """Each lasts until the next begins. The controller knows none of them."""

    start: float = Field(ge=-1e3, le=1e3)
    """The x at which it begins."""
    step: float = Field(default=0.0, ge=-10, le=10)
    """By how much the ground rises there."""
    slope: float = Field(default=0.0, ge=-1, le=1)
    """The angle at which it goes on rising."""
    roughness: float = Field(default=0.0, ge=0, le=0.25)
    """The largest height of the random tiles that cover its first 6 m, within 1.5 m of y = 0."""
    seed: int = Field(default=0, ge=0)
    """Of the tiles' heights."""


class Terrain:
    """The `boxes` that take the place of a level floor, in that floor's frame."""

    def __init__(self, sections: Sequence[TerrainSection]) -> None:
        sections = [TerrainSection(start=sections[0].start - EXTENT), *sections]
        ends = [*(section.start for section in sections[1:]), sections[-1].start + EXTENT]
        self.boxes, height = list[Box](), 0.0
        for section, end in zip(sections, ends, strict=True):
            height += section.step
            frame = edits.pose_matrix((section.start, 0, height), (0, -section.slope, 0))
            self.boxes += _boxes(section, frame, (end - section.start) / math.cos(section.slope))
            height += (end - section.start) * math.tan(section.slope)

    def heights(self, places: Array) -> Array:
        """Of the surface at each of `places`, (..., 2) in m. Beyond its edge, it is zero."""
        highest = np.full(places.shape[:-1], -np.inf)
        for box in self.boxes:
            (rotation, centre), half = (box.pose[:3, :3], box.pose[:3, 3]), box.size / 2
            top, normal = centre + half[2] * rotation[:, 2], rotation[:, 2]
            away = places - top[:2]
            rise = -(away @ normal[:2]) / normal[2]
            along = away @ rotation[:2, :2] + rise[..., None] * rotation[2, :2]
            is_over = (np.abs(along) <= half[:2] + 1e-9).all(axis=-1)
            highest = np.maximum(highest, np.where(is_over, top[2] + rise, -np.inf))
        return np.where(np.isfinite(highest), highest, 0.0)

    def distances(self, points: Array) -> Array:
        """From each of `points`, (..., 3) in m, to the ground. It is negative under the surface."""
        nearest = np.full(points.shape[:-1], np.inf)
        for box in self.boxes:
            beyond = np.abs((points - box.pose[:3, 3]) @ box.pose[:3, :3]) - box.size / 2
            outside = np.linalg.norm(beyond.clip(min=0), axis=-1)
            nearest = np.minimum(nearest, outside + beyond.max(axis=-1).clip(max=0))
        return nearest


def _boxes(section: TerrainSection, frame: Array, length: float) -> Iterator[Box]:
    """`frame` is on the section's surface where it begins, with its x along it."""

    def box(x: float, y: float, top: float, size: tuple[float, float, float]) -> Box:
        centre = x + size[0] / 2, y + size[1] / 2, top - size[2] / 2
        return Box(frame @ edits.pose_matrix(centre, (0, 0, 0)), np.array(size))

    yield box(0, -EXTENT, 0, (length, 2 * EXTENT, DEPTH))
    if section.roughness:
        tops = np.random.default_rng(section.seed).uniform(0, section.roughness, MOST_TILES)
        for (i, j), top in np.ndenumerate(tops[: int(length / TILE)]):
            yield box(i * TILE, (j - MOST_TILES[1] / 2) * TILE, top, (TILE, TILE, DEPTH))
