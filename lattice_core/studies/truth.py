"""A reconstruction beside the lattice that it came from. This sees solids; imaging never does.

A `shift`, in µm, moves the true lattice onto the image, whose origin is arbitrary.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ..checks import Booleans, Complexes, Floats
from ..geometry.cell import (
    cell_size,
    default_q_max,
    fractional_indices,
    matched_cell,
    miller_indices,
    mismatch,
    peak_vectors,
    reduced,
    wrap,
)
from ..geometry.lattice import Lattice, mapped_lattice
from ..geometry.planar.clipping import membrane_lines
from ..geometry.spatial.sections import walls_in_slice
from ..imaging.origin import shift_onto
from ..imaging.peaks import Index
from ..imaging.reconstruction import Reconstruction
from ..imaging.synthesis import cell_image, pixel_fractions

# Unequal, so that no diagonal wall runs through a whole line of pixel centres.
_GRIDS = {2: (243, 250), 3: (48, 45, 50)}
_SHARP_ORDERS = {2: 10, 3: 5}


@dataclass(frozen=True)
class Comparison:
    """The best shift, and the share of the cell that is then labelled wrongly."""

    shift: Floats
    wrong: float


@lru_cache(maxsize=16)
def pictured(lattice: Lattice) -> Lattice:
    """The plain lattice whose fluid an image shows bright. Without solids, that is the smaller of
    the two sides of the membranes."""
    if lattice.solids or not lattice.membranes:
        return lattice
    outside, inside = lattice.sides
    return Lattice(lattice.cell, lattice.shapes, inside.area < outside.area, lattice.name)


@lru_cache(maxsize=16)
def sealed_amplitude(lattice: Lattice) -> float | None:
    """For membranes without solids, the largest √S2 at a peak if no spin passed them. Else None."""
    if (bright := pictured(lattice)) == lattice:
        return None
    q = peak_vectors(lattice.cell, default_q_max(lattice.cell))
    largest = np.abs(bright.chi(q)).max(initial=0)
    return float(largest * np.sqrt(bright.porosity / (1 - bright.porosity)))


def compare(result: Reconstruction, lattice: Lattice) -> Comparison:
    """Judge the Fourier image against the true lattice, with the cut at the true porosity."""
    cell, lattice = reduced(result.cell), carried_onto(pictured(lattice), result.cell)
    q, chi = result.q, result.chi
    shift = best_shift(q, chi, lattice, cell)
    truth = _fluid_mask(lattice, tuple(cell.flat))
    if not len(q):  # a flat image: any cut is a guess
        return Comparison(shift, 2 * lattice.porosity * (1 - lattice.porosity))
    image = cell_image(miller_indices(q, cell), chi * np.exp(1j * q @ shift), truth.shape).ravel()
    solid_count = int(np.count_nonzero(~truth))
    labelled_solid = np.argpartition(image, min(solid_count, image.size - 1))[:solid_count]
    return Comparison(shift, float(2 * truth.flat[labelled_solid].sum() / image.size))


def recovered(
    result: Reconstruction, lattice: Lattice, seeds: Sequence[Index], shift: Floats
) -> float:
    """The share of Σ|χ̃|², over the peaks read but the seeds, that the result has rightly.

    It is 0 with the seeds alone. A peak adds to it if its phase is within 60° of the truth.
    """
    peaks, spectrum = result.survey.peaks, result.spectrum
    pairs = np.reshape(seeds, (-1, lattice.dimensions)).astype(np.int64)
    beyond = np.setdiff1d(np.arange(len(peaks)), peaks.find(np.vstack([pairs, -pairs])))
    exact = shifted(pictured(lattice).chi(peaks.q[beyond]), peaks.q[beyond], shift)
    found = (spectrum.chi * spectrum.damping)[beyond]
    if pictured(lattice) != lattice:  # the image of membranes has a scale of its own
        exact *= np.linalg.norm(peaks.amplitude[beyond]) / (np.linalg.norm(exact) + 1e-300)
    whole, missed = np.sum(np.abs(exact) ** 2), np.sum(np.abs(exact - found) ** 2)
    return float(max(1 - missed / whole, 0)) if whole > 1e-12 else 0.0


def compare_sharp(sharp: Lattice, lattice: Lattice) -> Comparison:
    """Judge a sharp structure, that of `to_lattice` or of a fit, against the true lattice.

    Cells that differ only a little, as after a fit of the alignment, are laid on each other.
    """
    sharp, lattice = pictured(sharp), carried_onto(pictured(lattice), sharp.cell)
    cell = reduced(sharp.cell)
    q_max = 2 * np.pi * _SHARP_ORDERS[len(cell)] / cell_size(cell)
    q = peak_vectors(cell, q_max)
    # A supercell has points where the lattice has no peak, but `chi` is not zero.
    turns = fractional_indices(q, lattice.cell)
    q = q[np.abs(turns - np.rint(turns)).max(axis=1) < 0.1]
    shift = best_shift(q, sharp.chi(q), lattice, cell)
    labels = sharp.in_fluid(pixel_fractions(_GRIDS[len(cell)]) @ cell + shift)
    return Comparison(shift, float(np.mean(labels != _fluid_mask(lattice, tuple(cell.flat)))))


def carried_onto(lattice: Lattice, cell: Floats) -> Lattice:
    """A 2-D lattice, turned and strained into `cell` if its own is only a little off that.

    The cell of a closed pore is arbitrary, so the pore stays as it is.
    """
    own = matched_cell(cell, lattice.cell) if len(cell) == lattice.dimensions == 2 else None
    if own is None or mismatch(own, cell) < 1e-6:
        return lattice
    if lattice.inverted and len(lattice.solids) == 1 and not lattice.connectivity.open_directions:
        return lattice.replace(cell=cell)
    return mapped_lattice(lattice, np.linalg.solve(own, cell).astype(float))


def best_shift(q: Floats, chi: Complexes, lattice: Lattice, cell: Floats) -> Floats:
    """The shift at which the lattice's own χ̃ at the peaks `q` of `cell` is nearest to `chi`."""
    return shift_onto(q, chi, pictured(lattice).chi(q), cell)


