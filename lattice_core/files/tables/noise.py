"""The noise of a table that states no errors, as the pooled variance of its repeats.

    σ² = Σ (y − ȳ)² / (ν − 2)

y is a row's real or imaginary part, ȳ the mean of its repeats, and ν the degrees of freedom.
"""

import math

import numpy as np

from ...checks import Booleans, Complexes, Floats, Integers
from .measurement import Measurement

_FEWEST_DEGREES = 4
_ENOUGH_DEGREES = 20
_NO_SCATTER = 1e-9  # of the q = 0 signal: copies and exact zeros say nothing about noise
_FEWEST_FOR_MEDIAN = 10
_SPIKE, _UNSTEADY = 6.0, 0.3  # standard errors, and a share of the signal
_MEDIAN_TO_SIGMA = 1.4826


def noise_from_scatter(
    group: Integers,
    is_mirrored: Booleans,
    pulses: Integers,
    value: Complexes,
    gain: Floats,
    is_reference: Booleans,
) -> Floats | None:
    """Each row's standard error, from its repeats and from Im S2, which is nothing but noise.

    The receiver adds the same noise to every row before normalising multiplies it by `gain`, so
    a pulse count with few repeats borrows from the other. A spike is left out of that, and gets
    its own size as its error.
    """
    is_real = (pulses == 2) & ~is_reference
    # A triplet and its mirror may differ by a concomitant phase, which their mean cancels.
    apart = np.unique(2 * group + is_mirrored, return_inverse=True)[1]
    squares, degrees = _scatter(apart, value, is_real)
    if degrees[~is_reference].sum() < _ENOUGH_DEGREES:
        apart = group
        squares, degrees = _scatter(apart, value, is_real)
    spike = _spikes(group, pulses, value, gain, squares, degrees) * ~is_reference
    if spike.any():
        alone = np.where(spike > 0, len(group) + np.arange(len(group)), apart)
        apart = np.unique(alone, return_inverse=True)[1]
        squares, degrees = _scatter(apart, value, is_real & (spike == 0))
    if degrees.sum() < _FEWEST_DEGREES - 1e-6:
        return None

    noise, unsteadiness = np.zeros(len(group)), np.zeros(len(group))
    for own in (pulses == 2, pulses == 3):
        pools = (own & ~is_reference, ~is_reference, own)
        pool = next((p for p in pools if degrees[p].sum() >= _ENOUGH_DEGREES), own | True)
        # Two degrees fewer, as in the variance of Student's t: the estimate is itself uncertain.
        variance = np.sum((squares / gain**2)[pool]) / (degrees[pool].sum() - 2)
        noise[own] = math.sqrt(variance) * gain[own]
        # What scatters the references beyond the noise, scatters every signal in proportion.
        if (count := degrees[references := own & is_reference].sum()) >= _FEWEST_DEGREES - 1e-6:
            seen, expected = squares[references].sum() / count, noise[own][0] ** 2
            unsteadiness[own] = math.sqrt(seen - expected) if seen > 4 * expected else 0
    size = np.hypot(*(_medians(group, part) for part in (value.real, value.imag)))
    return np.maximum(np.hypot(noise, unsteadiness * size), spike)


def _scatter(group: Integers, value: Complexes, is_real: Booleans) -> tuple[Floats, Floats]:
    """Each row's squared distance from its group's mean, and its degrees of freedom."""
    size = np.bincount(group)
    squares, degrees = np.zeros(len(group)), np.zeros(len(group))
    for part, mean_is_zero in ((value.real, np.zeros_like(is_real)), (value.imag, is_real)):
        mean = np.where(mean_is_zero, 0, (np.bincount(group, part) / size)[group])
        scatters = (np.bincount(group, np.abs(part - mean)) > _NO_SCATTER * size)[group]
        squares += scatters * (part - mean) ** 2
        degrees += scatters * np.where(mean_is_zero, 1, 1 - 1 / size[group])
    return squares, degrees


def _spikes(
    group: Integers,
    pulses: Integers,
    value: Complexes,
    gain: Floats,
    squares: Floats,
    degrees: Floats,
) -> Floats:
    """How far each row lies from its group's median, where noise cannot explain that; else 0."""
    is_telling = degrees > 0
    if np.count_nonzero(is_telling) < _FEWEST_FOR_MEDIAN:
        return np.zeros(len(group))
    spread = np.sqrt(squares / np.maximum(degrees, 1e-9)) / gain
    noise = np.zeros(len(group))
    for own in (pulses == 2, pulses == 3):
        pool = own & is_telling if np.sum(own & is_telling) >= _FEWEST_FOR_MEDIAN else is_telling
        noise[own] = _MEDIAN_TO_SIGMA * np.median(spread[pool]) * gain[own]
    centre = _medians(group, value.real) + 1j * _medians(group, value.imag) * (pulses == 3)
    distance = np.abs(value - centre)
    return distance * (distance > _SPIKE * noise + _UNSTEADY * np.abs(centre))


def _medians(group: Integers, values: Floats) -> Floats:
    """For each row, that of its group."""
    size, ranked = np.bincount(group), values[np.lexsort((values, group))]
    first = np.cumsum(size) - size
    return ((ranked[first + (size - 1) // 2] + ranked[first + size // 2]) / 2)[group]


def noise_from_misfit(signals: Measurement) -> float | None:
    """One standard error for all rows, from how far |S3|² misses the product of its three S2.

    That holds at long times only, so this errs on the large side.
    """
    q1, q2 = signals.q[signals.pulses == 3].transpose(1, 0, 2)
    s2 = signals.s2(np.stack([q1, q2, q1 + q2])).value.real
    usable = (s2 > 0).all(axis=0)
    if usable.sum() < _FEWEST_DEGREES:
        return None
    s2 = s2[:, usable]
    expected = np.sqrt(s2.prod(axis=0))
    spread = np.sqrt(1 + ((expected / (2 * s2)) ** 2).sum(axis=0))
    misfit = np.abs(np.abs(signals.value[signals.pulses == 3][usable]) - expected)
    return float(_MEDIAN_TO_SIGMA * np.median(misfit / spread))
