"""What the legs of small Gaussian steps share, in 2-D and 3-D."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from ....checks import Floats, Integers
from ..ensemble import Ensemble
from ..path_weights import PathWeights, Profiles, path_weights

Visit = Callable[[int, Floats, Integers], None]
"""Told of each step's number, and of the walkers' points and compartments after it."""


class SteppedLeg(ABC):
    """Diffusion for a time t, given as `D0t` = D0·t in µm², in so many `steps`."""

    def __init__(self, D0t: float, steps: int) -> None:
        self._steps, self._sigma = steps, math.sqrt(2 * D0t / steps)

    def advance(self, ensemble: Ensemble) -> Ensemble:
        return ensemble.at_points(*self._walk(ensemble, lambda *_: None))

    def weigh(self, profiles: Profiles) -> PathWeights:
        return path_weights(profiles, self._steps)

    def integrate(
        self, ensemble: Ensemble, weights: PathWeights, coordinates: int
    ) -> tuple[Ensemble, Floats]:
        ratios, (count, d) = ensemble.mesh.lattice.compartments.D_ratios, ensemble.points.shape
        sums, nodes = np.zeros((weights.nodes.shape[1], count, coordinates)), weights.nodes.copy()
        nodes[[0, -1]] += weights.ends

        def visit(step: int, points: Floats, compartments: Integers) -> None:
            values = points if coordinates == d else np.column_stack([points, ratios[compartments]])
            for total, weight in zip(sums, nodes[step], strict=True):
                total += weight * values

        visit(0, ensemble.points, before := ensemble.compartments)
        end, left = self._walk(ensemble, visit)
        # The mean over a step strays from the middle of its ends by a twelfth of its variance.
        spreads = self._sigma * np.sqrt(ratios / 12)[before, None]
        for rest in weights.rest:
            sums[:, :, :d] += rest[:, None, None] * (
                spreads * ensemble.rng.standard_normal(end.shape)
            )
        sums = sums if left is None else sums.take(left, axis=1)
        return ensemble.at_points(end, left), sums.swapaxes(1, 2)

    @abstractmethod
    def _walk(self, ensemble: Ensemble, visit: Visit) -> tuple[Floats, Integers | None]:
        """Where the walkers end, and which of them are left if walls relax."""
