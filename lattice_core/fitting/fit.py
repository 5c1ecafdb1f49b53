"""The true walls from real pulses: the solver, used backwards."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

from ..cancelling import Cancel, cancellable, checkpoint
from ..checks import InputError, quote
from ..diffusion.settings import Settings
from ..geometry.cell import cell_size
from ..geometry.lattice import Lattice
from ..imaging.consistency import has_few_phases
from ..imaging.diagnosis import faults_of_signals
from ..imaging.reconstruction import Reconstruction, reconstruct
from ..signals import Acquisition, Estimate, Signals
from .descent import MOST_ROUNDS, Descent
from .observations import Observations
from .starts import Picture
from .trial import Trial
from .uncertainty import Uncertainty

UNKNOWNS = ("share",)

_NAME = "Fitted structure"
_UNITS = {"D0": "µm²/ms", "T": "ms", "delta": "ms"}
_SHORTEST_T, _LONGEST_PULSE = 0.01, 2.0  # times D0, over the cell's area
_UNEXPLAINED, _FAR_OUT = 1.5, 4.0  # χ² must pass the first, and 1 by so many standard errors
# Of the cell. From a poor image, the descent may also have missed quite another structure.
_LOOSE, _LOOSE_FROM_FEW_PHASES = 0.05, 0.038
# A few corners or circles do not explain many signals by chance, so such plain walls are surer
# than free ones would be.
_LOOSE_IF_PLAIN, _MOST_NUMBERS_IF_PLAIN, _SIGNALS_FOR_EACH_NUMBER = 0.06, 8, 4

Progress = Callable[[int, int], object]
Watcher = Callable[[Lattice, float], object]


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The sharp structure that explains the signals with their real timing.

    `lattice` lies at the origin of `image`, from which it started. `chi_square` is the mean
    squared residual in standard errors, near 1 if only noise is left. `values` has an estimate
    for each unknown that was asked for. `warnings` is empty when the structure can be trusted.
    """

    lattice: Lattice
    chi_square: float
    warnings: list[str]
    values: dict[str, Estimate]
    image: Reconstruction

    def __repr__(self) -> str:
        values = "".join(f", {k} {v.value:.3f} ± {v.error:.3f}" for k, v in self.values.items())
        return (
            f"<Fit: porosity {self.lattice.porosity:.3f}{values}, χ² {self.chi_square:.2f}, "
            f"warnings={self.warnings}>"
        )

    def _repr_png_(self) -> bytes:
        from ..plots import preview

        return preview(self)


def fit(
    signals: Signals | Reconstruction,
    D0: float | None = None,
    T: float | None = None,
    delta: float | None = None,
    unknown: Iterable[str] = (),
    *,
    progress: Progress | None = None,
    cancel: Cancel | None = None,
    watch: Watcher | None = None,
) -> Fit:
    """Fit walls to S2 and S3 through the solver, starting from the paper's image of them.

    D0 is in µm²/ms, and pulses `delta` ms long start `T` ms apart; None is as the source says.
    `unknown=["share"]` also fits the share of the signal that comes from the lattice, the rest
    being free fluid. `progress(done, total)` counts rounds, and `watch(lattice, chi_square)` sees
    the walls settle. Once `cancel`, an Event or a function, is set, `Cancelled` is raised.
    """
    fits_share = "share" in checked_unknowns(unknown)
    for name, hook in (("progress", progress), ("watch", watch)):
        if hook is not None and not callable(hook):
            raise InputError(f"{name} is {quote(hook)}; give a function.")
    is_image = isinstance(signals, Reconstruction)
    if not is_image and not hasattr(signals, "s3"):
        raise InputError(
            f"{quote(signals)} has no signals to fit. "
            "Give the result of simulate, solve, read_signals or reconstruct."
        )
    stated = signals.survey.acquisition if is_image else Acquisition.of(signals)  # type: ignore[union-attr]
    timing = _timing(stated, {"D0": D0, "T": T, "delta": delta})
    with cancellable(cancel):
        checkpoint()
        image = signals if isinstance(signals, Reconstruction) else reconstruct(signals)
        _check_fittable(image, timing)
        seen = Observations.of(image, timing.D0, timing.T, timing.delta)
        picture = Picture.of(image, seen)

        def placed(trial: Trial) -> Lattice:
            outline = trial.outline.moved(trial.outline.shift_onto(picture.q, picture.chi))
            return outline.filling(image.survey.peaks.primitive_cell, image.cell, _NAME)

        def on_round(done: int, trial: Trial) -> None:
            if progress:
                progress(min(done, MOST_ROUNDS - 1), MOST_ROUNDS)
            if watch:
                watch(placed(trial), trial.chi_square)

        best = Descent(seen, fits_share, on_round).best(picture)
    if progress:
        progress(MOST_ROUNDS, MOST_ROUNDS)
    is_poor = has_few_phases(image.survey, image.spectrum)
    is_slabs = len(image.survey.peaks.basis) == 1 and not is_poor
    doubt = Uncertainty.of(best, min(picture.q, key=lambda q: q @ q) if is_slabs else None)
    warnings = [*faults_of_signals(image.survey), *_doubts(best, doubt, is_poor)]
    values = {"share": Estimate(best.share, doubt.share_error)} if fits_share else {}
    return Fit(placed(best), best.chi_square, warnings, values, image)


