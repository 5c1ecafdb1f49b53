"""Gauss–Newton with a trust region on χ² = Σ |S(walls) − S_measured|² / σ², σ being the errors.

A round solves one trial with its slopes. Walls are then searched on that linear model, which costs
no solve: first free to bend and part, then as simple as may be.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

from ..cancelling import checkpoint
from ..checks import Complexes, Floats, InputError
from ..diffusion.exchange import Exchange
from ..imaging.structure.wall_fit import PRICE, ROUND, WallFit
from ..imaging.structure.walls import Circle, Line, Wall
from .conditions import Prior, is_settled, solvable
from .observations import Observations
from .solved_walls import SolvedWalls
from .starts import FirstImage
from .trial import Trial
from .trial_walls import TrialWalls
from .unknowns import RELAXIVITY

MOST_ROUNDS = 60

_MOST_FREE_ROUNDS, _MOST_ROUNDS_FROM_ONE_START = 36, 16
_EXPLAINED, _NOISE = 1.6, 1.1  # χ² at which free walls have found the structure, and are done
# The rms move of the walls in one round, in cells.
_STRIDE, _SMALL_STRIDE, _LAST_STRIDE = 0.045, 0.02, 0.01
_FIRST_RELAXIVITY = 0.2  # times the cell's size over D0
_MOST_CORRECTIONS = 3  # from one start
_MOST_SOLVES = 4  # of the same walls, while their conditions change
_WIDTHS_AT_ODDS = 11.0  # in χ², for their three numbers: noise alone passes it once in a hundred
_INTRICATE = 30  # numbers that describe the walls
_SHUT = 0.2  # walls whose D_eff is so far below the measured one have wrongly shut a throat
_NECK = 0.04  # in cells: half the width of a throat or a bridge that a fresh start breaks


class NoWalls(InputError):
    """The signals give the descent nothing to start from."""


class Descent:
    """`on_round` gets the number of rounds so far, and each trial that is a step forward.

    Membranes start from the `exchange` that the signals suggest, with its rate in the fit's units.
    """

    def __init__(
        self,
        seen: Observations,
        on_round: Callable[[int, Trial], object],
        exchange: Exchange | None = None,
    ) -> None:
        self._seen, self._on_round, self._exchange = seen, on_round, exchange
        self._earlier_rounds = self._rounds = 0
        self._keeps_throats = False

    def best(self, picture: FirstImage, prior: Prior) -> tuple[Trial, TrialWalls]:
        """The simplest walls that explain the signals, and the free ones that they came from."""
        self._prior, self._earlier_rounds = prior, self._earlier_rounds + self._rounds
        self._rounds = 0
        self._correction: Complexes | float = 0.0
        self._excess = 1.0  # what no walls explain counts as noise, and buys no vertices
        self._centre: Floats | None = None
        free = self._found(picture)
        self._excess = max(free.chi_square, 1)
        trial = self._simple(free)
        with suppress(InputError):
            trial = self._better(trial, self._parted(free, trial))
        trial = self._settled(self._corrected(trial))
        has_lines = any(isinstance(wall, Line) for wall in trial.outline.walls)
        if has_lines and picture.is_symmetric:
            trial = self._symmetric(trial, picture)
        if has_lines or trial.chi_square > _EXPLAINED:
            # Vertices that were dropped on the way may be wanted after all.
            trial = self._better(trial, self._simplified(trial, trial.outline.pliable()))
            trial = self._better(trial, self._smoothed(trial))
        if self._prior.unknowns.wall:  # at its own strength, and no longer by the linear model
            trial = self._settled(self._corrected(self._trial(trial.outline, trial.conditions)))
        if not is_settled(trial.solved.conditions, trial.conditions, precision=0.25):
            trial = self._trial(trial.outline, trial.conditions)
        before, trial = trial.chi_square, self._corrected(trial)
        if trial.chi_square > max(_EXPLAINED * before, _NOISE):  # the walls had left the correction
            trial = self._corrected(self._settled(trial))
        return self._finished(trial), free.outline

    def _parted(self, free: Trial, simple: Trial) -> Trial | None:
        """The best walls with their thin necks of solid broken, if such necks are suspect.

        Grains that have grown together need so many numbers that those explain any signals. And a
        pinhole in a relaxing wall hardly moves that wall, but changes its ρ.
        """
        is_intricate = _numbers(simple) > max(_INTRICATE, self._seen.clear_count / 3)
        relaxes = self._prior.unknowns.wall == RELAXIVITY
        if not (is_intricate or relaxes):
            return None
        opened = (free if is_intricate else simple).outline.grown(_NECK)
        has_pinhole = _open_directions(opened) > _open_directions(simple.outline)
        self._keeps_throats = relaxes and has_pinhole
        try:
            is_due = is_intricate or self._keeps_throats
            return self._simple(self._from(opened, 0)) if is_due else None
        finally:
            self._keeps_throats = False

    def _finished(self, trial: Trial) -> Trial:
        """The last, small step is taken on the linear model, which no new mesh can disturb."""
        self._excess = max(trial.chi_square, 1)
        loose = self._nudged(trial, False)
        if not self._seen.has_flanks:
            return loose
        close = self._nudged(Trial(trial.solved, self._correction, trusts_widths=True), True)
        return close if self._cost(close, 0) < self._cost(loose, 0) + _WIDTHS_AT_ODDS else loose

    def _nudged(self, trial: Trial, trusts_widths: bool) -> Trial:
        walls = self._search(trial, _LAST_STRIDE).polished(trial.outline.walls, 15)[0]
        with suppress(InputError):
            if trial.outline.with_walls(walls).walls is walls:
                return Trial(trial.solved, self._correction, walls, trusts_widths)
        return trial

    def _found(self, picture: FirstImage) -> Trial:
        """The best that free walls reach, from one start after another until one explains all."""
        reached: list[Trial] = []

        def best() -> Trial:
            return min(reached, key=_badness)

        for start in self._starts(picture, lambda: best() if reached else None):
            with suppress(InputError):
                reached.append(self._from(start(), _badness(best()) if reached else math.inf))
            is_explained = bool(reached) and best().chi_square < _EXPLAINED
            is_breach_due = len(reached) == 1 and best().shortfall > _SHUT
            if (is_explained and not is_breach_due) or self._rounds > _MOST_FREE_ROUNDS:
                break
        if not reached:
            raise NoWalls(
                "The image shows no walls that could be fitted: it is flat, or too intricate."
            )
        return best()

    def _starts(
        self, picture: FirstImage, best: Callable[[], Trial | None]
    ) -> Iterator[Callable[[], TrialWalls]]:
        """Some open or shut the throats of the `best` trial so far."""
        if exchange := self._exchange:
            yield lambda: picture.brightest(exchange.share)
        yield picture.open_outline
        if (trial := best()) and trial.shortfall > _SHUT:
            yield trial.outline.breached
        if trial := best():
            yield partial(trial.outline.grown, _NECK)
        yield picture.negative_outline
        yield picture.outline
        if trial := best():
            yield partial(trial.outline.grown, -_NECK)

    def _from(self, outline: TrialWalls, to_beat: float) -> Trial:
        """Good signals show the quick solver's own error, above all beside the peaks."""
        first = self._prior.with_strength(self._first_strength(outline))
        trial = self._bent(self._trial(outline, first))
        enough = _NOISE if self._seen.is_beside_peaks else _EXPLAINED
        # If the first start has shut a throat, opening it comes before any costly full solve.
        if trial.shortfall > _SHUT and to_beat == math.inf:
            return trial
        for _ in range(_MOST_CORRECTIONS):
            if not enough < trial.chi_square < 0.9 * to_beat:
                break
            corrected = self._corrected(trial)
            trial, enough = self._bent(corrected), _EXPLAINED
            has_gained = trial.chi_square < 0.9 * corrected.chi_square
            if not has_gained and is_settled(corrected.solved.conditions, trial.solved.conditions):
                break
        return trial

    def _bent(self, trial: Trial) -> Trial:
        stride, stalls = _STRIDE, 0
        self._on_round(self._earlier_rounds + self._rounds, trial)
        for _ in range(_MOST_ROUNDS_FROM_ONE_START):
            before = trial.chi_square
            self._excess = max(before, 1)
            search = self._search(trial, stride, may_cross=True)
            moved = self._moved(trial, search.polished(trial.outline.pliable(), 10)[0])
            if self._better(trial, moved, price=0) is trial or moved is None:
                stride /= 2.5
            else:
                trial, stride = moved, min(1.3 * stride, _STRIDE)
            stalls = stalls + 1 if trial.chi_square > 0.8 * before else 0
            if stalls >= (1 if trial.chi_square < _EXPLAINED else 3) or trial.chi_square < _NOISE:
                break
        return trial

    def _simple(self, free: Trial) -> Trial:
        walls = free.outline.walls
        circles = None
        if all(isinstance(w, Line) and w.is_closed and w.roundness > ROUND for w in walls):
            rounded: list[Wall] = [Circle.like(wall) for wall in walls if isinstance(wall, Line)]
            circles = self._moved(free, self._search(free).polished(rounded, 10)[0])
            if circles and circles.chi_square < 10 * self._excess:
                circles = self._settled(circles)
            if circles and circles.chi_square < free.chi_square + 0.1:
                return circles
        return self._better(self._better(free, circles), self._simplified(free, walls))

    def _simplified(self, trial: Trial, walls: list[Wall]) -> Trial | None:
        search = self._search(trial)
        simple = self._moved(trial, search.simplest(search.polished(walls, 10)[0]))
        return simple and self._settled(simple)

    def _smoothed(self, trial: Trial) -> Trial | None:
        walls = self._search(trial).smoothed(trial.outline.walls)
        smooth = None if walls is trial.outline.walls else self._moved(trial, walls)
        return smooth and self._settled(smooth)

    def _symmetric(self, trial: Trial, picture: FirstImage) -> Trial:
        """Real S3 speak for point symmetry, which halves the numbers to be found."""
        self._centre = -trial.outline.shift_onto(picture.indices, picture.chi)
        even = self._moved(trial, self._search(trial).polished(trial.outline.walls, 20)[0])
        if even and self._cost(even, PRICE / 2) < self._cost(trial, PRICE):
            return self._settled(even)
        self._centre = None
        return trial

    def _settled(self, trial: Trial) -> Trial:
        """With the same vertices, in their best places."""
        stride = _SMALL_STRIDE
        for _ in range(5):
            search = self._search(trial, stride)
            walls, promised = search.polished(trial.outline.walls, 15)
            if search.polished(trial.outline.walls, 0)[1] - promised < 2:
                break
            before, trial = trial, self._better(trial, self._moved(trial, walls))
            if trial is before and (stride := stride / 5) < _SMALL_STRIDE / 10:
                break
        return trial

    def _better(self, trial: Trial, other: Trial | None, price: float = PRICE) -> Trial:
        if other is None or self._cost(other, price) >= self._cost(trial, price):
            return trial
        self._on_round(self._earlier_rounds + self._rounds, other)
        self._excess = min(self._excess, max(other.chi_square, 1))
        return other

    def _corrected(self, trial: Trial) -> Trial:
        """Make up for the quick solver's error, as it is on these walls."""
        with suppress(InputError):  # too dear to solve in full
            self._correction = trial.solved.correction()
            trial = Trial(trial.solved, self._correction)
            self._excess = min(self._excess, max(trial.chi_square, 1))
        return trial

    def _search(
        self, trial: Trial, stride: float = _SMALL_STRIDE, may_cross: bool = False
    ) -> WallFit:
        model = trial.linear_model(self._excess, stride)
        if self._centre is not None:
            model = model.symmetric(self._centre)
        return WallFit(model, trial.outline.background, may_cross)

    def _moved(self, trial: Trial, walls: list[Wall]) -> Trial | None:
        """A throat that the peaks' widths call for is not allowed to shut."""
        if self._rounds < MOST_ROUNDS:
            with suppress(InputError):  # no fluid is left, or no wall
                if self._keeps_throats:
                    walls = trial.outline.kept_apart(walls) or walls
                moved = self._trial(trial.outline.with_walls(walls), trial.conditions)
                has_shut = moved.shortfall > max(_SHUT, trial.shortfall + _SHUT / 4)
                if has_shut and (apart := trial.outline.kept_apart(walls)):
                    return self._trial(trial.outline.with_walls(apart), trial.conditions)
                return moved
        return None

    def _trial(self, outline: TrialWalls, conditions: Floats) -> Trial:
        self._rounds += 1
        for _ in range(_MOST_SOLVES):
            checkpoint()
            solved = SolvedWalls(self._seen, outline, self._prior, solvable(conditions))
            conditions = (trial := Trial(solved, self._correction)).conditions
            if is_settled(solved.conditions, conditions):
                break
        return trial

    def _first_strength(self, outline: TrialWalls) -> float:
        if self._exchange is None:
            return _FIRST_RELAXIVITY if self._prior.unknowns.wall else 0.0
        length = sum(shape.outline(0.01).length for shape in outline.lattice.solids)
        return self._exchange.rate * self._exchange.share * (1 - self._exchange.share) / length

    def _cost(self, trial: Trial, price: float) -> float:
        walls = trial.outline.walls
        prior = sum(wall.roughness()[0] + price * len(wall.values) for wall in walls)
        return float(trial.residuals @ trial.residuals / self._excess + prior)


def _open_directions(outline: TrialWalls) -> int:
    return outline.lattice.connectivity.open_directions


def _badness(trial: Trial) -> float:
    """χ², doubled for walls that let the fluid spread less than the peaks' widths show."""
    return trial.chi_square * (2 if trial.shortfall > _SHUT else 1)


def _numbers(trial: Trial) -> int:
    return sum(len(wall.values) for wall in trial.outline.walls)
