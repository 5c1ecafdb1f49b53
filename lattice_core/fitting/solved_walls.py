"""The signals of one set of walls, as amplitudes: without what the steady spread of the fluid, or
its diffusion along a tilted axis, takes from them."""

from functools import cached_property

import numpy as np

from ..checks import Complexes, Floats
from ..diffusion.solver.sensitivity.response import Response
from ..diffusion.solver.sensitivity.transitions import Transitions
from ..geometry.cell import cell_size, fractional_indices, reciprocal
from .conditions import COUNT, LOG_D0, STRAIN, STRENGTH, VARIANCE, Prior, rate_of, strained
from .observations import Observations, symmetric_parts
from .trial_walls import TrialWalls
from .unknowns import PERMEABILITY

_SIZES = 7  # Gauss–Hermite nodes, for a spread of sizes
_STEPS = {LOG_D0: 0.15} | dict.fromkeys(range(COUNT)[STRAIN], 0.01)  # of finite differences
_COMMON = 0.1  # the weight of a size that is solved in full
_FAINTEST = 0.02  # of a peak's height: further out, the full solver's own error would be magnified


class SolvedWalls:
    """`outline` is taken into the cell of these `conditions`, scaled to unit area."""

    def __init__(
        self, seen: Observations, outline: TrialWalls, prior: Prior, conditions: Floats
    ) -> None:
        self.seen, self.prior, self.conditions = seen, prior, conditions
        cell, rate = strained(seen.cell, conditions), rate_of(seen, conditions)
        self.outline = outline.in_cell(cell / cell_size(cell))
        self.lattice = prior.unknowns.with_strength(self.outline.lattice, conditions[STRENGTH])
        self._peaks = seen.peaks @ reciprocal(self.outline.cell)
        waves = np.hypot(*self._peaks.T).max()
        self.response = Response(self.lattice, waves, rate * seen.T, rate * seen.delta)
        nodes, weights = np.polynomial.hermite_e.hermegauss(_SIZES if conditions[VARIANCE] else 1)
        self._nodes, self._weights = nodes, weights / weights.sum()
        self._sizes = np.maximum(1 + np.sqrt(conditions[VARIANCE]) * nodes, 0.2)
        self._transitions = [self._at(conditions, size) for size in self._sizes]
        self._each = np.array([each.signals(seen.rows) for each in self._transitions])
        self.amplitudes: Complexes = self._weights @ self._each

    def correction(self) -> Complexes:
        """What the solver at its full accuracy, with the true waveform, adds to the amplitudes.
        This is the dear step."""
        seen, rate = self.seen, rate_of(self.seen, self.conditions)
        added = []
        for size, quick in zip(
            *(each[self._weights > _COMMON] for each in (self._sizes, self._each)), strict=True
        ):
            offsets, own = self._offsets(self.conditions, size), rate / size**2
            left = np.exp(-own * seen.b_between(offsets) @ self.diffusivity)
            exact = seen.solved(self.lattice, self._peaks + offsets, own)
            added.append((exact - quick * left) / np.maximum(left, _FAINTEST))
        return np.average(added, axis=0, weights=self._weights[self._weights > _COMMON])

    @cached_property
    def diffusivity(self) -> Floats:
        """D_eff / D0, as `symmetric_parts`."""
        return symmetric_parts(self.response.diffusivity)

    @cached_property
    def diffusivity_by_move(self) -> Floats:
        """(3, points). It is left out where the walls do more than reflect."""
        return symmetric_parts(self.response.diffusivity_slopes) * (not self.prior.unknowns.wall)

    @cached_property
    def by_move(self) -> Complexes:
        """(signals, points): the slopes as each point of the outline moves out of its fluid."""
        # The outline's fluid may be what the membranes enclose.
        is_turned = self.prior.unknowns.wall == PERMEABILITY and self.outline.lattice.inverted
        return self.response.by_move(self._slopes) * (-1 if is_turned else 1)

    @cached_property
    def by_condition(self) -> Complexes:
        """(signals, conditions): the slopes with those that are free."""
        slopes, is_free = np.zeros((len(self.amplitudes), COUNT), complex), self.prior.is_free
        if is_free[STRENGTH]:
            slopes[:, STRENGTH] = self.response.by_strength(self._slopes)
        if is_free[VARIANCE]:  # from the slope of the Gaussian's own weights
            weights = self._weights * (self._nodes**2 - 1) / (2 * self.conditions[VARIANCE])
            slopes[:, VARIANCE] = weights @ self._each
        for place, step in _STEPS.items():
            if is_free[place]:
                moved = self._at(self.conditions + step * np.eye(COUNT)[place], 1.0)
                slopes[:, place] = (
                    moved.signals(self.seen.rows) - self._each[len(self._each) // 2]
                ) / step
        return slopes

    @cached_property
    def _slopes(self) -> Complexes:
        parts = zip(self._weights, self._transitions, strict=True)
        return np.sum([w * each.slopes(self.seen.rows) for w, each in parts if w > 1e-3], axis=0)

    def _offsets(self, conditions: Floats, size: float) -> Floats:
        """Of each pulse from its peak. A pore of another size sees a scaled q."""
        turns = size * fractional_indices(self.seen.q, strained(self.seen.cell, conditions))
        return np.round(turns - self.seen.peaks, 9) @ reciprocal(self.outline.cell)

    def _at(self, conditions: Floats, size: float) -> Transitions:
        rate = rate_of(self.seen, conditions) / rate_of(self.seen, self.conditions) / size**2
        return self.response.transitions(self._peaks, self._offsets(conditions, size), rate)
