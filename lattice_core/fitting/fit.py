"""The true walls from real pulses: the solver, used backwards."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from ..cancelling import Cancel, cancellable, checkpoint
from ..checks import Floats, InputError, bad_argument, only_planar, percent, quote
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
from .conditions import Prior
from .descent import MOST_ROUNDS, Descent, NoWalls
from .doubts import doubts, leaning_on_D0
from .exchange_bounds import apparent_closure, apparent_exchange
from .findings import NAME, Alignment, TrialFindings
from .observations import Observations
from .starts import FirstImage
from .trial import Trial
from .uncertainty import Uncertainty
from .unknowns import PERMEABILITY, Unknowns

_UNKNOWN = Estimate(math.nan, math.inf)
_UNITS = {"D0": "µm²/ms", "T": "ms", "delta": "ms"}
_SHORTEST_T, _LONGEST_PULSE = 0.01, 2.0  # times D0, over the cell's area
# In standard errors. If a peak is this clear and all peaks lie on one line, the walls are flat:
# a bend in them would have given peaks off that line.
_BRIGHT = 300.0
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

    `radii` has one estimate for each disk of the lattice, in µm. `D0` has no error if it was given.
    `alignment` is None unless the scan measured it. At most the share `wrong` of the cell is
    labelled wrongly, nine times in ten. `band` holds points on the walls as rows of x, y and the
    standard error across the wall, in µm.
    """

    lattice: Lattice
    chi_square: float
    warnings: list[Message]
    values: dict[str, Estimate]
    image: Reconstruction
    porosity: Estimate = _UNKNOWN
    radii: tuple[Estimate, ...] = ()
    D0: Estimate = _UNKNOWN
    alignment: Alignment | None = None
    wrong: float = 1.0
    band: Floats = field(default_factory=lambda: np.zeros((0, 3)))

    def __repr__(self) -> str:
        found = (
            {"porosity": self.porosity}
            | ({"radius": self.radii[0]} if self.radii else {})
            | self.values
        )
        values = ", ".join(f"{name} {v.value:.4g} ± {v.error:.2g}" for name, v in found.items())
        return (
            f"<Fit: {values}, under {percent(self.wrong, 1)} wrong, χ² {self.chi_square:.2f}, "
            f"{f'{self.alignment}, ' * bool(self.alignment)}warnings={self.warnings}>"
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
    walls for membranes, and is their κ. Both are in µm/ms. "D0" is the fluid's, and "spread" the
    standard deviation of closed pores' sizes over their mean.

    For a table, it also finds how the sample sits against the plan, and a D0 that was only assumed.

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
    given = {name: v for name, v in {"D0": D0, "T": T, "delta": delta}.items() if v is not None}
    stated = replace(stated, **given, is_D0_assumed=stated.is_D0_assumed and D0 is None)
    _check_stated(stated, unknowns)
    with cancellable(cancel):
        checkpoint()
        image = signals if isinstance(signals, Reconstruction) else reconstruct(signals)
        timing = _timing(stated, image)
        _check_timing(image, timing)
        try:
            found = _fitted(image, timing, unknowns, stated.is_D0_assumed, progress, watch)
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
    is_D0_assumed: bool,
    progress: Progress | None,
    watch: Watcher | None,
) -> Fit:
    if not len(image.q):
        raise NoWalls(Message("refused", "There is no image to start from.", *image.warnings))
    seen = Observations.of(image, timing.D0, timing.T, timing.delta)
    if unknowns.spread or seen.is_beside_peaks:
        seen = seen.thinned()
    picture, primitive = FirstImage.of(image, seen), image.survey.peaks.primitive_cell

    def findings(trial: Trial) -> TrialFindings:
        return TrialFindings(trial, image, picture, timing.D0)

    def on_round(done: int, trial: Trial) -> None:
        if progress:
            progress(min(done, MOST_ROUNDS - 1), MOST_ROUNDS)
        if watch:
            watch(findings(trial).lattice, trial.chi_square)

    exchange = None
    if unknowns.wall == PERMEABILITY:
        exchange = apparent_exchange(image.survey, timing)
        exchange = replace(exchange, rate=exchange.rate * cell_size(primitive) ** 2 / timing.D0)
    is_poor = has_few_phases(image.survey, image.spectrum)
    is_bright = image.survey.peaks.significance.max() > _BRIGHT
    is_slabs = len(image.survey.peaks.basis) == 1 and (is_bright or not is_poor)
    descent = Descent(seen, on_round, exchange)

    def descended(free: Unknowns) -> tuple[TrialFindings, Uncertainty]:
        best, rival = descent.best(picture, Prior.of(seen, free))
        wave = min(picture.q, key=lambda q: q @ q) if is_slabs else None
        return findings(best), Uncertainty(best, rival, wave, is_poor)

    found, doubt = descended(replace(unknowns, D0=unknowns.D0 or is_D0_assumed))
    leaning = None
    if is_D0_assumed and not unknowns.D0 and found.is_closed and not seen.has_flanks:
        # In a closed pore, faster fluid looks just like a smaller pore.
        leaning = leaning_on_D0(found, doubt, is_trusted=False)
        found, doubt = descended(unknowns)
    doubted = [MIXED_FIT] if image.survey.has_mixed_walls else list(doubts(found, doubt))
    doubted += filter(None, [leaning])
    timing = replace(timing, D0=found.D0(doubt).value)
    closure = _closure(image, timing, unknowns, None if doubted else found.lattice)
    return Fit(
        found.lattice,
        found.trial.chi_square,
        [*_faults(image, unknowns, closure), *doubted],
        found.values(unknowns, doubt),
        found.image,
        found.porosity(doubt),
        found.radii(doubt),
        found.D0(doubt),
        found.alignment(doubt),
        doubt.wrong,
        found.band(doubt),
    )


def _without_walls(image: Reconstruction, unknowns: Unknowns, closure: Message) -> Fit:
    values = dict.fromkeys(unknowns.names, _UNKNOWN)
    warnings = [
        *_faults(image, unknowns, closure),
        Message("no-membrane", "No membrane was found."),
    ]
    return Fit(Lattice(image.cell, name=NAME), math.nan, warnings, values, image)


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


def _check_stated(stated: Acquisition, unknowns: Unknowns) -> None:
    if missing := [name for name in stated.missing if not (name == "D0" and unknowns.D0)]:
        wanted = ", ".join(f"{name} in {_UNITS[name]}" for name in missing)
        cause = f"The fit needs the timing, and these signals do not say it. Give {wanted}."
        raise InputError(Message("needs-timing", cause))
    Settings(**stated.stated)  # refuses values that cannot be, before any work
    stated.waveform((1, 0))  # and so does this, for the gap of bipolar pairs


def _timing(stated: Acquisition, image: Reconstruction) -> Settings:
    """A D0 that is unknown starts where spins just cross a cell within T."""
    timing = Settings(**stated.stated)
    crossing = cell_size(image.survey.peaks.primitive_cell) ** 2 / timing.T
    return timing if stated.D0 else replace(timing, D0=crossing)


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
