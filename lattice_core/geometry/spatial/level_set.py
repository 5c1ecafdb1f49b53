"""All solids as one level set: φ(x) = min over the solids of the signed distance from each.

The level φ is positive in the fluid, and |φ| never exceeds the distance to the nearest wall.
Spheres, cylinders and boxes are all rounded boxes, measured across an axis if they have one.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...cancelling import checkpoint
from ...checks import Floats, InputError, Integers, quote
from ...kernels import bare_kernel, inlined
from ..cell import cell_size, integer_box, reduced, wrap
from .bodies import Body, Box, Primitive, Sampled, Sphere, axes_after

MAX_COPIES = 20_000
MAX_AXIS_INDEX = 8

# As shares of the cell's size.
THINNEST = 0.01  # of a solid
_FAR = 1 / 16  # the level is cut off here
_SEAM = 1e-9  # solids grow by this, so that those that abut are joined

_AXIS_TOLERANCE = 2e-4  # rad: an axis typed with four digits still finds its direction
_FEWEST_BUCKETS, _MOST_BUCKETS = 22, 28  # along the cell's size
_VOXELS_COUNTED = 6
_BELOW_ONE = 1 - 1e-15


class LevelSet(NamedTuple):
    """Bucket b of the reduced `cell` is near the `rows[starts[b] : starts[b + 1]]`."""

    cell: Floats
    inverse: Floats
    counts: Integers
    starts: Integers
    rows: Floats
    """Each is a centre, a direction, the half sides, and the radius. The direction is a cylinder's
    unit axis, or the vector part of the unit quaternion that turns a box, or zero."""
    samples: NDArray[np.float32]
    """The level of a sampled solid, with its first planes repeated at the end. May be empty."""
    to_samples: Floats
    """(4, 3): takes (x, y, z, 1) to fractions of the samples' period."""
    far: float
    sign: float


def tabulate_levels(cell: Floats, bodies: tuple[Body, ...], inverted: bool) -> LevelSet:
    cell, size = reduced(cell), cell_size(cell)
    numbered = list(enumerate(bodies, start=1))
    sampled = [(number, body) for number, body in numbered if isinstance(body, Sampled)]
    if len(sampled) > 1:
        raise InputError(f"The lattice has {len(sampled)} gyroids and volumes; the limit is one.")
    copies, total = [np.empty((0, 10))], 0
    for number, body in numbered:
        if isinstance(body, Primitive):
            copies.append(_copies(cell, number, body))
            if (total := total + len(copies[-1])) > MAX_COPIES:
                raise _too_large(number, body)
    samples, to_samples = np.empty((0, 0, 0), np.float32), np.zeros((4, 3))
    for number, body in sampled:
        samples, to_samples = _sampled(cell, number, body)
    buckets = _sort_into_buckets(cell, np.vstack(copies))
    sign = -1.0 if inverted else 1.0
    return LevelSet(
        cell, np.linalg.inv(cell).astype(float), *buckets, samples, to_samples, _FAR * size, sign
    )


def levels_at(levels: LevelSet, points: Floats) -> Floats:
    """For points (N, 3) anywhere."""
    values = np.empty(len(points))
    _fill(levels, np.array(points, order="C"), values)
    return values


def has_clear_fluid(levels: LevelSet) -> bool:
    """A quick look at a few places, which compiles nothing. False leaves the question open."""
    if levels.samples.size:
        return not len(levels.rows) and (levels.sign * levels.samples > 0).mean() > 0.01
    sizes = np.diff(levels.starts)
    centers = _bucket_centers(levels.cell, levels.counts).repeat(sizes, axis=0)
    nearest = np.full(len(sizes), levels.far)
    np.minimum.at(
        nearest, np.arange(len(sizes)).repeat(sizes), _distance(levels.rows.T, *centers.T)
    )
    return bool((levels.sign * nearest > 0).mean() > 0.01)


@inlined
def level_at(levels: LevelSet, x: float, y: float, z: float) -> float:
    cell, inverse, counts, starts, rows, samples, to_samples, far, sign = levels
    level = far
    if len(rows):
        bucket, u, v, w = 0, x, y, z
        for axis in range(3):
            along = x * inverse[0, axis] + y * inverse[1, axis] + z * inverse[2, axis]
            whole = np.floor(along)
            bucket = bucket * counts[axis] + int((along - whole) * _BELOW_ONE * counts[axis])
            u = u - whole * cell[axis, 0]
            v = v - whole * cell[axis, 1]
            w = w - whole * cell[axis, 2]
        at = np.uint64(bucket)
        for row in range(np.uint64(starts[at]), np.uint64(starts[at + np.uint64(1)])):
            level = min(level, _quick_distance(rows[row], u, v, w))
    if samples.size:
        level = min(level, _interpolated(samples, to_samples, x, y, z))
    return sign * max(level, -far)


