"""The fluid around one cell as a polygon that never reaches into a solid."""

import numpy as np
import shapely

from ....checks import Floats
from ....geometry.cell import cell_size, reduced
from ....geometry.lattice import Lattice
from ....geometry.planar.tiling import Tiling, grown, parallelogram, united, without_slivers

_THROAT_ERROR = 0.003  # the share of a throat's width that the sides of two disks may take
_SOLID_ERROR = 1e-4  # the share of the fluid that one disk's sides may take
_FEWEST_SIDES, _MOST_SIDES = 48, 4096


def nearby_shapes(lattice: Lattice, margin: float) -> tuple[Floats, shapely.Geometry]:
    """The disks, as rows (x, y, radius), and the union of the polygons round the reduced cell."""
    tiling = Tiling(reduced(lattice.cell), lattice.solids, margin)
    return tiling.disks(), tiling.polygons()


def fluid_outline(lattice: Lattice, margin: float) -> shapely.Geometry:
    """The fluid within `margin` of the reduced cell. A disk's sides lie on the fluid's side."""
    disks, polygons = nearby_shapes(lattice, margin)
    outlines = [
        _disk_outline(disk, sides, lattice.inverted)
        for disk, sides in zip(disks, _side_counts(lattice, disks, polygons), strict=True)
    ]
    frame = grown(parallelogram(reduced(lattice.cell)), margin)
    cut = shapely.intersection if lattice.inverted else shapely.difference
    fluid = without_slivers(cut(frame, united([polygons, *outlines])), lattice.cell)
    return shapely.orient_polygons(fluid)


def sides_of(lattice: Lattice, fluid: shapely.Geometry, margin: float) -> list[shapely.Geometry]:
    """The `fluid_outline` outside all membranes, and if there are any, that inside them."""
    if not lattice.membranes:
        return [fluid]
    inside = lattice.compartments.tiling(reduced(lattice.cell), margin).union()
    sides = fluid - inside, fluid & inside
    return [shapely.orient_polygons(without_slivers(side, lattice.cell)) for side in sides]


def _side_counts(lattice: Lattice, disks: Floats, polygons: shapely.Geometry) -> list[int]:
    """n sides stand π²r/6n² off the circle on average, which must be small beside any throat."""
    if not len(disks):
        return []
    shapes = shapely.points(disks[:, :2])
    radii = disks[:, 2]
    shapes = np.append(shapes, shapely.get_rings(shapely.get_parts(polygons)))
    reach = np.append(radii, np.zeros(len(shapes) - len(radii)))
    # Each pair is found from its larger disk, and narrows the throat of both.
    first, second = shapely.STRtree(shapes).query(shapes[: len(radii)], "dwithin", 2.5 * radii)
    first, second = first[first != second], second[first != second]
    gaps = np.abs(shapely.distance(shapes[first], shapes[second]) - reach[first] - reach[second])
    throats = np.append(radii, np.zeros(len(shapes) - len(radii)))
    np.minimum.at(throats, np.append(first, second), np.append(gaps, gaps))
    throats = np.maximum(throats[: len(radii)], 1e-9 * radii)
    fluid = lattice.porosity * cell_size(lattice.cell) ** 2
    needed = np.maximum(
        radii / (_THROAT_ERROR * throats), 2 * np.pi * radii**2 / (_SOLID_ERROR * fluid)
    )
    sides = np.clip(np.pi * np.sqrt(needed / 3), _FEWEST_SIDES, _MOST_SIDES)
    # Copies of one disk must agree, though those at the margin miss some of their neighbours.
    _, kind = np.unique(_identities(lattice, disks), axis=0, return_inverse=True)
    most = np.zeros(len(disks))
    np.maximum.at(most, kind, sides)
    return (12 * np.ceil(most[kind] / 12)).astype(int).tolist()


def _identities(lattice: Lattice, disks: Floats) -> Floats:
    """A row for each disk that all its periodic copies share."""
    place = disks[:, :2] @ np.linalg.inv(lattice.cell)
    return np.column_stack([np.round(place * 2**20 + 1 / np.pi) % 2**20, disks[:, 2]])


def _disk_outline(disk: Floats, sides: int, inscribed: bool) -> shapely.Polygon:
    radius = disk[2] * (1 - 1e-9 if inscribed else (1 + 1e-9) / np.cos(np.pi / sides))
    angles = 2 * np.pi * np.arange(sides) / sides
    return shapely.Polygon(disk[:2] + radius * np.column_stack([np.cos(angles), np.sin(angles)]))
