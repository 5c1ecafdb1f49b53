"""A Chebyshev series for exp(−tA) = Σ c_n T_n(1 − 2A/λ), whose c_n are a cosine transform.

A is the sparse matrix of rates, and λ bounds them.
In 3-D that is far cheaper than the matrix's factors, for times too short for a few modes.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft, sparse

from ....arrays import midpoints
from ....cancelling import checkpoint
from ....checks import Complexes, Floats, Integers
from ..bloch import Nodes
from ..elements.cut_elements import Forms

_TOLERANCE = 1e-6
_SECONDS_PER_LINK = 0.7e-9  # in one term of the series, for one state


class Series(Nodes):
    """All the volumes. Each rate λ counts as λ + `dispersion`·λ²."""

    def __init__(self, elements: Forms, dispersion: float = 0.0) -> None:
        super().__init__(elements)
        self._dispersion = dispersion

    def diffused(self, loads: Complexes, k: Floats, time: float) -> Complexes:
        wave = self.waves(k[None])
        start = (loads * wave / self.elements.mass.diagonal()[:, None]).astype(
            np.complex64, order="C"
        )
        return self.evolved(start, k[None], time) * wave.conj()

    def waves(self, indices: Floats) -> Complexes:
        """exp(−i q·x) at each centroid, for each index."""
        return np.exp(-2j * np.pi * self.elements.nodes @ indices.T)

    def evolved(self, states: np.ndarray, k: Floats, time: float) -> np.ndarray:
        """The magnetisations themselves after `time`, each at its index, by Clenshaw's rule.

        The rows past the volumes' own are their copies in other cells.
        """
        doubled, copied, steps, _ = self._operator
        twists, size = np.exp(-2j * np.pi * steps @ k.T).astype(np.complex64), len(states)
        given = states.view(np.float32)
        last, before = np.zeros((2, doubled.shape[1], given.shape[1]), np.float32)
        for term in self._terms(time)[::-1]:
            checkpoint()
            np.multiply(last.view(np.complex64)[copied], twists, out=last.view(np.complex64)[size:])
            product = doubled @ last
            np.subtract(product, before[:size], out=before[:size])
            before[:size] += np.float32(term) * given
            last, before = before, last
        return (last[:size] - product / 2).view(np.complex64)

    def seconds_for(self, time: float) -> float:
        return len(self._terms(time)) * self._operator[0].nnz * _SECONDS_PER_LINK

    def _terms(self, time: float) -> Floats:
        """exp(−λt) in Chebyshev polynomials of 1 − 2λ / the fastest rate, less the least rate."""
        fastest = self._operator[3]
        count = int(12 * math.sqrt(fastest * time)) + 32
        rates = fastest * np.sin(np.pi / 2 * midpoints(count)) ** 2
        terms = fft.dct(np.exp(-time * rates * (1 + self._dispersion * rates))) / count
        terms[0] /= 2
        terms = terms[: np.flatnonzero(np.abs(terms) > _TOLERANCE)[-1] + 1]
        return terms / terms.sum()

    @cached_property
    def _operator(self) -> tuple[sparse.csr_array, Integers, Integers, float]:
        """Twice the series' argument, each copy's volume and cell, and the fastest rate."""
        volumes: Any = self.elements
        cells, size, shares = volumes.cells, volumes.size, volumes.mass.diagonal()
        rows, ends = np.r_[cells.first, cells.second], np.r_[cells.second, cells.first]
        places = np.column_stack([ends, np.vstack([cells.steps, -cells.steps])])
        is_copy, rates = places[:, 1:].any(axis=1), np.tile(volumes.conductances, 2) / shares[rows]
        copies, which = np.unique(places[is_copy], axis=0, return_inverse=True)
        ends[is_copy] = size + which.ravel()
        outflows = np.bincount(rows, rates, size)
        # Gershgorin's bound, for this matrix or the symmetric one with the same rates.
        spread = np.bincount(rows, rates * np.sqrt(shares[rows] / shares[places[:, 0]]), size)
        losses = outflows + volumes.sinks / shares - volumes.least_rate
        fastest = min((losses + spread).max(), (losses + outflows).max()) + 1e-9
        values = np.r_[4 * rates / fastest, 2 - 4 * losses / fastest].astype(np.float32)
        at = np.r_[rows, :size].astype(np.int32), np.r_[ends, :size].astype(np.int32)
        doubled = sparse.csr_array((values, at), shape=(size, size + len(copies)))
        return doubled, copies[:, 0], copies[:, 1:], fastest
