"""The Discussion's doubt: what is the image of grains that differ?

The sample is a block of cells in which each grain has its own size and place. In a connected fluid
each spin visits many of them, so the peaks are those of the mean cell: the image is grey, and shows
how often each point of the cell is fluid. Closed pores give a mean of products, and no such image.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..checks import Floats, InputError, positive, whole
from ..diffusion.run import Run
from ..diffusion.simulation import simulate
from ..diffusion.solver.solution import long_time
from ..geometry.cell import cell_size
from ..geometry.lattice import Lattice
from ..geometry.shapes import MAX_VERTICES, Disk, Polygon, Shape, vertex_count
from ..imaging.reconstruction import reconstruct
from .defects import ScoredImage, Window, check_reflecting

LEVELS = (0, 2, 5, 10, 15)  # the grains' rms shift along each axis, in % of the cell's size
LONG_TIMES = 6.0  # T over the long-time limit: spins must also pass from grain to grain
# For each % of shift. Grains shrink more than they grow, or they would soon shut the throats.
_SHRINKING, _GROWTH = 0.06, 0.02
_MOST_LEVEL = 16
_WIDEST, _NARROWEST, _MOST_GRAINS = 8, 4, 150  # cells along the block's side; grains in it
_SURE = 4.0  # in standard errors


@dataclass(frozen=True)
class DisorderCase:
    """The image of one disordered sample, beside its mean cell."""

    level: float
    sample: Lattice
    axis: Floats
    """The x, and the y, of the images' pixels in µm."""
    mean_cell: Floats
    diffusion: ScoredImage
    """Its error is against the mean cell."""
    perfect_error: float
    """The same image's error against the perfect lattice."""
    peaks: int
    """How many stand clear of the noise, mirrors included."""
    reach: float
    """The largest |q| among them, in rad/µm. Those beyond are lost."""
    warnings: tuple[str, ...]
    """Why the image need not be the mean cell: pores that no spin leaves."""


def disorder_study(
    lattice: Lattice,
    D0: float = 1.0,
    T: float | None = None,
    particles: int = 300_000,
    seed: int = 0,
    **options: Any,
) -> Iterator[DisorderCase]:
    """One case for each of `LEVELS`, yielded as soon as its walkers are done."""
    samples = [disordered(lattice, level, seed) for level in LEVELS]
    T = LONG_TIMES * long_time(lattice, D0) if T is None else T
    window = Window(lattice)
    for level, sample in zip(LEVELS, samples, strict=True):
        walked = simulate(sample, D0, T, particles, seed, **options)
        # The imaging is told only the perfect cell, as an experimenter would assume it.
        result = reconstruct(Run(lattice, walked.settings, walked.positions), window.q_max)
        sure = result.q[np.abs(result.chi) > _SURE * result.error]
        yield DisorderCase(
            level,
            sample,
            window.axis,
            window.true_image(sample),
            window.picture(result.q, result.chi, sample),
            window.picture(result.q, result.chi, lattice).error,
            len(sure),
            float(np.hypot(*sure.T).max(initial=0)),
            sample.connectivity.warnings,
        )


def disordered(lattice: Lattice, level: float, seed: int = 0) -> Lattice:
    """A block of cells whose grains are moved by `level` % of the cell's size, rms along each axis.

    Their sizes vary evenly, at a level of 5 from 0.7 to 1.1. The same seed gives each grain the
    same luck at every level.
    """
    check_reflecting(lattice, "Disorder")
    if (level := positive("The disorder", level, "%", or_zero=True)) > _MOST_LEVEL:
        raise InputError(f"The disorder is {level:g} %; beyond {_MOST_LEVEL} %, grains vanish.")
    side, random = _side(lattice), np.random.default_rng(whole("seed", seed, 0))
    if not level:
        return lattice
    grains = [
        _scaled(shape, 1 + level * random.uniform(-_SHRINKING, _GROWTH)).moved(
            origin + level / 100 * cell_size(lattice.cell) * random.normal(size=2)
        )
        for origin in np.mgrid[:side, :side].reshape(2, -1).T @ lattice.cell
        for shape in lattice.solids
    ]
    name = f"{lattice.name or 'Lattice'}, with {level:g} % disorder"
    return Lattice(side * lattice.cell, grains, lattice.inverted, name)


def _side(lattice: Lattice) -> int:
    grains, vertices = len(lattice.solids), sum(map(vertex_count, lattice.solids))
    most_grains, most_vertices = 4 * _MOST_GRAINS // _NARROWEST**2, MAX_VERTICES // _WIDEST**2
    if grains > most_grains or vertices > most_vertices:
        raise InputError(
            f"The lattice has {grains:,} solids and {vertices:,} vertices, too many to repeat. "
            f"Disorder takes up to {most_grains:,} and {most_vertices:,}."
        )
    return int(np.clip(math.isqrt(_MOST_GRAINS // max(grains, 1)), _NARROWEST, _WIDEST))


def _scaled(shape: Shape, factor: float) -> Shape:
    """About its centroid."""
    if isinstance(shape, Disk):
        return Disk(shape.center, factor * shape.radius)
    middle = np.array(shape.outline().centroid.coords[0])
    outer, *holes = (middle + factor * (ring - middle) for ring in (shape.vertices, *shape.holes))
    return Polygon(outer, holes)