def checked_unknowns(unknown: Iterable[str]) -> list[str]:
    names = (
        list(unknown)
        if isinstance(unknown, Iterable) and not isinstance(unknown, str)
        else [unknown]
    )
    for name in names:
        if not isinstance(name, str) or name not in UNKNOWNS:
            raise InputError(
                f"There is no unknown named {quote(name)}. Choose from: {', '.join(UNKNOWNS)}."
            )
    return names


def _timing(stated: Acquisition, given: dict[str, float | None]) -> Settings:
    timing = replace(stated, **{name: v for name, v in given.items() if v is not None})
    if missing := timing.missing:
        wanted = ", ".join(f"{name} in {_UNITS[name]}" for name in missing)
        raise InputError(
            f"The fit needs the timing, and these signals do not say it. Give {wanted}, as in "
            "fit(signals, D0=2.0, T=100.0, delta=4.0). Narrow pulses have delta=0."
        )
    return Settings(**vars(timing))


def _check_fittable(image: Reconstruction, timing: Settings) -> None:
    size = cell_size(image.survey.peaks.primitive_cell)
    crossing = size**2 / timing.D0
    if _SHORTEST_T * crossing > timing.T:
        raise InputError(
            f"With D0 = {timing.D0:g} µm²/ms, spins move only "
            f"{math.sqrt(2 * timing.D0 * timing.T):.2g} µm in T = {timing.T:g} ms, in a cell of "
            f"{size:.3g} µm. The fit needs a T of {_SHORTEST_T * crossing:.3g} ms or more. Check "
            "that D0 is in µm²/ms: water has about 2."
        )
    if timing.delta > _LONGEST_PULSE * crossing:
        raise InputError(
            f"delta is {timing.delta:g} ms; with this cell and D0 = {timing.D0:g} µm²/ms the fit "
            f"takes pulses of up to {_LONGEST_PULSE * crossing:.3g} ms."
        )
    if not len(image.q):
        raise InputError(" ".join(["There is no image to start from.", *image.warnings]))


def _doubts(trial: Trial, doubt: Uncertainty, is_poor: bool) -> Iterator[str]:
    limit = max(_UNEXPLAINED, 1 + _FAR_OUT * math.sqrt(2 / trial.seen.clear_count))
    numbers = sum(len(wall.values) for wall in trial.outline.walls)
    is_plain = numbers <= min(
        _MOST_NUMBERS_IF_PLAIN, trial.seen.clear_count / _SIGNALS_FOR_EACH_NUMBER
    )
    loose = _LOOSE_FROM_FEW_PHASES if is_poor else _LOOSE_IF_PLAIN if is_plain else _LOOSE
    if not trial.chi_square < limit:
        causes = (
            "" if trial.fits_share else ' Free fluid around the sample needs unknown=["share"].'
        )
        yield (
            f"This structure does not explain the signals: χ² is {trial.chi_square:.3g}, where "
            "noise alone gives 1. D0, T or δ may be wrong, the errors understated, or the "
            f"structure finer than the peaks show.{causes}"
        )
    elif doubt.wrong > loose:
        yield (
            f"The signals leave the walls loose: {doubt.wrong:.0%} of the cell or more may "
            "be labelled wrongly. Use more walkers or repeats, more peaks, or shorter pulses."
        )
    if trial.fits_share and not 0 < trial.share < 1 + _FAR_OUT * doubt.share_error:
        yield (
            f"The lattice's share of the signal comes out as {trial.share:.3g}, which is no share. "
            "The signals may be wrongly normalised."
        )
