"""The scout: S2 over a ring of q, for a sample whose cell is unknown, and what follows from it.

Its points lie on a sunflower's spiral, which has no preferred direction and fills any ring evenly.
T is chosen so that a peak is about as wide as the points are apart.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import GOLDEN_STEP, lengths, midpoints, xy
from ..checks import InputError, positive, quote, rounded, unwrapped
from ..geometry.cell import cell_size, one_of_each_pair, peak_indices, reciprocal
from ..imaging.cell_search import FIRST_PEAKS, MAX_SPACING_RATIO, Sighting
from ..imaging.peaks import Peaks
from .budgets import check_minutes, checked_scanner, signal_readouts
from .flanks import central_flanks
from .hardware import Scanner
from .obstacles import hardware_limits
from .scan_list import Plan, Probes
from .targets import Targets
from .timing import Timing

SCOUT_MINUTES = 15.0
USUAL_OPENNESS = 0.6  # D_eff / D0

_NARROWEST_RING = 2.6  # its outer radius over its inner one, so that more than two peaks lie on it
# The points' density falls as this power of q, since inner peaks place a cell worse.
_CROWDING = 0.6
_SHARPNESS = 5.4  # 2 D0 T, times the area in q of one point
_LONGEST_T = 0.45  # of T2, or of T1 for a stimulated echo
_FEWEST_POINTS, _MOST_POINTS = 60, 2000
_CROSSINGS = 0.5  # D_eff T of the scan that follows, over the cell's area
_FALL = 2.5  # beyond the scout, S2 falls about as this power of q
_GUESSES = 6


def plan_scout(
    scanner: Scanner | None = None,
    spacing: ArrayLike = (5.0, 15.0),
    D0: float = 2.0,
    *,
    minutes: float = SCOUT_MINUTES,
) -> Plan:
    """Plan a map of S2, from whose table `find_cell` and `plan_scan` take the cell.

    `spacing` gives the least and the greatest length, in µm, that the cell's sides may have. `D0`,
    in µm²/ms, need only be right to about a third.
    """
    scanner, D0 = checked_scanner(scanner), positive("D0", D0, "µm²/ms")
    least, most = _checked_spacing(spacing)
    inner, needed = FIRST_PEAKS[0] / most, FIRST_PEAKS[1] / least
    outer = min(max(needed, _NARROWEST_RING * inner), max(0.999 * scanner.q_reach, needed))
    total = check_minutes(scanner, positive("minutes", minutes, "min"))

    def timed(points: int) -> Timing:
        T = _SHARPNESS * points / (math.pi * (outer**2 - inner**2)) / D0
        lifetime = scanner.T1 if scanner.stores else scanner.T2
        return _with_T(Timing(scanner, 1.0, D0), min(T, _LONGEST_T * lifetime))

    steps = timed(min(total, _MOST_POINTS)).least_repeats(2)
    readouts = signal_readouts(total, timed(total), references=1)
    repeats = steps * math.ceil(readouts / steps / _MOST_POINTS)
    count = readouts // max(repeats, 1) - 6
    if count < _FEWEST_POINTS:
        raise InputError(
            f"The scan time is {minutes:g} min; with TR = {scanner.TR:g} ms, a scout needs "
            f"at least {math.ceil((_FEWEST_POINTS + 20) * steps * scanner.TR / 6e4)} min."
        )
    timing, power = timed(count), 2 - _CROWDING
    radii = midpoints(count, inner**power, outer**power) ** (1 / power)
    ring = xy(radii * np.exp(1j * np.pi * GOLDEN_STEP * np.arange(count)))
    central = central_flanks(2 * USUAL_OPENNESS * D0 * timing.T * np.eye(2), inner / 2)
    q = np.vstack([0.7 * central, 1.3 * central[:, ::-1] * (-1, 1), ring])
    obstacles = list(hardware_limits(timing, needed))
    probes = Probes() if obstacles else Probes(q, np.full(len(q), repeats))
    nothing = Targets.none(), np.zeros(0, int)
    return Plan(timing, None, needed, *nothing, obstacles, probes, None, D0).checked_for_nerves()


def scan_T(seen: Sighting, scout_T: float, scanner: Scanner) -> float:
    """Long enough to even out a cell, and no longer: the peaks then bear a misalignment best."""
    diffusivity = seen.covariance.trace() / (4 * scout_T)
    wanted = _CROSSINGS * cell_size(seen.cell) ** 2 / diffusivity
    return _with_T(Timing(scanner, 1.0), min(wanted, scout_T)).T


def apparent_D0(seen: Sighting, scout_T: float) -> float:
    return float(rounded(seen.covariance.trace() / (4 * scout_T * USUAL_OPENNESS)))


def guessed_targets(seen: Sighting, q_reach: float) -> Targets:
    """All peaks within reach. The scout knows no phase, and only the inner amplitudes, so the rest
    are drawn several times over, as for grains at random (Wilson's statistics)."""
    indices = one_of_each_pair(peak_indices(seen.cell, q_reach))
    sizes = lengths(indices @ reciprocal(seen.cell))
    scale = np.mean(seen.s2 * lengths(seen.indices @ reciprocal(seen.cell)) ** _FALL)
    usual = max(scale, 1e-9) * sizes**-_FALL
    both = np.vstack([seen.indices, -seen.indices])
    known = Peaks(seen.cell, both, np.tile(seen.s2, 2), np.tile(seen.s2_error, 2))
    rows = known.find(indices)
    is_clear = (rows >= 0) & (known.significance[rows] > 3)
    faint = np.where(rows >= 0, np.minimum(usual, 2 * known.s2_error[rows]), usual)
    s2 = np.where(is_clear, known.s2[rows], faint)
    draws = np.random.default_rng(0).normal(size=(_GUESSES, len(s2), 2)) @ (1, 1j) / math.sqrt(2)
    guesses = np.sqrt(s2) * np.where(is_clear, draws / np.abs(draws), draws)
    return Targets.guessed(seen.cell, indices, s2, guesses)


def _with_T(timing: Timing, T: float) -> Timing:
    """With two digits of T, and room for the pulses, also once a slab is excited."""
    least = replace(timing, slab=timing.scanner.sample_length / 4).shortest_T
    return replace(timing, T=timing.clock.nearest(float(rounded(max(T, 1.1 * least)))))


def _checked_spacing(spacing: ArrayLike) -> tuple[float, float]:
    given = unwrapped("spacing", spacing, "µm")
    if np.ndim(given) != 1 or len(given) != 2:
        raise InputError(
            f"spacing is {quote(spacing)}; give the least and the greatest in µm, such as (5, 15)."
        )
    least, most = sorted(positive("A spacing", each, "µm") for each in given)
    if most > MAX_SPACING_RATIO * least:
        raise InputError(
            f"The spacing runs from {least:g} to {most:g} µm; one scout covers a factor of "
            f"{MAX_SPACING_RATIO:g} at most. Measure one for {least:g} to {3 * least:g} µm first."
        )
    return least, most
