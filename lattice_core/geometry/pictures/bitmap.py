"""The solids that a picture of one cell shows."""

import itertools
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ...arrays import xy
from ...checks import Complexes, Floats, InputError, Integers, quote
from ...messages import Message, as_message
from ..cell import as_cell
from ..shapes import MAX_SOLIDS, polygon_of
from ..spatial.bodies import check_voxel_count
from .borders import seam_notices
from .contours import SNAP, Contour, find_contours, snapped
from .decoding import DEFAULT_WIDTH, MAX_PIXELS, Picture, read_picture
from .stacks import opened, read_stack, smooth_solids
from .threshold import Greys

MAX_BORDER = 1_000_000  # pairs of neighbouring pixels of which one is fluid and one is solid

# How far a side may stray from the contour, in pixels. A staircase strays ½ from its true wall.
_STAIRCASE, _SHADED = 0.6, 0.25
_ROUNDS = 8


class PictureWarning(UserWarning):
    """The lattice may not be what the picture's maker meant."""

    @property
    def code(self) -> str:
        return as_message(self).code


def read_any(source: Any, cell: ArrayLike | None = None) -> Picture:
    """A stack of slices or a flat picture. A 3-D `cell` insists on the first."""
    source, is_3d = opened(source), cell is not None and len(as_cell(cell)) == 3
    return read_stack(source, is_3d) or read_picture(source)


def notices(picture: Picture, mirror: bool) -> list[Message]:
    return picture.notices + ([] if mirror else seam_notices(picture.greys))


def own_cell(picture: Picture) -> Floats:
    """From the pixel size that the file states, or else 10 µm wide with square pixels."""
    counts = np.array(picture.greys.shape[::-1])
    if picture.pixel:
        return np.diag(np.multiply(picture.pixel, counts))
    return DEFAULT_WIDTH * np.diag(counts / counts[0])


def traced(
    picture: Picture, cell: ArrayLike | None, invert: bool, mirror: bool
) -> tuple[Floats, list[Any]]:
    """A lattice's cell and solids. Light is fluid, and the bottom left is the cell's origin."""
    greys, cell = picture.greys, as_cell(own_cell(picture) if cell is None else cell)
    solid = np.flip(greys if invert else 1 - greys, -2)
    if greys.ndim > len(cell):
        raise InputError(
            f"The picture is a stack of {len(greys):,} slices, and the cell {quote(cell)} µm is "
            "2-D. Give three vectors, or save the one slice you want."
        )
    if solid.min() > 0.5:
        shade = "light" if invert else "dark"
        what = "picture" if greys.ndim == 2 else "stack"
        raise InputError(Message("no-fluid", f"No fluid is left: the whole {what} is {shade}."))
    if mirror:
        if greys.ndim == 3:
            check_voxel_count(tuple(2 * count for count in solid.shape))
        elif 4 * greys.size > MAX_PIXELS:
            raise InputError(
                f"Mirrored, the picture has {4 * greys.size:,} pixels; the limit is "
                f"{MAX_PIXELS:,}. Scale it down."
            )
        solid, cell = np.pad(solid, [(0, n) for n in solid.shape], "symmetric"), 2 * cell
    return cell, (_polygons if greys.ndim == 2 else smooth_solids)(solid, cell)


def _polygons(solid: Greys, cell: Floats) -> list[Any]:
    contours = find_contours(solid, _tolerance(solid))
    if len(contours) > MAX_SOLIDS:
        raise InputError(
            f"The picture has {len(contours):,} separate outlines; the limit is {MAX_SOLIDS:,}. "
            "Remove its specks or its dithering, or crop it."
        )
    size = np.array(solid.shape[::-1])
    regions = _solid_regions(_untangled_sides(contours, size), size) if contours else []
    pixel = cell / size[:, None]
    return list(map(polygon_of, shapely.transform(regions, lambda points: points @ pixel)))


