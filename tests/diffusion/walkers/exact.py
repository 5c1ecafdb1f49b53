"""The S2 that endless walkers would give: linear algebra on the very tables that they follow."""

import numpy as np
from scipy import sparse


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


def exact_s2(mesh, pause, pulse, qs):
    """For the hop legs `pause` and `pulse`, of which either may be None. At q = 0 it is the
    survival."""
    moves = {
        leg: [Move(table, mesh.cell) for table in (leg.entries, leg.strides, leg.exits)]
        for leg in (pause, pulse)
        if leg
    }

    def leaving(f):
        """Nothing comes of the walkers that have relaxed."""
        return np.append(f, 0) if mesh.lattice.relaxes else f

    def pulsed(f, k, q):
        if not pulse:
            return f * _mean_waves(mesh, q)
        (entries, strides, exits), count = moves[pulse], pulse.stride_count
        end, step = pulse.end_share * q, (1 - 2 * pulse.end_share) * q / count
        products = np.outer(step, step) * (2 - np.eye(len(q)))
        rest = pulse.means.scatter @ products[np.tril_indices(len(q))] * count
        nodes = len(strides.starts) - 1
        half, rest = np.exp(0.5j * pulse.means.anchors @ step)[:nodes], rest[:nodes]
        f = exits.matrix(k + end) @ leaving(f * np.exp(1j * mesh.centers @ end)) * np.exp(-rest / 4)
        for n in range(count):
            f = half * (strides.matrix(k + end + (n + 0.5) * step) @ (half * f))
        return (
            entries.matrix(k + q - end) @ (f * np.exp(-rest / 4)) * np.exp(1j * mesh.centers @ end)
        )

    def signal(q):
        f = pulsed(np.ones(len(mesh.areas)), 0 * q, q)
        if pause:
            entries, strides, exits = (move.matrix(q) for move in moves[pause])
            strides.sum_duplicates()
            f = exits @ leaving(f)
            for _ in range(pause.stride_count):
                f = strides @ f
            f = entries @ f
        return np.average(pulsed(f, q, -q), weights=mesh.areas).real

    return np.array([signal(q) for q in np.asarray(qs, dtype=float)])


def _mean_waves(mesh, q):
    if len(q) == 3:
        return np.exp(1j * mesh.centers @ q - q @ q * mesh.spacing**2 / 24)
    corners = mesh.triangles
    areas = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 2
    waves = areas * np.exp(1j * (corners + np.roll(corners, 1, axis=1)) @ q / 2).mean(axis=1)
    sums = np.bincount(mesh.volume_of, waves.real) + 1j * np.bincount(mesh.volume_of, waves.imag)
    return sums / mesh.areas
