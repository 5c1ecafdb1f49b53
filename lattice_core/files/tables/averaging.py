"""From a table's rows to its signals: normalise, put q on the peaks, and average the repeats.

The mean is weighted by inverse variance: S = Σ (y / σ²) / Σ (1 / σ²), for rows y of the error σ.
"""

from dataclasses import replace

import numpy as np

from ...checks import Booleans, Complexes, Floats, InputError, Integers
from ...messages import Message
from .measurement import Measurement, entry_keys, number_points
from .noise import noise_from_misfit, noise_from_scatter
from .readouts import Readouts
from .table_cell import on_peaks

ASSUMED_ERROR = 1e-3
_LEAST_ERROR = 1e-7
_MOST_SPIKES = 0.01  # of the rows


def to_measurement(readouts: Readouts, cell: Floats | None) -> Measurement:
    is_reference = readouts.is_reference
    if is_reference.all():
        raise InputError("Every row of the table has q = 0; add the rows measured at the peaks.")
    reference = _references(readouts, is_reference)
    gain = 1 / np.abs(reference)
    rows = replace(readouts, value=readouts.value / reference, error=readouts.error * gain)
    cell, aimed, q, tolerance, warnings = on_peaks(rows, cell)

    group, is_mirrored = _groups(rows.pulses, q)
    q = np.where(is_mirrored[:, None, None], -q, q)
    value = np.where(is_mirrored, rows.value.conj(), rows.value)
    kept = ~_is_mirror_copy(group, value, is_mirrored)
    group, pulses, value, gain = group[kept], rows.pulses[kept], value[kept], gain[kept]

    def averaged(error: Floats) -> Measurement:
        entries, shared = _averaged(group, pulses, q[kept], value, error, tolerance[kept])
        about = warnings, readouts.acquisition
        return Measurement(cell, *entries, *about, aimed_cell=aimed, reference_errors=shared)

    error = _stated_errors(pulses, rows.error[kept], gain, is_reference[kept])
    if error is None:
        error = noise_from_scatter(
            group, is_mirrored[kept], pulses, value, gain, is_reference[kept]
        )
    if error is None:
        noise = noise_from_misfit(averaged(np.zeros(len(group))))
        if noise is None:
            cause = (
                "The table has no errors, and too few repeats or triplets to judge its noise by, "
                f"so an error of {ASSUMED_ERROR} is assumed. Add an error column."
            )
            warnings.append(Message("assumed-error", cause, error=ASSUMED_ERROR))
        error = np.full(len(group), ASSUMED_ERROR if noise is None else max(noise, _LEAST_ERROR))
    measurement = averaged(error)
    is_spike = np.zeros(len(kept), dtype=bool)
    is_spike[kept] = np.isnan(rows.error[kept]) & (error > np.abs(value) / 2)
    _check_size(rows, is_reference, is_spike, measurement)
    return measurement


def _references(rows: Readouts, is_reference: Booleans) -> Complexes:
    """For each row, the mean signal at q = 0 with the same pulse count, or 1 if there is none."""
    means = {}
    for pulses in np.unique(rows.pulses[is_reference]):
        own = is_reference & (rows.pulses == pulses)
        mean = np.average(rows.value[own], weights=_weights(np.nan_to_num(rows.error[own])))
        noise = max(np.nan_to_num(rows.error[own]).mean(), rows.value[own].std())
        if abs(mean) <= max(3 * noise / np.sqrt(own.sum()), 1e-100):
            raise InputError(
                f"Row {rows.row[own][0]}: the signal at q = 0 with {pulses} pulses averages "
                f"{abs(mean):.3g}, which is lost in its noise, so it cannot normalise the others. "
                "Check the receiver's phase cycle, or measure again with a shorter T or more "
                "repeats."
            )
        means[pulses] = mean
    for pulses in set(rows.pulses) - set(means):
        if any(abs(mean - 1) > 0.05 for mean in means.values()):
            raise InputError(
                f"Row {rows.row[rows.pulses == pulses][0]} has {pulses} pulses, but only "
                f"{5 - pulses} pulses have a row at q = 0, and relaxation makes the two differ. "
                f"Add a row with {pulses} pulses and q = 0."
            )
    return np.where(rows.pulses == 2, means.get(2, 1 + 0j), means.get(3, 1 + 0j))


