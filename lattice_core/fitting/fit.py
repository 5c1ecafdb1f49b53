"""The true walls from real pulses: the solver, used backwards."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from ..cancelling import Cancel, cancellable, checkpoint
from ..checks import InputError, bad_argument, only_planar, quote
from ..diffusion.exchange import Exchange
from ..diffusion.settings import Settings
from ..diffusion.workers import Progress, check_hooks
from ..geometry.cell import cell_size
from ..geometry.lattice import Lattice
from ..imaging.diagnosis.consistency import has_few_phases
from ..imaging.diagnosis.verdict import faults_of_signals
from ..imaging.reconstruction import Reconstruction, reconstruct
from ..messages import Message
from ..signals import WALL_UNKNOWNS, Acquisition, Estimate, SignalsLike, as_signals, has_signals
from .descent import MOST_ROUNDS, Descent, NoWalls
from .doubts import doubts
from .exchange_bounds import apparent_closure, apparent_exchange
from .observations import Observations
from .starts import FirstImage
from .trial import Trial
from .uncertainty import Uncertainty
from .unknowns import PERMEABILITY, SHARE, Unknowns

_NAME = "Fitted structure"
_UNITS = {"D0": "µm²/ms", "T": "ms", "delta": "ms"}
_SHORTEST_T, _LONGEST_PULSE = 0.01, 2.0  # times D0, over the cell's area
MIXED_FIT = Message(
    "mixed-fit",
    "Solids and membranes together cannot be fitted: these walls are not the lattice's, and give "
    "no true ρ or κ.",
)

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
    warnings: list[Message]
    values: dict[str, Estimate]
    image: Reconstruction

    def __repr__(self) -> str:
        values = "".join(f", {k} {v.value:.3g} ± {v.error:.2g}" for k, v in self.values.items())
        return (
            f"<Fit: porosity {self.lattice.porosity:.3f}{values}, χ² {self.chi_square:.2f}, "
            f"warnings={self.warnings}>"
        )

    def _repr_png_(self) -> bytes:
        from ..plots import preview

        return preview(self)


def fit(
    signals: SignalsLike | Reconstruction,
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
    `unknown` lists what else to find. "share" is the share of the signal that comes from the
    lattice, the rest being free fluid. "relaxivity" is the walls' ρ. "permeability" takes the
    walls for membranes, and is their κ. Both are in µm/ms.

    `progress(done, total)` counts rounds, and `watch(lattice, chi_square)` sees the walls settle.
    Once `cancel`, an Event or a function, is set, `Cancelled` is raised.
    """
    unknowns = Unknowns.of(unknown)
    check_hooks(progress=progress, watch=watch)
    only_planar(as_signals(signals).cell, "The fit with the real timing", code="planar-fit")
    if isinstance(signals, Reconstruction):
        stated = signals.survey.acquisition
    elif has_signals(signals):
        stated = as_signals(signals).acquisition
    else:
        raise InputError(
            f"{quote(signals)} has no signals to fit. "
            "Give the result of simulate, solve, read_signals or reconstruct."
        )
    timing = _timing(stated, {"D0": D0, "T": T, "delta": delta})
    with cancellable(cancel):
        checkpoint()
        image = signals if isinstance(signals, Reconstruction) else reconstruct(signals)
        _check_timing(image, timing)
        try:
            found = _fitted(image, timing, unknowns, progress, watch)
        except NoWalls:
            if not (closure := _closure(image, timing, unknowns, None)):
                raise
            found = _without_walls(image, unknowns, closure)
    if progress:
        progress(MOST_ROUNDS, MOST_ROUNDS)
    return found


