"""The sharp 0/1 structure: a soft picture finds the walls, and a fit places them."""

import itertools

import numpy as np
import shapely
from scipy import ndimage

from ..checks import Booleans, Complexes, Floats, InputError
from ..geometry.cell import cell_size
from ..geometry.lattice import Lattice
from ..geometry.shapes import Disk, Polygon, Shape
from ..geometry.tiling import parallelogram
from .fit import Spectrum
from .peaks import Peaks
from .phase_field import fit_picture
from .synthesis import pixel_fractions
from .wall_fit import WallFit
from .walls import Circle, Line, Wall, trace

_TRACING_TOLERANCE = 0.3  # in pixels
_PRECISION = 0.002  # of the largest signal: fitting closer only adds vertices
# Of the largest χ̃. The first is what the picture's grid and soft walls cannot match anyway.
_BLURS = (0.01, 0.025, 0.06, 0.15)
_FEW_NUMBERS = 120
_MOST_TRIPLETS = 1000
_ANCHORS, _SLACK = 8, 4.0
_NAME = "Reconstruction"


def sharp_lattice(peaks: Peaks, spectrum: Spectrum) -> Lattice:
    """The lattice that fits a spectrum, whose porosity it is not told."""
    size = cell_size(peaks.primitive_cell)
    cell = peaks.primitive_cell / size
    used = peaks.allowed | (len(peaks.basis) < 2)
    picture, lines = _first_walls(cell, peaks.q[used] * size, spectrum, used)
    background = round(np.mean(picture > 0.5) - sum(line.area for line in lines))
    walls = _wall_fit(peaks, spectrum, used, size, background).simplest(list(lines))

    inverted = False
    if all(wall.is_closed for wall in walls) and (len({wall.area > 0 for wall in walls}) == 1):
        inverted = walls[0].area > 0
        shapes = [_shape(wall, cell, size) for wall in walls]
    else:
        shapes = _solid_faces(walls, cell, _deepest_solid(picture) @ cell, size)
    copies = itertools.product(_translations(peaks.primitive_cell, peaks.cell), shapes)
    return Lattice(peaks.cell, [shape.moved(shift) for shift, shape in copies], inverted, _NAME)


def _first_walls(
    cell: Floats, q: Floats, spectrum: Spectrum, used: Booleans
) -> tuple[Floats, list[Line]]:
    """The soft picture and its outline.

    A grey image, as long pulses or a short T give, would be imitated by a maze of thin walls.
    So the errors are raised until the outline has fewer numbers than the peaks have.
    """
    indices = np.rint(q @ cell.T / (2 * np.pi)).astype(np.int64)
    chi, damping, error = spectrum.chi[used], spectrum.damping[used], spectrum.shape_error[used]
    for blur in _BLURS if damping.any() else ():
        picture = fit_picture(cell, indices, chi, damping, np.hypot(error, blur * abs(chi).max()))
        lines = trace(picture, cell, _TRACING_TOLERANCE / np.sqrt(picture.size))
        count = sum(len(line.values) for line in lines)
        if count and (count <= max(len(q), _FEW_NUMBERS) or blur == _BLURS[-1]):
            return picture, lines
    raise InputError(
        f"The {np.count_nonzero(damping)} peaks that have a phase show no wall. "
        "Phase more peaks, or use more walkers or repeats."
    )


def _wall_fit(
    peaks: Peaks, spectrum: Spectrum, used: Booleans, size: float, background: float
) -> WallFit:
    own = np.flatnonzero(used[: peaks.half])
    place = np.zeros(len(peaks), dtype=np.int64)
    place[own] = 1 + np.arange(len(own))
    place[peaks.mirror(own)] = -place[own]
    pairs, triplets = own[np.isfinite(peaks.s2[own])], spectrum.triplets
    brighter_two = np.sort(np.abs(spectrum.chi)[triplets.rows])[:, 1:].prod(axis=1)
    triplets = triplets[np.argsort(-brighter_two / triplets.error)[:_MOST_TRIPLETS]]
    # S2 and S3 are blind to the origin, so the brightest χ̃ loosely hold it where the image has it.
    anchors = peaks.strongest[spectrum.phased[peaks.strongest]][:_ANCHORS]
    rows = np.vstack(
        [
            np.outer(place[anchors], (1, 0, 0)),
            np.outer(place[pairs], (1, -1, 0)),
            place[triplets.rows],
        ]
    )
    signals: Complexes = np.concatenate([spectrum.chi[anchors], peaks.s2[pairs], triplets.s3])
    error = np.concatenate(
        [_SLACK * spectrum.error[anchors], peaks.s2_error[pairs], triplets.error]
    )
    floor = _PRECISION * peaks.amplitude.max() ** np.count_nonzero(rows, axis=1)
    q = np.vstack([(0, 0), size * peaks.q[own]])
    return WallFit(q, rows, signals, np.hypot(error, floor), background)


def _shape(wall: Wall, cell: Floats, size: float) -> Shape:
    """A closed wall as a shape in µm, with its middle in the cell."""
    points = wall.values[None, :2] if isinstance(wall, Circle) else wall.points[:-1]
    points = size * (points - np.floor(points.mean(axis=0) @ np.linalg.inv(cell)) @ cell)
    return Disk(points[0], size * wall.values[2]) if isinstance(wall, Circle) else Polygon(points)


def _solid_faces(walls: list[Wall], cell: Floats, in_solid: Floats, size: float) -> list[Shape]:
    """The solid within the cell, for walls that nest or run on for ever, as those of slabs do."""
    lines = shapely.multilinestrings([line for wall in walls for line in _copies(wall, cell)])
    frame = parallelogram(cell)
    edges = shapely.union_all([lines, frame.boundary], grid_size=1e-12)
    solids: list[Shape] = []
    for face in shapely.get_parts(shapely.polygonize(shapely.get_parts(edges))):
        inside = face.representative_point()
        crossings = shapely.intersection(shapely.LineString([in_solid, inside]), lines)
        is_solid = crossings.is_empty or shapely.get_num_geometries(crossings) % 2 == 0
        if is_solid and frame.contains(inside) and face.area > 1e-9:
            outer, *holes = (size * np.array(ring.coords) for ring in shapely.get_rings(face))
            solids.append(Polygon(outer, holes))
    return solids


def _copies(wall: Wall, cell: Floats) -> list[shapely.LineString]:
    """Every periodic copy of a wall that may meet the cell."""
    if isinstance(wall, Circle):
        points = np.array(Disk(wall.values[:2], wall.values[2]).outline(1e-3).exterior.coords)
    else:
        points = wall.points
    fractions = points @ np.linalg.inv(cell)
    low, high = np.floor(-fractions.max(axis=0)), np.ceil(1 - fractions.min(axis=0))
    steps = itertools.product(*map(np.arange, low, high + 1))
    return [shapely.LineString(points + step @ cell) for step in np.array(list(steps))]


def _deepest_solid(picture: Floats) -> Floats:
    blurred = ndimage.gaussian_filter(picture, np.array(picture.shape) / 25, mode="wrap")
    return pixel_fractions(picture.shape).reshape(-1, 2)[(blurred + picture).argmin()]


def _translations(primitive: Floats, cell: Floats) -> Floats:
    """The points of the primitive lattice within `cell`."""
    count = round((cell_size(cell) / cell_size(primitive)) ** 2)
    steps = np.rint(primitive @ np.linalg.inv(cell) * count)
    multiples = np.mgrid[:count, :count].reshape(2, -1).T
    return np.unique(multiples @ steps % count, axis=0) / count @ cell