def _tolerance(solid: Greys) -> float:
    """Shaded edges tell where the wall is within a pixel, and can be followed more closely."""
    is_solid = solid > 0.5
    on_border = [is_solid != np.roll(is_solid, 1, axis) for axis in range(2)]
    if (length := sum(map(np.count_nonzero, on_border))) > MAX_BORDER:
        raise InputError(
            f"The picture's outlines are {length:,} pixels long; the limit is {MAX_BORDER:,}. "
            "Remove its noise, or scale it down."
        )
    levels = solid[on_border[0] | on_border[1]]
    is_shaded = np.count_nonzero(np.abs(levels - 0.5) < 0.3) > 0.25 * len(levels)
    return _SHADED if is_shaded else _STAIRCASE


def _untangled_sides(contours: list[Contour], size: Integers) -> Floats:
    """The sides within the picture. Where two cross, as at a thin wall, both are fitted closer."""
    polygons = [contour.polygon() for contour in contours]
    for attempt in itertools.count():
        spans = [
            (number, first, last)
            for number, (_, breaks) in enumerate(polygons)
            for first, last in itertools.pairwise(breaks)
        ]
        ends = np.concatenate([np.c_[corners[:-1], corners[1:]] for corners, _ in polygons])
        sides, origin = _folded(ends, size)
        lines = shapely.linestrings(sides)
        tangled = origin[shapely.STRtree(lines).query(lines, predicate="crosses")[0]]
        if not len(tangled) or attempt > _ROUNDS:
            break
        for number, first, last in (spans[side] for side in set(tangled)):
            tolerance = contours[number].tolerance
            points = np.arange(first, last + 1) % len(tolerance)
            tolerance[points] = np.where(tolerance[points] > 0.2, 0.6 * tolerance[points], 0)
        for number in {spans[side][0] for side in tangled}:
            contours[number].tolerance *= attempt < _ROUNDS  # the contours themselves never cross
            polygons[number] = contours[number].polygon()
    return sides


def _folded(ends: Complexes, size: Integers) -> tuple[Floats, Integers]:
    """The parts of the sides' periodic copies within the picture, and the side that each is of."""
    sides = xy(ends)
    first = np.ceil(sides.min(axis=1) / size - 1).astype(int)
    counts = np.floor(sides.max(axis=1) / size).astype(int) - first + 1
    origin = np.repeat(np.arange(len(sides)), counts.prod(axis=1))
    copy = np.arange(len(origin)) - np.searchsorted(origin, origin)
    shifts = first[origin] + np.column_stack(np.divmod(copy, counts[origin, 1]))
    start, step = sides[origin, 0] - shifts * size, sides[origin, 1] - sides[origin, 0]
    with np.errstate(divide="ignore", invalid="ignore"):
        limits = np.sort([-start / step, (size - start) / step], axis=0)
    enters = np.where(step == 0, 0, limits[0]).max(axis=1).clip(0, 1)
    leaves = np.where(step == 0, 1, limits[1]).min(axis=1).clip(0, 1)
    parts = snapped(start[:, None] + np.c_[enters, leaves][:, :, None] * step[:, None])
    kept = (enters < leaves) & (parts[:, 0] != parts[:, 1]).any(axis=1)
    return parts[kept], origin[kept]


def _solid_regions(sides: Floats, size: Integers) -> list[shapely.Polygon]:
    """Of the regions into which the sides divide the picture, those on their left."""
    lines = [*shapely.linestrings(sides), shapely.box(0, 0, *size).exterior]
    regions = shapely.get_parts(shapely.polygonize([shapely.node(shapely.MultiLineString(lines))]))
    steps = sides[:, 1] - sides[:, 0]
    lengths = np.hypot(*steps.T)
    left = 100 * SNAP * steps[:, ::-1] * (-1, 1) / lengths[:, None]
    votes = np.zeros(len(regions))
    for sign in (1, -1):
        probes = shapely.STRtree(shapely.points(sides.mean(axis=1) + sign * left))
        region, side = probes.query(regions, predicate="contains")
        votes += sign * np.bincount(region, lengths[side], len(regions))
    return list(regions[votes > 0])