def seed_shift(lattice: Lattice, q: ArrayLike, phases: ArrayLike) -> Floats:
    """The shift that gives the seeds at `q` these `phases`, as Eq. 30 does for Table I."""
    seeds = np.reshape(q, (-1, lattice.dimensions))
    turn = np.angle(pictured(lattice).chi(seeds) * np.exp(-1j * np.asarray(phases)))
    return np.linalg.lstsq(seeds, turn)[0]


def shifted(values: ArrayLike, q: ArrayLike, shift: Floats) -> Complexes:
    """χ̃ or S1 at `q`, after a shift (Eq. 32): `shifted(lattice.chi(q), q, shift)` is exact."""
    return np.asarray(values) * np.exp(-1j * np.asarray(q) @ shift)


def outline(
    lattice: Lattice, half_width: float, shift: ArrayLike = 0, z: float = 0.0
) -> list[Floats]:
    """The shifted walls within |x|, |y| ≤ `half_width`, as lines (n, 2). In 3-D, at this z."""
    shift = np.broadcast_to(shift, lattice.dimensions)
    if lattice.dimensions == 3:
        return walls_in_slice(lattice, half_width, (0, 0, z) - shift)
    offset = wrap(np.asarray(shift, dtype=float), reduced(lattice.cell))
    window = np.concatenate([-half_width - offset, half_width - offset])
    lines = shapely.get_parts(shapely.clip_by_rect(_walls(lattice, half_width), *window))
    return [shapely.get_coordinates(line) + offset for line in lines]


@lru_cache(maxsize=16)
def _fluid_mask(lattice: Lattice, cell: tuple[float, ...]) -> Booleans:
    return lattice.in_fluid(
        pixel_fractions(_GRIDS[lattice.dimensions]) @ np.reshape(cell, lattice.cell.shape)
    )


@lru_cache(maxsize=16)
def _walls(lattice: Lattice, half_width: float) -> shapely.Geometry:
    """The walls around the origin, far enough out for a window at any shift."""
    size = cell_size(lattice.cell)
    margin = 1.5 * half_width + np.hypot(*reduced(lattice.cell).T).sum()
    regions = [shape.outline(1e-3 * size) for shape in lattice.tiled_shapes(margin)]
    # On a fine grid, shapes that abut across the cell's border merge without a seam.
    merged = shapely.union_all(regions, grid_size=1e-7 * size)
    solid = shapely.get_rings(shapely.get_parts(merged))
    return shapely.MultiLineString([*solid, *membrane_lines(lattice, margin)])
