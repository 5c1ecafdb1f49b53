"""Figures of the plane in µm: lattices, their images, and walkers in them."""

from collections.abc import Sequence
from typing import Any

import holoviews as hv
import numpy as np
import shapely
from numpy.typing import ArrayLike

from ..arrays import midpoints
from ..checks import Floats
from ..fitting.fit import Fit
from ..geometry.cell import cell_size, integer_box, wrap
from ..geometry.lattice import Lattice
from ..geometry.planar.clipping import membranes_in_window, solid_in_window
from ..geometry.shapes import Shape, vertex_count
from ..studies.slip_planes import ROWS
from .palette import PATH_COLORS
from .parts import Axes, axis, joined, plane

_MOST_VERTICES = 40_000  # in view; a finer lattice is drawn in pixels
_VERTICES_OF_A_DISK = 24
_PIXELS = 480
_SLIP_CELLS_SHOWN = 7.5
_BAND_STEP = 0.04  # of the cell's size
_CORNERS = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)])


def lattice_figure(lattice: Lattice) -> Any:
    """Dark solids in light fluid, with one cell outlined (Fig. 2). In 3-D, a slice through it."""
    if lattice.dimensions == 3:
        return _slice_figure(lattice)
    corners = _CORNERS @ lattice.cell
    half_width = np.ptp(corners, axis=0).max() / 2 + 0.75 * cell_size(lattice.cell)
    axes = _window(half_width, corners[2] / 2)
    return plane(*_medium(axes, lattice, "DarkSolids"), axes.lines("CellOutline", [corners]))


def image_figure(
    pixels: Floats,
    half_width: float,
    true_walls: Sequence[Floats] | None = None,
    sharp_walls: Sequence[Floats] | None = None,
    *,
    band: Sequence[shapely.Polygon] = (),
    halved: bool = False,
    scale: str = "fluid density, χ / porosity",
) -> Any:
    """An image, indexed [y, x], under its outlines. A `halved` one is two, side by side."""
    axes = _window(half_width)
    shades = axis("z", scale, 0, max(np.percentile(pixels, 99), 1e-9))
    outlines = {
        "TrueWalls": true_walls,
        "SharpWalls": sharp_walls,
        "ImageDivider": [[(0, -half_width), (0, half_width)]] if halved else None,
    }
    return plane(
        axes.picture("FluidDensity", pixels, shades),
        *([_polygons(axes, band, "WallBand")] if band else []),
        *(axes.lines(group, lines) for group, lines in outlines.items() if lines is not None),
    )


def wall_band(fit: Fit, walls: Sequence[Floats]) -> list[shapely.Polygon]:
    """The band of two standard errors around these lines, which are the fit's walls."""
    from scipy.spatial import KDTree

    if not len(fit.band) or not walls:
        return []
    cell = fit.image.survey.peaks.primitive_cell
    copies = wrap(fit.band[:, :2], cell) + (integer_box(np.ones(2, int)) @ cell)[:, None]
    tree, step = KDTree(copies.reshape(-1, 2)), _BAND_STEP * cell_size(cell)
    pieces = []
    for line in shapely.segmentize(list(map(shapely.LineString, walls)), step):
        points = shapely.get_coordinates(line)
        errors = fit.band[tree.query(wrap(points, cell))[1] % len(fit.band), 2]
        ends = shapely.buffer(shapely.points(points), 2 * errors + step / 100, quad_segs=2)
        pieces.append(shapely.convex_hull(shapely.union(ends[:-1], ends[1:])))
    band = shapely.union_all(np.concatenate(pieces)).simplify(step / 100)
    return list(shapely.get_parts(band))


def folded_figure(image: Floats, centers: Floats, porosity: float) -> Any:
    """An image on the scale of a perfect one: 0 in the solid, and 1 / porosity in the fluid."""
    axes = _window(centers[-1] + (centers[1] - centers[0]) / 2)
    return plane(axes.picture("DarkSolids", image * porosity, axis("z", "χ", 0, 1)))


def walkers_figure(
    lattice: Lattice, half_width: float, clouds: Sequence[Floats], paths: Floats | None = None
) -> Any:
    """Walkers that left one cell (Fig. 3a–d). `paths` is indexed [time, walker].

    The first of the `clouds` started outside all membranes, and each other one has its own colour.
    """
    center = lattice.cell.sum(axis=0) / 2 if paths is not None else clouds[0].mean(axis=0)
    axes = _window(half_width, center)
    parts = [*_medium(axes, lattice, "PaleSolids"), axes.points("WalkerCloud", *clouds[0].T)]
    parts += [axes.points(f"CellCloud{n}", *cloud.T) for n, cloud in enumerate(clouds[1:])]
    if paths is not None:
        parts += [axes.curve(f"WalkerPath{n}", *paths[:, n].T) for n in range(paths.shape[1])]
        parts += [
            axes.lines("FirstCell", [_CORNERS @ lattice.cell]),
            axes.points("PathHeads", *paths[-1].T, color=PATH_COLORS),
        ]
    return plane(*parts)