def _fitted(
    image: Reconstruction,
    timing: Settings,
    unknowns: Unknowns,
    progress: Progress | None,
    watch: Watcher | None,
) -> Fit:
    if not len(image.q):
        raise NoWalls(Message("refused", "There is no image to start from.", *image.warnings))
    seen = Observations.of(image, timing.D0, timing.T, timing.delta)
    picture, primitive = FirstImage.of(image, seen), image.survey.peaks.primitive_cell
    speed = timing.D0 / cell_size(primitive)  # the unit of a trial's strength, in µm/ms

    def placed(trial: Trial) -> Lattice:
        outline = trial.outline.moved(trial.outline.shift_onto(picture.q, picture.chi))
        plain = outline.filling(primitive, image.cell, _NAME)
        return unknowns.with_strength(plain, trial.strength * speed)

    def on_round(done: int, trial: Trial) -> None:
        if progress:
            progress(min(done, MOST_ROUNDS - 1), MOST_ROUNDS)
        if watch:
            watch(placed(trial), trial.chi_square)

    exchange = None
    if unknowns.wall == PERMEABILITY:
        exchange = apparent_exchange(image.survey, timing)
        exchange = replace(exchange, rate=exchange.rate * cell_size(primitive) / speed)
    best = Descent(seen, unknowns, on_round, exchange).best(picture)
    is_poor = has_few_phases(image.survey, image.spectrum)
    is_slabs = len(image.survey.peaks.basis) == 1 and not is_poor
    doubt = Uncertainty.of(best, min(picture.q, key=lambda q: q @ q) if is_slabs else None)
    lattice = placed(best)
    doubted = [MIXED_FIT] if image.survey.has_mixed_walls else list(doubts(best, doubt, is_poor))
    closure = _closure(image, timing, unknowns, None if doubted else lattice)
    values = {SHARE: Estimate(best.share, doubt.share_error)} if unknowns.share else {}
    if unknowns.wall:
        values[unknowns.wall] = Estimate(best.strength * speed, doubt.strength_error * speed)
    return Fit(
        lattice, best.chi_square, [*_faults(image, unknowns, closure), *doubted], values, image
    )


def _without_walls(image: Reconstruction, unknowns: Unknowns, closure: Message) -> Fit:
    names = [SHARE] * unknowns.share + [PERMEABILITY]
    values = dict.fromkeys(names, Estimate(math.nan, math.inf))
    warnings = [
        *_faults(image, unknowns, closure),
        Message("no-membrane", "No membrane was found."),
    ]
    return Fit(Lattice(image.cell, name=_NAME), math.nan, warnings, values, image)


def _closure(
    image: Reconstruction, timing: Settings, unknowns: Unknowns, trusted: Lattice | None
) -> Message | None:
    """Why the window for a membrane is shut: as the source says, or a fit, or else the signals."""
    if unknowns.wall != PERMEABILITY:
        return None
    if stated := [each for each in image.survey.source_warnings if each.code == "window-shut"]:
        return stated[0]
    if image.survey.has_mixed_walls:  # the solids' peaks would be taken for the membranes'
        return None
    if trusted:
        return Exchange.of(trusted, timing.D0).closure(timing.T)
    return apparent_closure(image.survey, timing)


def _faults(image: Reconstruction, unknowns: Unknowns, closure: Message | None) -> list[Message]:
    """Those of the signals, but for the one that these unknowns make up for."""
    void = {code for code, wall in WALL_UNKNOWNS.items() if wall == unknowns.wall}
    void = set() if image.survey.has_mixed_walls else void
    kept = [f for f in faults_of_signals(image.survey) if f is not closure and f.code not in void]
    return [closure, *kept] if closure else kept


def _timing(stated: Acquisition, given: dict[str, float | None]) -> Settings:
    timing = replace(stated, **{name: v for name, v in given.items() if v is not None})
    if missing := timing.missing:
        wanted = ", ".join(f"{name} in {_UNITS[name]}" for name in missing)
        cause = f"The fit needs the timing, and these signals do not say it. Give {wanted}."
        raise InputError(Message("needs-timing", cause))
    return Settings(**vars(timing))


def _check_timing(image: Reconstruction, timing: Settings) -> None:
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
        raise bad_argument(
            f"delta is {timing.delta:g} ms; with this cell and D0 = {timing.D0:g} µm²/ms the fit "
            f"takes pulses of up to {_LONGEST_PULSE * crossing:.3g} ms."
        )
