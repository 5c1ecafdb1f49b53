"""The readouts with which a scan measures its own alignment, and D0.

Near a peak G, S2 falls as exp(−½ Δ·ΣΔ) with Δ = q − G. One width to either side, it is steepest, so
such a pair of flanks shows how far the peak has moved. Pairs are chosen greedily, to lower the
summed variance of the cell's four numbers (an A-optimal design). The central peak's flanks give Σ,
and with the walls, D0.
"""

import numpy as np

from ..arrays import lengths, xy
from ..checks import Floats
from .scan_list import Probes
from .targets import Targets
from .timing import Timing

FLANK_SHARE = 0.145  # of the time that a scan would take without them

_CENTRAL_SHARE = 0.05  # of the flanks' readouts
_CENTRAL_WIDTHS = 1.3
_BRIGHTEST = 16  # pairs of peaks
_WIDEST, _NARROWEST = 0.3, 0.004  # a flank's distance, in spacings of the peaks and in its own q
_MISALIGNMENT = 0.03  # the prior of each of the cell's numbers
_BATCH = 0.05  # of the readouts so far


def central_flanks(covariance: Floats, reach: float) -> Floats:
    """Three points around q = 0, which fix Σ in µm². None lies beyond `reach`."""
    sizes, axes = np.linalg.eigh(covariance)
    widths = np.minimum(_CENTRAL_WIDTHS / np.sqrt(np.maximum(sizes, 1e-300)), reach)
    return xy(np.exp(1j * np.pi * np.arange(3) / 3)) * widths @ axes.T


def flanks(targets: Targets, covariance: Floats, timing: Timing, readouts: int) -> Probes:
    """For at most so many readouts. A direction in which the fluid is shut in gets none."""
    unit = timing.least_repeats(2)
    count = min(targets.peaks.half, _BRIGHTEST)
    peaks, heights = targets.peaks.q[:count], targets.peaks.s2[:count]
    widest = _WIDEST * lengths(targets.peaks.q).min()
    sizes, axes = np.linalg.eigh(covariance)
    is_open = sizes * widest**2 > 0.5
    if not is_open.any() or readouts < 5 * unit:
        return Probes()
    central = central_flanks(covariance, widest)
    each = unit * max(round(_CENTRAL_SHARE * readouts / unit / len(central)), 1)

    steps = (axes * np.minimum(1 / np.sqrt(np.maximum(sizes, 1e-300)), widest)).T[is_open]
    peak, step = np.repeat(peaks, len(steps), axis=0), np.tile(steps, (count, 1))
    is_usable = (
        np.maximum(lengths(peak + step), lengths(peak - step)) < 0.999 * timing.scanner.q_reach
    )
    is_usable &= lengths(step) > _NARROWEST * lengths(peak)
    flank = np.repeat(heights, len(steps)) * np.exp(-np.vecdot(step @ covariance, step) / 2)
    slopes = (peak[:, :, None] * (step @ covariance)[:, None]).reshape(-1, 4)
    slopes *= (is_usable * flank * np.sqrt(2 * unit) / timing.noise(2))[:, None]
    pairs = _shared_out(slopes, (readouts - each * len(central)) // (2 * unit) * is_usable.any())
    chosen = pairs > 0
    q = np.vstack([central, (peak + step)[chosen], (peak - step)[chosen]])
    repeats = np.r_[[each] * len(central), np.tile(unit * pairs[chosen], 2)]
    repeats[0] += (readouts - repeats.sum()) // unit % 2 * unit  # too little for a pair
    return Probes(q, repeats)


def _shared_out(slopes: Floats, budget: int) -> np.ndarray:
    """How often to take each row of `slopes`, which are over the noise."""
    counts, information = np.zeros(len(slopes), dtype=np.int64), np.eye(4) / _MISALIGNMENT**2
    while (spent := counts.sum()) < budget:
        batch = min(max(int(_BATCH * spent), 1), budget - spent)
        moves = np.linalg.solve(information, slopes.T).T
        best = np.argmax(np.vecdot(moves, moves) / (1 / batch + np.vecdot(moves, slopes)))
        counts[best] += batch
        information += batch * np.outer(slopes[best], slopes[best])
    return counts
