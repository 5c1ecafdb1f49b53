"""Camino's scheme files, and MC/DC's. They are in SI units: T/m and s."""

from collections.abc import Iterator

import numpy as np

from ...checks import Floats, InputError
from ...waveforms import Waveform
from .b_values import unit_directions
from .number_rows import NumberRows
from .samples import STRONGEST_GRADIENT, sampled_waveform

_LONGEST_PULSE, _LONGEST = 1.0, 10.0  # s; more was meant in ms
_COLUMNS = "the direction's x, y and z, then G, Δ, δ and TE"
_UNITS = "a scheme's gradients are in T/m and its times in s"


def pulse_pairs(rows: NumberRows, gamma: float) -> Iterator[Waveform]:
    """From a STEJSKALTANNER scheme. `gamma` is in rad/µm for 1 T/m and 1 ms."""
    rows.refuse_gaps()
    table = rows.table(7, 6, columns=_COLUMNS)
    directions = unit_directions(rows, table[:, :3], table[:, 3] != 0)
    for row, (G, Delta, delta) in enumerate(table[:, 3:6]):
        timing = f"Δ is {Delta:g} s and δ is {delta:g} s"
        if abs(G) > STRONGEST_GRADIENT or delta > _LONGEST_PULSE or Delta > _LONGEST:
            raise rows.fault(row, f"G is {G:g} T/m, {timing}; {_UNITS}")
        if not (G and directions[row].any()):
            yield Waveform([1e3 * max(Delta + delta, 0)], np.zeros((1, 3)))
        elif not 0 < delta <= Delta:
            raise rows.fault(row, f"{timing}; Δ comes first, and δ must lie between 0 and Δ")
        else:
            q = gamma * G * 1e3 * delta * directions[row]
            yield Waveform.pulse_pair(q, 1e3 * Delta, 1e3 * delta)


def sampled_gradients(rows: NumberRows, gamma: float) -> Iterator[Waveform]:
    """From a GRADIENT_WAVEFORM scheme, in Camino's layout or in that of MC/DC."""
    rows.refuse_gaps()
    for first, count, step in (_mcdc if is_mcdc(rows.values) else _camino)(rows):
        samples, row = rows.values[first : first + 3 * count].reshape(-1, 3), rows.row_of(first)
        strongest, duration = np.abs(samples).max(), step * count
        if strongest > STRONGEST_GRADIENT or not 0 < duration <= _LONGEST:
            reason = f"a waveform reaches {strongest:g} T/m and lasts {duration:g} s"
            raise rows.fault(row, f"{reason}; {_UNITS}")
        last_digit = rows.last_digit(first, first + 3 * count)
        try:
            yield sampled_waveform(np.full(count, 1e3 * step), samples, gamma, last_digit)
        except InputError as refusal:
            raise InputError(f"Line {rows.lines[row]} of the {rows.what}: {refusal}") from None


def is_mcdc(values: Floats) -> bool:
    """It starts with a duration and two counts, where Camino's has one count and a brief step."""
    return len(values) > 2 and _is_count(values[1]) and _is_count(values[2]) and values[1] > 1


def _camino(rows: NumberRows) -> Iterator[tuple[int, int, float]]:
    """For each waveform: where its samples start, how many they are, and their step in s."""
    values, at = rows.values, 0
    while at < len(values):
        row, count = rows.row_of(at), values[at]
        end = at + 2 + 3 * int(count) if _is_count(count) else 0
        if (
            not end
            or end > len(values)
            or (end < len(values) and rows.row_of(end) == rows.row_of(end - 1))
        ):
            reason = f"K is {count:g}, and the line has {rows.widths[row]:,} numbers"
            raise rows.fault(row, f"{reason}; a waveform is K, dt, and then K gradients of three")
        yield at + 2, int(count), values[at + 1]
        at = end


def _mcdc(rows: NumberRows) -> Iterator[tuple[int, int, float]]:
    duration, bins, count = rows.values[0], int(rows.values[1]), int(rows.values[2])
    if (found := len(rows.values) - 3) != 3 * bins * count:
        reason = (
            f"it announces {count:,} waveforms of {bins:,} bins, or {3 * bins * count:,} numbers"
        )
        raise rows.fault(0, f"{reason}, but {found:,} follow")
    # The last bin starts when the duration is over, so it counts only if it holds a gradient.
    kept = bins - (not rows.values[3:].reshape(count, bins, 3)[:, -1].any())
    return ((3 + 3 * bins * number, kept, duration / (bins - 1)) for number in range(count))


def _is_count(value: float) -> bool:
    return bool(value >= 1 and value == round(value))
