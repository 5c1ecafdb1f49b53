"""Model selection by a penalised χ², as with Akaike's criterion: the least χ² + 3 n for n numbers.

Levenberg and Marquardt's method places the walls, and each vertex that does not pay is dropped.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy import linalg

from ...cancelling import checkpoint
from ...checks import Complexes, Floats
from .walls import Circle, Curve, Line, Wall, transform

PRICE = 3.0  # in χ², of each free number: above Akaike's 2, as the vertices are also chosen
_CANDIDATES = 4  # moves in a row that may fail before their kind is given up
_SPECK = 0.02  # of the cell
_ROUNDS = 4
_FEWEST_FOR_CURVE = 5  # vertices
ROUND = 0.9  # 4π area / perimeter²
_MOST_WORK, _WORK_PER_TRIAL = 2e10, 1e7

Moves = Callable[[list[Wall]], Iterator[list[Wall]]]


class Misfit(Protocol):
    """χ² as a function of ∫ exp(−i q·x) over the fluid. `q` is zero, then one of each pair."""

    @property
    def q(self) -> Floats: ...

    def linearised(self, integrals: Complexes, slopes: Complexes) -> tuple[Floats, Floats]:
        """The residuals in standard errors, and their Jacobian, given that of the integrals."""


@dataclass
class WallFit:
    """Least squares of walls against a `misfit`, in a cell of unit area.

    `background` is the fluid's area less the walls' own. `work` counts multiplications, so that
    the search ends soon on any signals, and at the same point on any machine.
    """

    misfit: Misfit
    background: float
    may_cross: bool = False
    work: float = 0.0

    def simplest(self, walls: list[Wall]) -> list[Wall]:
        """The walls with the least χ² plus a price on each free number."""
        for _ in range(_ROUNDS):
            before = sum(len(wall.values) for wall in walls)
            for moves in (_without_speck, _all_rounded, _thinned, _without_vertex, _rounded):
                walls = self._simplified(walls, moves)
            if sum(len(wall.values) for wall in walls) == before:
                break
        self.work = min(self.work, 0.8 * _MOST_WORK)
        return self.polished(walls, 20)[0]

    def smoothed(self, walls: list[Wall]) -> list[Wall]:
        """With curves in place of those polygons that are better off so."""
        for place, wall in enumerate(walls):
            if type(wall) is Line and len(wall.prominence) >= _FEWEST_FOR_CURVE:
                curved, cost = self.polished(
                    [*walls[:place], Curve.like(wall), *walls[place + 1 :]], 12
                )
                if cost < (old := self.polished(walls, 0)[1]) + 2 * PRICE:
                    curved = self._simplified(curved, _without_vertex)
                    walls = curved if self.polished(curved, 0)[1] < old else walls
        return walls

    def _simplified(self, walls: list[Wall], moves: Moves) -> list[Wall]:
        """Make one kind of move for as long as one of its offers lowers the cost."""
        while self.work < _MOST_WORK:
            walls, cost = self.polished(walls, 3)
            trials = (self.polished(simpler, 8, good_enough=cost) for simpler in moves(walls))
            better = next((trial for trial, trial_cost in trials if trial_cost < cost), None)
            if better is None:
                break
            walls = better
        return walls

    def polished(
        self, walls: list[Wall], iterations: int, good_enough: float = 0
    ) -> tuple[list[Wall], float]:
        """Levenberg and Marquardt's method, never stepping to a wall that crosses itself."""
        cost, gradient, normal = self._linearised(walls)
        restraint = 1e-4 * np.diag(normal).mean()
        for _ in range(iterations):
            if not good_enough < cost < np.inf or self.work > _MOST_WORK:
                break
            step = np.linalg.solve(normal + restraint * np.eye(len(normal)), gradient)
            moved = _moved(walls, -step)
            trial = self._linearised(moved)
            if trial[0] >= cost:
                restraint *= 10
                continue
            gain, restraint = cost - trial[0], restraint / 4
            walls, (cost, gradient, normal) = moved, trial
            # A trial that gains so slowly will not get there.
            if gain < max(0.1, (cost - good_enough) / 10 if good_enough else 0):
                break
        return walls, cost

    def _linearised(self, walls: list[Wall]) -> tuple[float, Floats, Floats]:
        """The cost, its gradient, and its Gauss–Newton Hessian."""
        checkpoint()
        integrals, slopes = transform(walls, self.misfit.q, self.background)
        residuals, jacobian = self.misfit.linearised(integrals, slopes)
        self.work += _WORK_PER_TRIAL + jacobian.size * (jacobian.shape[1] + 200)
        costs, gradients, hessians = zip(*(wall.roughness() for wall in walls), strict=True)
        cost = residuals @ residuals + sum(costs) + PRICE * jacobian.shape[1]
        is_sound = 0 < integrals[0].real < 1 and (
            self.may_cross or all(wall.is_sound for wall in walls)
        )
        return (
            cost if is_sound else np.inf,
            2 * residuals @ jacobian + np.concatenate(gradients),
            2 * jacobian.T @ jacobian + linalg.block_diag(*hessians),
        )


def _moved(walls: list[Wall], step: Floats) -> list[Wall]:
    parts = np.split(step, np.cumsum([len(wall.values) for wall in walls])[:-1])
    return [
        replace(wall, values=wall.values + part) for wall, part in zip(walls, parts, strict=True)
    ]


def _without_speck(walls: list[Wall]) -> Iterator[list[Wall]]:
    closed = sorted((wall for wall in walls if wall.is_closed), key=lambda wall: abs(wall.area))
    for speck in closed[: min(_CANDIDATES, len(walls) - 1)]:
        if abs(speck.area) < _SPECK:
            yield [wall for wall in walls if wall is not speck]


def _all_rounded(walls: list[Wall]) -> Iterator[list[Wall]]:
    """Circles for many round grains at once, which saves many fits."""
    round_ones = [line for line in _lines(walls) if line.is_closed and line.roundness > ROUND]
    if len(round_ones) > _CANDIDATES:
        circles: dict[Wall, Wall] = {line: Circle.like(line) for line in round_ones}
        yield [circles.get(wall, wall) for wall in walls]


def _thinned(walls: list[Wall]) -> Iterator[list[Wall]]:
    """A quarter of a long line's vertices at once, which saves many fits."""
    for line in _lines(walls):
        if len(line.prominence) >= 8:
            thin = line
            for _ in range(len(line.prominence) // 4):
                thin = thin.without(int(thin.prominence.argmin()))
            yield [thin if wall is line else wall for wall in walls]


def _without_vertex(walls: list[Wall]) -> Iterator[list[Wall]]:
    vertices = [
        (prominence, vertex, line)
        for line in _lines(walls)
        if len(line.prominence) > (3 if line.is_closed else 1)
        for vertex, prominence in enumerate(line.prominence)
    ]
    for _, vertex, line in sorted(vertices, key=lambda entry: entry[0])[:_CANDIDATES]:
        yield [line.without(vertex) if wall is line else wall for wall in walls]


def _rounded(walls: list[Wall]) -> Iterator[list[Wall]]:
    for line in _lines(walls):
        if line.is_closed:
            yield [Circle.like(line) if wall is line else wall for wall in walls]


def _lines(walls: list[Wall]) -> list[Line]:
    return [wall for wall in walls if isinstance(wall, Line)]