def slipped_figure(lattice: Lattice, sample: Lattice) -> Any:
    """`sample` is `lattice` itself, or a supercell of it whose first vector runs along a plane."""
    half_width = _SLIP_CELLS_SHOWN * cell_size(lattice.cell) / 2
    center, planes = np.zeros(2), np.empty((0, 2, 2))
    if sample != lattice and sample.solids:
        along, across = sample.cell
        outlines = [shape.outline(half_width / 100) for shape in sample.solids]
        heights = (shapely.get_coordinates(outlines) @ np.linalg.inv(sample.cell))[:, 1]
        # A plane runs between the top of one supercell's solids and the bottom of the next one's.
        center = (heights.min() + heights.max() - 1) / 2 * across
        reach = 4 * half_width * along / np.hypot(*along)
        middles = center + np.arange(-ROWS // 2, ROWS // 2 + 1)[:, None] * across
        planes = np.stack([middles - reach, middles + reach], axis=1)
    axes = _window(half_width, center)
    return plane(*_medium(axes, sample, "DarkSolids"), axes.lines("SlipPlanes", planes))


def disordered_figure(lattice: Lattice, sample: Lattice) -> Any:
    """`sample` is `lattice` itself, or a block of its cells."""
    axes = _window(_SLIP_CELLS_SHOWN * cell_size(lattice.cell) / 2)
    return plane(*_medium(axes, sample, "DarkSolids"))


def _slice_figure(lattice: Lattice) -> Any:
    *center, z = lattice.cell.sum(axis=0) / 2 + 0.123 * lattice.cell[2]  # seldom between layers
    axes = _window(np.abs(lattice.cell[:, :2]).sum(axis=0).max(), center)
    return plane(_in_pixels(axes, lattice, "DarkSolids", z)).relabel(f"Slice at z = {z:.3g} µm")


def _in_pixels(axes: Axes, lattice: Lattice, group: str, *height: float) -> Any:
    """Four samples smooth each pixel."""
    x, y = (midpoints(2 * _PIXELS, *side.range) for side in (axes.x, axes.y))
    fluid = lattice.in_fluid(np.stack(np.meshgrid(x, y, *height), axis=-1))
    share = fluid.reshape(_PIXELS, 2, _PIXELS, 2).mean(axis=(1, 3))
    return axes.picture(group, share, axis("z", "χ", 0, 1))


def _window(half_width: float, center: ArrayLike = (0, 0)) -> Axes:
    return Axes.square("x (µm)", "y (µm)", half_width, center)


def _medium(axes: Axes, lattice: Lattice, group: str) -> list[Any]:
    low, high = np.transpose([axes.x.range, axes.y.range])
    if not lattice.membranes:
        return _solids(axes, lattice, group)
    # Too many to draw would be a blur anyway, so then only those near the middle are.
    shrink = min(np.sqrt(_MOST_VERTICES / _vertices_in_view(axes, lattice, lattice.shapes)), 1)
    margin = (1 - shrink) * (high - low) / 2
    lines = membranes_in_window(lattice, low + margin, high - margin)
    name = "Membranes" if group == "DarkSolids" else "PaleMembranes"
    return [*_solids(axes, lattice, group), axes.lines(name, lines)]


def _vertices_in_view(axes: Axes, lattice: Lattice, shapes: Sequence[Shape]) -> float:
    cells = np.ptp(axes.x.range) * np.ptp(axes.y.range) / cell_size(lattice.cell) ** 2
    return float(cells * sum(vertex_count(shape) or _VERTICES_OF_A_DISK for shape in shapes))


def _solids(axes: Axes, lattice: Lattice, group: str) -> list[Any]:
    low, high = np.transpose([axes.x.range, axes.y.range])
    if _vertices_in_view(axes, lattice, lattice.solids) > _MOST_VERTICES:
        return [_in_pixels(axes, lattice, group)]
    ground = axes.boxes("FluidGround", *low, *high)
    if not (solids := solid_in_window(lattice, low, high, (high - low).max() / 4000)):
        return [ground]
    return [ground, _polygons(axes, solids, group)]


def _polygons(axes: Axes, polygons: Sequence[shapely.Polygon], group: str) -> Any:
    x, y = joined(polygon.exterior.coords for polygon in polygons)[:-1].T
    holes = [[np.array(ring.coords) for ring in polygon.interiors] for polygon in polygons]
    shapes = {"x": x, "y": y} | ({"holes": holes} if any(holes) else {})
    return hv.Polygons([shapes], [axes.x, axes.y], group=group)
