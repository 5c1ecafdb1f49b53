"""Connected components of the periodic fluid, and the dimension in which each percolates.

That is the rank of the cell steps summed round its loops: 0 for a closed pore, 1 for a channel.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import shapely

from ..checks import Floats
from ..messages import Message
from .planar.fourier import region_edges

# Pockets that hold less than this share of the fluid between them do not spoil the image.
_HARMLESS_POCKETS = 0.01
_SPECK = 1e-6  # a piece with less than this share of the fluid is rounding, not a pore
_ON_BORDER = 1e-9  # in cell units

Link = tuple[int, int, np.ndarray]
"""A piece, one that it meets across a border, and the step to that one's cell."""


@dataclass(frozen=True)
class Connectivity:
    """How the fluid is connected."""

    pores: int
    """Separate bodies of fluid per cell."""
    open_directions: int
    """How far the largest reaches: 0 for a closed pore, 1 for a channel, and so on."""
    largest_share: float
    """The share of the fluid that the largest holds."""
    dimensions: int = 2

    @property
    def summary(self) -> str:
        if self.pores > 1:
            return f"{self.pores} unconnected pores per cell"
        if self.open_directions == self.dimensions:
            return "connected"
        kinds = "one closed pore per cell", "channels in one direction", "sheets in two directions"
        return kinds[self.open_directions]

    @property
    def warnings(self) -> tuple[Message, ...]:
        if self.largest_share >= 1 - _HARMLESS_POCKETS:
            return ()
        cause = (
            f"The fluid is not connected: each cell has {self.pores} unconnected pores. Walkers "
            "never cross between them, so the signal is a mean over pores and the image is not "
            "the lattice."
        )
        return (Message("unconnected-pores", cause, pores=self.pores),)


def find_connectivity(fluid: shapely.Geometry, cell: Floats) -> Connectivity:
    """The connectivity of the periodic medium of which `fluid` is the part in one cell."""
    inverse = np.linalg.inv(cell)
    parts = shapely.get_parts(shapely.transform(fluid, lambda points: points @ inverse))
    pieces = parts[shapely.area(parts) > 0]
    return join_pieces(shapely.area(pieces), _links(pieces), 2)


def join_pieces(sizes: Floats, links: list[Link], dimensions: int) -> Connectivity:
    """The connectivity of pieces of these sizes, which the `links` join across borders."""
    neighbours = defaultdict(list)
    for first, second, step in links:
        neighbours[first].append((second, step))
        neighbours[second].append((first, -step))
    placed: dict[int, np.ndarray] = {}
    pores = []
    for start in range(len(sizes)):
        if start in placed:
            continue
        placed[start], members, loops = np.zeros(dimensions), [start], [np.zeros(dimensions)]
        for piece in members:
            for neighbour, step in neighbours[piece]:
                if neighbour not in placed:
                    placed[neighbour] = placed[piece] + step
                    members.append(neighbour)
                # A path that meets a piece again in another cell runs on for ever.
                loops.append(placed[piece] + step - placed[neighbour])
        pores.append((sizes[members].sum(), int(np.linalg.matrix_rank(loops))))
    total = sum(size for size, _ in pores)
    largest, open_directions = max(pores)
    count = sum(size > _SPECK * total for size, _ in pores)
    return Connectivity(int(count), open_directions, float(largest / total), dimensions)


def _links(pieces: np.ndarray) -> list[Link]:
    links = []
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
            links.append((int(owner[far[i]]), int(owner[near[j]]), step))
    return links