@inlined
def _distance(row: Any, x: Any, y: Any, z: Any) -> Any:
    """From a rounded box, negative within. All may be arrays."""
    x, y, z = x - row[0], y - row[1], z - row[2]
    along = x * row[3] + y * row[4] + z * row[5]
    # Into a box's own frame, by Rodrigues' formula. A cylinder loses the part along its axis.
    is_box, square = row[6] > 0, row[3] * row[3] + row[4] * row[4] + row[5] * row[5]
    keep, along = 1 - 2 * square * is_box, along * (3 * is_box - 1)
    spin = 2 * is_box * np.sqrt(np.abs(1 - square))
    a = np.abs(keep * x + along * row[3] - spin * (row[4] * z - row[5] * y)) - row[6]
    b = np.abs(keep * y + along * row[4] - spin * (row[5] * x - row[3] * z)) - row[7]
    c = np.abs(keep * z + along * row[5] - spin * (row[3] * y - row[4] * x)) - row[8]
    beyond = (a + np.abs(a)) ** 2 + (b + np.abs(b)) ** 2 + (c + np.abs(c)) ** 2
    return np.sqrt(beyond) / 2 + _least(-_least(-a, _least(-b, -c)), 0.0) - row[9]


@inlined
def _quick_distance(row: Floats, x: float, y: float, z: float) -> float:
    """The same for one point, with less work unless it is a box."""
    if row[6]:
        return _distance(row, x, y, z)
    x, y, z = x - row[0], y - row[1], z - row[2]
    along = x * row[3] + y * row[4] + z * row[5]
    return np.sqrt(abs(x * x + y * y + z * z - along * along)) - row[9]


@inlined
def _least(a: Any, b: Any) -> Any:
    """Without a branch, which random points would seldom let the processor foresee."""
    return (a + b - np.abs(a - b)) / 2


@inlined
def _interpolated(samples: Any, to_samples: Floats, x: float, y: float, z: float) -> float:
    i, u = _voxel(to_samples, 0, samples.shape[2] - 1, x, y, z)
    j, v = _voxel(to_samples, 1, samples.shape[1] - 1, x, y, z)
    k, w = _voxel(to_samples, 2, samples.shape[0] - 1, x, y, z)
    level, one = 0.0, np.uint64(1)
    for plane, weight in ((k, 1 - w), (k + one, w)):
        front = samples[plane, j, i] * (1 - u) + samples[plane, j, i + one] * u
        back = samples[plane, j + one, i] * (1 - u) + samples[plane, j + one, i + one] * u
        level += weight * (front * (1 - v) + back * v)
    return level


@inlined
def _voxel(
    to_samples: Floats, axis: int, count: int, x: float, y: float, z: float
) -> tuple[np.uint64, float]:
    along = x * to_samples[0, axis] + y * to_samples[1, axis] + z * to_samples[2, axis]
    along += to_samples[3, axis]
    along = (along - np.floor(along)) * _BELOW_ONE * count
    return np.uint64(int(along)), along - int(along)


@bare_kernel
def _fill(levels: LevelSet, points: Floats, values: Floats) -> None:
    for n in range(len(points)):
        values[n] = level_at(levels, points[n, 0], points[n, 1], points[n, 2])


def _copies(cell: Floats, number: int, body: Primitive) -> Floats:
    """The rows of all copies that may come near the cell."""
    size, period = cell_size(cell), np.zeros(3, np.int64)
    axes, turn = np.eye(3), np.zeros(3)
    if isinstance(body, Box):
        axes, turn = axes_after(body.turn), _quaternion_vector(np.array(body.turn))
        center, half, radius = body.center, np.array(body.sides) / 2, 0.0
    elif isinstance(body, Sphere):
        center, half, radius = body.center, np.zeros(3), body.radius
    else:
        center, half, radius = body.point, np.zeros(3), body.radius
        period = _lattice_direction(cell, number, np.array(body.axis))
    if 2 * (half.min() + radius) < THINNEST * size * (1 - 1e-9):
        raise InputError(
            f"Solid {number}, {quote(body)}, is too thin for this cell: the limit in 3-D is "
            f"{THINNEST * size:.3g} µm across, a hundredth of the cell's size."
        )
    inverse, along = np.linalg.inv(cell), period @ cell
    reach = half @ np.abs(axes @ inverse) + (radius + _FAR * size) * np.linalg.norm(inverse, axis=0)
    reach += np.abs(period) / 2 + 1
    if reach.prod() > MAX_COPIES:
        raise _too_large(number, body)
    steps = integer_box(reach.astype(int))
    if period.any():  # steps along the axis lead to the same cylinder
        steps = steps[np.unique(np.cross(steps, period), axis=0, return_index=True)[1]]
        along /= np.linalg.norm(along)
    centers = wrap(np.array(center), cell) + steps @ cell
    rest = np.r_[along + turn, half, radius + _SEAM * size]
    rows = np.hstack([centers, np.tile(rest, (len(centers), 1))])
    return rows[_distance(rows.T, *cell.sum(axis=0) / 2) < _half_diagonal(cell) + _FAR * size]


def _quaternion_vector(turn: Floats) -> Floats:
    """Of the unit quaternion whose scalar part is not negative."""
    half_angle = np.linalg.norm(turn) / 2
    return turn / 2 * np.sinc(half_angle / np.pi) * np.copysign(1, np.cos(half_angle))


