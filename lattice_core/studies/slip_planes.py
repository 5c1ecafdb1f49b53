"""The Discussion's claim: defects blur a k-space image, while the diffusion image survives them.

The sample is a stack of `ROWS` rows of cells, with a slip plane after every few. At each plane the
crystal above is shifted along the plane, so the rows between two planes are an oblique supercell.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely

from ..arrays import midpoints
from ..cancelling import Cancel
from ..checks import Floats, InputError, whole
from ..diffusion.run import Run
from ..diffusion.simulation import simulate
from ..diffusion.solver.solution import long_time
from ..geometry.cell import cell_size, default_q_max, peak_indices, reciprocal, reduced
from ..geometry.lattice import Lattice
from ..geometry.shapes import MAX_SOLIDS, MAX_VERTICES, Polygon, Shape, polygon_of, vertex_count
from ..imaging.reconstruction import reconstruct
from .defects import ScoredImage, Window, check_reflecting

ROWS = 24
PLANE_COUNTS = (0, 2, 4, 6, 8)  # each but the first divides ROWS
SLIP = 0.125  # of a lattice vector, at each plane
LONG_TIMES = 1.5  # T, over the time from which the long-time limit holds
_CUT_TOLERANCE = 1e-3  # of the cell's size: how closely a polygon follows a disk that is cut


@dataclass(frozen=True)
class SlipCase:
    """Both images of one faulted sample, from the same walkers."""

    planes: int
    sample: Lattice
    """The supercell that the walkers were in."""
    axis: Floats
    """The x, and the y, of the images' pixels in µm."""
    k_space: ScoredImage
    diffusion: ScoredImage


def slip_study(
    lattice: Lattice,
    D0: float = 1.0,
    T: float | None = None,
    particles: int = 300_000,
    seed: int = 0,
    workers: int | None = None,
    cancel: Cancel | None = None,
) -> Iterator[SlipCase]:
    """One case for each of `PLANE_COUNTS`, yielded as soon as its walkers are done.

    By default T is half as long again as the perfect lattice's long-time limit needs.
    """
    samples = [slipped(lattice, planes) for planes in PLANE_COUNTS]
    T = LONG_TIMES * long_time(lattice, D0) if T is None else T
    window = Window(lattice)
    for planes, sample in zip(PLANE_COUNTS, samples, strict=True):
        walked = simulate(sample, D0, T, particles, seed, workers=workers, cancel=cancel)
        # All walkers start in one supercell. Deal them out over the sample's copies of it.
        copies = np.arange(walked.settings.particles) % max(planes, 1)
        # Both methods are told only the perfect cell, as an experimenter would assume it.
        run = Run(lattice, walked.settings, walked.positions + np.outer(copies, sample.cell[1]))
        result = reconstruct(run, window.q_max)
        folded = window.picture(window.q, run.s1(window.q, pulse=1).value, lattice)
        phased = window.picture(result.q, result.chi, lattice)
        yield SlipCase(planes, sample, window.axis, folded, phased)


def slipped(lattice: Lattice, planes: int, _seed: int = 0) -> Lattice:
    return faulted(lattice, ROWS // planes) if planes else lattice


def faulted(lattice: Lattice, rows: int) -> Lattice:
    """The lattice with a slip plane after every `rows` rows. It cuts what is in its way."""
    check_reflecting(lattice, "Slip planes")
    rows = whole("rows", rows, 1, ROWS)
    along, across = basis = _slip_basis(lattice)
    outlines = [shape.outline(_CUT_TOLERANCE * cell_size(basis)) for shape in lattice.solids]
    _check_size(lattice, rows + 1)
    bottom = _most_open_row(lattice, basis)
    top = bottom + rows
    solids: list[Shape] = []
    for shape, outline in zip(lattice.solids, outlines, strict=True):
        fractions = shapely.get_coordinates(outline) @ np.linalg.inv(basis)
        (left, low), (right, high) = fractions.min(axis=0), fractions.max(axis=0)
        for row in range(math.floor(bottom - high) + 1, math.ceil(top - low)):
            box = shapely.box(left - 1, bottom - row, right + 1, top - row)
            band = shapely.Polygon(shapely.get_coordinates(box) @ basis)
            parts = [shape] if band.contains(outline) else _parts(outline & band, outline)
            solids += [part.moved(row * across) for part in parts]
    name = f"{lattice.name or 'Lattice'}, slipped every {rows} rows"
    return Lattice([along, rows * across + SLIP * along], solids, lattice.inverted, name)


def _slip_basis(lattice: Lattice) -> Floats:
    """The reduced cell, with first the vector along which a slip changes more: slabs have one."""
    cell = reduced(lattice.cell)
    indices = peak_indices(cell, max(default_q_max(cell), np.hypot(*reciprocal(cell).T).max()))
    power = np.abs(lattice.chi(indices @ reciprocal(cell))) ** 2
    first, second = power @ (1 - np.cos(2 * np.pi * SLIP * indices))
    return cell[::-1] if second > 2 * first else cell


def _most_open_row(lattice: Lattice, basis: Floats) -> float:
    """The height in the cell at which a plane cuts the least solid."""
    steps = midpoints(64)
    fluid = lattice.in_fluid(np.stack(np.meshgrid(steps, steps), axis=-1) @ basis)
    return float(steps[fluid.mean(axis=1).argmax()])


def _parts(cut: shapely.Geometry, outline: shapely.Polygon) -> list[Polygon]:
    return [polygon_of(part) for part in shapely.get_parts(cut) if part.area > 1e-9 * outline.area]


def _check_size(lattice: Lattice, copies: int) -> None:
    solids, vertices = len(lattice.solids), sum(map(vertex_count, lattice.solids))
    if copies * solids > MAX_SOLIDS or copies * vertices > MAX_VERTICES:
        raise InputError(
            f"The lattice has {solids:,} solids and {vertices:,} vertices, too many to stack. Slip "
            f"planes take up to {MAX_SOLIDS // copies:,} and {MAX_VERTICES // copies:,}."
        )