def _groups(pulses: Integers, q: Floats) -> tuple[Integers, Booleans]:
    """A number that repeats and mirrors share, and which rows are the mirrors."""
    points, ids = number_points(q)
    keys = entry_keys(pulses, ids, len(points))
    mirrors = entry_keys(pulses, len(points) - 1 - ids, len(points))
    return np.unique(np.maximum(keys, mirrors), return_inverse=True)[1], mirrors > keys


def _is_mirror_copy(group: Integers, value: Complexes, is_mirrored: Booleans) -> Booleans:
    """Rows that only restate another through S(−q) = S(q)*, and so add no information."""
    original = np.full(group.max() + 1, np.nan, dtype=complex)
    original[group[~is_mirrored]] = value[~is_mirrored]
    return is_mirrored & (np.abs(value - original[group]) <= 1e-12)


def _stated_errors(
    pulses: Integers, error: Floats, gain: Floats, is_reference: Booleans
) -> Floats | None:
    """The table's errors, with a gap filled by the median of rows like it."""
    is_stated = ~np.isnan(error) & ~is_reference
    if not error[is_stated].any():
        return None
    filled = error.copy()
    for own in (pulses == 2, pulses == 3):
        like = is_stated & own if (is_stated & own).any() else is_stated
        gaps = own & np.isnan(error)
        filled[gaps] = np.median(error[like] / gain[like]) * gain[gaps]
    return filled


def _weights(error: Floats) -> Floats:
    """Inverse variances, or equal weights if some error is zero."""
    return (error.min() / error) ** 2 if error.all() else np.ones(len(error))


def _averaged(
    group: Integers, pulses: Integers, q: Floats, value: Complexes, error: Floats, tolerance: Floats
) -> tuple[tuple[Integers, Floats, Complexes, Floats, Floats], tuple[float, float]]:
    """The entries, and the errors of the references of two and of three pulses."""
    weight = np.maximum(error, 1e-30) ** -2.0
    weight /= np.bincount(group, weight)[group]
    mean = np.bincount(group, weight * value.real) + 1j * np.bincount(group, weight * value.imag)
    variance = np.bincount(group, (weight * error) ** 2)

    first = np.unique(group, return_index=True)[1]
    pulses, q, tolerance = pulses[first], q[first], tolerance[first]
    own = q.any(axis=(1, 2))
    of_reference = np.bincount(pulses[~own], variance[~own], minlength=4)
    error = np.sqrt(variance + np.abs(mean) ** 2 * of_reference[pulses])
    two, three = np.sqrt(of_reference[2:]).tolist()
    return (pulses[own], q[own], mean[own], error[own], tolerance[own]), (two, three)


def _check_size(
    rows: Readouts, is_reference: Booleans, is_spike: Booleans, measurement: Measurement
) -> None:
    """No signal exceeds the one at q = 0; if one does, it was misread or never normalised."""
    noise = np.where(np.isnan(rows.error), min(np.median(measurement.error), 1), rows.error)
    has_reference = np.isin(rows.pulses, rows.pulses[is_reference])
    too_large = np.abs(rows.value) > 1.5 + np.where(has_reference, 6 * noise, 0)
    too_large &= ~is_reference
    if too_large.mean() > _MOST_SPIKES or (too_large & ~is_spike).any():
        raise InputError(
            f"Row {rows.row[too_large][0]}: the signal is {abs(rows.value[too_large][0]):.3g} "
            "times that at q = 0, but diffusion only lowers it. Check the number, and that "
            "each pulse count has rows at q = 0 to normalise by. Raw data must be those of this "
            "table's own sequence."
        )
