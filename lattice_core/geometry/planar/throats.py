"""Disks as polygons that stay true where they nearly touch another wall.

A regular polygon strays from its circle by more than such a throat is wide, and would open a
shut one or shut an open one. So the vertices crowd towards each contact.
"""

from collections import defaultdict

import numpy as np
import shapely

from ...arrays import xy
from ...checks import Floats
from ..cell import cell_size
from ..shapes import Disk, Shape
from .fourier import region_edges
from .tiling import DISK_TOLERANCE, Tiling

# As shares of the cell's size.
_NEAR = 100 * DISK_TOLERANCE
_TOUCHING = 1e-8  # a narrower gap or overlap is rounding, and no fluid passes

_GROWTH = 0.11  # of the sides, from one to the next; each then strays by 0.2 % of the gap there

Contact = tuple[float, float]
"""The direction from a disk's centre in radians, and the gap, which is negative for an overlap."""


def true_outlines(cell: Floats, shapes: tuple[Shape, ...], inverted: bool) -> list[shapely.Polygon]:
    """An outline for each shape. `inverted` says that they hold the fluid."""
    size = cell_size(cell)
    outlines = [shape.outline(DISK_TOLERANCE * size) for shape in shapes]
    if not any(isinstance(shape, Disk) for shape in shapes):
        return outlines
    for number, contacts in _contacts(Tiling(cell, shapes, _NEAR * size), _NEAR * size).items():
        disk, sides = shapes[number], len(outlines[number].exterior.coords) - 1
        assert isinstance(disk, Disk)
        outlines[number] = _graded(disk, sides, contacts, _TOUCHING * size, inverted)
    return outlines


def _contacts(tiling: Tiling, near: float) -> dict[int, list[Contact]]:
    """For each disk that has any, by its number among the shapes."""
    disks, found = tiling.disks(), defaultdict(list)
    centers, radii = disks[:, :2], disks[:, 2]
    start, end = region_edges(tiling.polygons())
    # A disk is an edge of no length, with its radius around it.
    start, end = np.vstack([centers, start]), np.vstack([centers, end])
    around = np.append(radii, np.zeros(len(start) - len(radii)))
    low, high = np.minimum(start, end).T - around, np.maximum(start, end).T + around + near
    boxes = shapely.box(*low, *high)
    own, other = shapely.STRtree(boxes).query(boxes[: len(disks)])
    along, towards = (end - start)[other], start[other] - centers[own]
    share = -np.sum(towards * along, axis=1) / np.maximum(np.sum(along**2, axis=1), 1e-300)
    towards = towards + np.clip(share, 0, 1)[:, None] * along
    gaps = np.hypot(*towards.T) - radii[own] - around[other]
    is_near = (np.abs(gaps) < near) & (own != other)
    turns = np.arctan2(towards[is_near, 1], towards[is_near, 0])
    for owner, turn, gap in zip(
        tiling.disk_owners[own[is_near]], turns, gaps[is_near], strict=True
    ):
        found[int(owner)].append((turn, gap))
    return found


def _graded(
    disk: Disk, sides: int, contacts: list[Contact], touching: float, inverted: bool
) -> shapely.Polygon:
    radius, step = disk.radius, 2 * np.pi / sides
    if min(abs(gap) for _, gap in contacts) < touching:
        radius += 2 * touching * (-1 if inverted else 1)
    turns = [step * np.arange(sides)]
    for turn, gap in contacts:
        throat = np.sqrt(2 * max(abs(gap), touching) / radius)
        count = int(np.arccosh(max(step / (_GROWTH * throat), 1)) / _GROWTH) + 1
        turns.append(turn + throat * np.sinh(_GROWTH * np.arange(-count, count + 1)))
    # The copies of one contact differ by rounding.
    angles = np.sort(np.concatenate(turns) % (2 * np.pi))
    angles = angles[np.diff(angles, append=angles[0] + 2 * np.pi) > 1e-6]
    after = np.diff(angles, append=angles[0] + 2 * np.pi)
    before = np.roll(after, 1)
    # Each vertex stands out as far as keeps the area.
    corners = radius * (1 + (before**3 + after**3) / (12 * (before + after))) * np.exp(1j * angles)
    return shapely.Polygon(xy(corners) + disk.center)
