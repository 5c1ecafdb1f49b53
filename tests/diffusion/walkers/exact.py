"""The signal of endless walkers: linear algebra on the very tables that they follow."""

from functools import lru_cache

import numpy as np
from scipy import sparse

from lattice_core.diffusion.settings import Settings
from lattice_core.diffusion.walkers.course import Course, three_pulses


class Move:
    """An alias table, read back as probabilities."""

    def __init__(self, table, cell):
        first, second, third = table.bits
        slots, sizes = table.slots.reshape(-1, 3), (table.rows & 0xFFFFFFFF).astype(int)
        outcomes, below = slots[:, 1:].ravel().astype(int), slots[:, 0] / 2**32
        self.probabilities = np.column_stack([below, 1 - below]).ravel() / np.repeat(
            sizes, 2 * sizes
        )
        self.nodes, self.starts = outcomes % 2**first, 2 * np.append(0, np.cumsum(sizes))
        self.codes = outcomes >> first
        rest, i = np.divmod(np.arange(self.codes.max() + 1), 2 ** (second - first))
        k, j = np.divmod(rest, 2 ** (third - second))
        self.shifts = (np.column_stack([i, j, k]) + table.least)[:, : len(cell)] @ cell

    def matrix(self, k):
        """For functions that gain exp(i k·R) from cell to cell."""
        probabilities = self.probabilities * np.exp(1j * self.shifts @ k)[self.codes]
        return sparse.csr_array((probabilities, self.nodes, self.starts), copy=True)


def exact_signal(course, mixings):
    """For a course of hops. `mixings` has, for each stage with profiles, what turns them into q:
    (profiles, dimensions). Where walls relax, it is not divided by the survival."""
    mesh, mixings = course.set_up(), list(mixings)
    f, k = np.ones(len(mesh.areas), complex), np.zeros(len(mesh.cell))

    def leaving(f):
        """Nothing comes of the walkers that have relaxed."""
        return np.append(f, 0) if mesh.lattice.relaxes else f

    for (stretch, profiles), weights in list(zip(course.stages, course.weights, strict=True))[::-1]:
        mixing = -mixings.pop() if profiles else None
        if not stretch.duration:
            q = profiles.areas[:, 0] @ mixing if profiles else 0 * k
            f, k = f * _mean_waves(mesh, q), k + q
            continue
        leg = course.legs.leg(stretch)
        entries, strides, exits = _moves(leg, mesh.cell.tobytes(), len(mesh.cell))
        if not profiles:
            f, stride = exits.matrix(k) @ leaving(f), strides.matrix(k)
            stride.sum_duplicates()
            for _ in range(leg.stride_count):
                f = stride @ f
            f = entries.matrix(k) @ f
            continue
        (start, end), rests = weights.ends @ mixing, weights.rest @ mixing
        products, nodes = rests.T @ rests * (2 - np.eye(len(k))), len(strides.starts) - 1
        rest = np.exp(-leg.means.scatter @ products[np.tril_indices(len(k))] / 4)[:nodes]
        k = k + end
        f = rest * (exits.matrix(k) @ leaving(f * np.exp(1j * mesh.centers @ end)))
        for n, q in enumerate((weights.nodes @ mixing)[::-1]):
            f = strides.matrix(k) @ f if n else f
            f, k = f * np.exp(1j * leg.means.anchors[:nodes] @ q), k + q
        f, k = entries.matrix(k) @ (rest * f) * np.exp(1j * mesh.centers @ start), k + start
    return np.average(f, weights=mesh.areas)


def pair_course(lattice, T, delta, D0=1.0):
    """The first two of a run's three pulses."""
    stages = three_pulses(lattice, Settings(D0, T, delta=delta)).stages[:3]
    return Course(lattice, "default", D0, stages, lattice.dimensions)


def exact_s2(course, qs):
    """At q = 0 it is the survival."""
    return np.array([exact_signal(course, [q, -q]).real for q in np.array(qs, float)[:, None]])


@lru_cache(4)
def _moves(leg, cell, dimensions):
    cell = np.frombuffer(cell).reshape(dimensions, -1)
    return [Move(table, cell) for table in (leg.entries, leg.strides, leg.exits)]


def _mean_waves(mesh, q):
    if len(q) == 3:
        return np.exp(1j * mesh.centers @ q - q @ q * mesh.spacing**2 / 24)
    corners = mesh.triangles
    areas = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 2
    waves = areas * np.exp(1j * (corners + np.roll(corners, 1, axis=1)) @ q / 2).mean(axis=1)
    sums = np.bincount(mesh.volume_of, waves.real) + 1j * np.bincount(mesh.volume_of, waves.imag)
    return sums / mesh.areas
