"""Whether the fluid hangs together: the pieces of one cell, joined across its borders."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import shapely

from ..checks import Floats
from .fourier import region_edges

# Pockets that hold less than this share of the fluid between them do not spoil the image.
_HARMLESS_POCKETS = 0.01
_SPECK = 1e-6  # a piece with less than this share of the fluid is rounding, not a pore
_ON_BORDER = 1e-9  # in cell units


@dataclass(frozen=True)
class Connectivity:
    """How the fluid is connected."""

    pores: int
    """Separate bodies of fluid per cell."""
    open_directions: int
    """How far the largest reaches: 0 for a closed pore, 1 for a channel, 2 for a network."""
    largest_share: float
    """The share of the fluid that the largest holds."""

    @property
    def summary(self) -> str:
        if self.pores > 1:
            return f"{self.pores} unconnected pores per cell"
        return ("one closed pore per cell", "channels in one direction", "connected")[
            self.open_directions
        ]

    @property
    def warnings(self) -> tuple[str, ...]:
        if self.largest_share >= 1 - _HARMLESS_POCKETS:
            return ()
        return (
            f"The fluid is not connected: each cell has {self.pores} unconnected pores. Walkers "
            "never cross between them, so the signal is a mean over pores and the image is not "
            "the lattice.",
        )


def find_connectivity(fluid: shapely.Geometry, cell: Floats) -> Connectivity:
    """The connectivity of the periodic medium of which `fluid` is the part in one cell."""
    inverse = np.linalg.inv(cell)
    parts = shapely.get_parts(shapely.transform(fluid, lambda points: points @ inverse))
    pieces = parts[shapely.area(parts) > 0]
    links = _links(pieces)
    placed: dict[int, np.ndarray] = {}
    pores = []
    for start in range(len(pieces)):
        if start in placed:
            continue
        placed[start], members, loops = np.zeros(2), [start], [np.zeros(2)]
        for piece in members:
            for neighbour, step in links[piece]:
                if neighbour not in placed:
                    placed[neighbour] = placed[piece] + step
                    members.append(neighbour)
                # A path that meets a piece again in another cell runs on for ever.
                loops.append(placed[piece] + step - placed[neighbour])
        pores.append((shapely.area(pieces[members]).sum(), int(np.linalg.matrix_rank(loops))))
    total = sum(area for area, _ in pores)
    largest, open_directions = max(pores)
    count = sum(area > _SPECK * total for area, _ in pores)
    return Connectivity(int(count), open_directions, float(largest / total))


def _links(pieces: np.ndarray) -> dict[int, list[tuple[int, np.ndarray]]]:
    """For each piece, those that it meets across a border, and the step to their cell."""
    links = defaultdict(list)
    edges = [region_edges(piece) for piece in pieces]
    owner = np.repeat(np.arange(len(pieces)), [len(start) for start, _ in edges])
    ends = np.concatenate([np.stack(pair, axis=1) for pair in edges])
    for axis, step in enumerate(np.eye(2)):
        span = np.sort(ends[:, :, 1 - axis], axis=1)
        far, near = (
            np.flatnonzero((np.abs(ends[:, :, axis] - side) < _ON_BORDER).all(axis=1))
            for side in (1, 0)
        )
        shared = np.minimum.outer(span[far, 1], span[near, 1]) - np.maximum.outer(
            span[far, 0], span[near, 0]
        )
        for i, j in np.argwhere(shared > _ON_BORDER):
            links[int(owner[far[i]])].append((int(owner[near[j]]), step))
            links[int(owner[near[j]])].append((int(owner[far[i]]), -step))
    return links