def _lattice_direction(cell: Floats, number: int, axis: Floats) -> Integers:
    """The shortest whole step along `axis`."""
    steps = integer_box(np.full(3, MAX_AXIS_INDEX))
    steps = steps[np.gcd.reduce(steps, axis=1) == 1]
    axis = axis / np.abs(axis).max()
    units = steps @ cell / np.linalg.norm(steps @ cell, axis=1, keepdims=True)
    angles = np.linalg.norm(units - axis / np.linalg.norm(axis), axis=1)
    if angles.min() > _AXIS_TOLERANCE:
        nearest = steps[np.argmin(angles * np.linalg.norm(steps, axis=1) ** 2)] @ cell
        raise InputError(
            f"Solid {number} is a cylinder that does not repeat with the cell: its axis runs along "
            f"no lattice direction, which is a sum of up to {MAX_AXIS_INDEX} of each of the cell's "
            f"shortest vectors. One near it is ({', '.join(f'{x + 0.0:.6g}' for x in nearest)})."
        )
    return steps[angles.argmin()]


def _too_large(number: int, body: Body) -> InputError:
    return InputError(
        f"With solid {number}, {quote(body)}, the periodic copies that reach into one cell pass "
        f"the limit of {MAX_COPIES:,}. Give both the cell and the solids in µm."
    )


def _sort_into_buckets(cell: Floats, rows: Floats) -> tuple[Integers, Integers, Floats]:
    """Each bucket keeps the rows that are the nearest somewhere in it."""
    size = cell_size(cell)
    density = np.clip(4 * np.cbrt(len(rows)), _FEWEST_BUCKETS, _MOST_BUCKETS) if len(rows) else 1
    counts = np.ceil(np.linalg.norm(cell, axis=1) / size * density - 1e-6).astype(np.int64)
    centers, slack = _bucket_centers(cell, counts), _half_diagonal(cell / counts[:, None])
    sizes, chosen = [np.zeros(1, np.int64)], []
    for slab in np.split(centers, counts[0]):
        checkpoint()
        # Most rows are far from a whole slab, and the first cut costs little.
        near = rows[_could_reach(rows, slab, cell, slack + _FAR * size)]
        distances = _distance(near.T, *slab.T[:, :, None])
        nearest = distances.min(axis=1, initial=np.inf, keepdims=True)
        is_kept = distances < np.minimum(nearest + slack, _FAR * size) + slack
        is_kept &= (nearest > -_FAR * size - slack) | (distances == nearest)
        sizes.append(is_kept.sum(axis=1))
        chosen.append(near[np.nonzero(is_kept)[1]])
    return counts, np.cumsum(np.concatenate(sizes)), np.vstack(chosen)


def _could_reach(rows: Floats, slab: Floats, cell: Floats, margin: float) -> np.ndarray:
    normal = np.linalg.inv(cell)[:, 0]
    normal = normal / np.linalg.norm(normal)
    extent = rows[:, 6:9] @ np.abs(normal) + rows[:, 9] + margin
    return rows[:, 3:6].any(axis=1) | (np.abs((rows[:, :3] - slab[0]) @ normal) < extent)


def _bucket_centers(cell: Floats, counts: Integers) -> Floats:
    return (np.indices(tuple(counts)).reshape(3, -1).T + 0.5) / counts @ cell


def _half_diagonal(cell: Floats) -> float:
    return float(np.linalg.norm(integer_box(np.ones(3, int)) @ cell, axis=1).max() / 2)


def _sampled(cell: Floats, number: int, body: Sampled) -> tuple[NDArray[np.float32], Floats]:
    steps = cell @ np.linalg.inv(body.periods)
    if np.abs(steps - np.rint(steps)).max() > 1e-6:
        raise InputError(
            f"Solid {number}, {quote(body)}, does not repeat with the cell: it has the cell "
            f"{quote(body.cell)} µm. Give that one, or a multiple of it."
        )
    samples, inverse = body.samples(), np.linalg.inv(body.cell)
    counts = np.array(samples.shape[::-1])
    per_voxel = inverse * counts
    rises = [np.roll(samples, -1, axis) - samples for axis in (2, 1, 0)]
    squares = sum(
        sum(np.float32(weight) * rise for weight, rise in zip(row, rises, strict=True)) ** 2
        for row in per_voxel
    )
    samples = samples / np.float32(1.1 * np.sqrt(np.max(squares)) + 1e-30)
    _raise_far_from_walls(samples, 1 / np.linalg.norm(per_voxel, axis=0).max())
    to_samples = np.vstack([inverse, -(body.origin @ inverse) - 0.5 / counts])
    return np.pad(samples, (0, 1), mode="wrap"), to_samples


def _raise_far_from_walls(samples: NDArray[np.float32], voxel: float) -> None:
    """A picture's values level off beside its walls, and would make all places seem near one."""
    for sign in (1, -1):
        is_deep = sign * samples > 0
        for depth in range(_VOXELS_COUNTED):
            for axis in range(3):
                is_deep &= np.roll(is_deep, 1, axis) & np.roll(is_deep, -1, axis)
            samples[is_deep & (sign * samples < depth * voxel)] = sign * depth * voxel
