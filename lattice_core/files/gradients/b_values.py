"""Directions with b-values, as FSL and Camino's BVECTOR give them. Neither holds a timing."""

import math
from collections.abc import Iterator

import numpy as np

from ...arrays import lengths
from ...checks import Booleans, Floats, InputError, bad_argument, unknown_name
from ...waveforms import Waveform
from .number_rows import NumberRows

B_UNITS = {"s/mm2": 1e-3, "s/m2": 1e-9, "ms/um2": 1.0}  # in ms/µm²
_USUAL = 20.0, 1e7  # the largest b of a file in s/mm²; beyond lie those in ms/µm² and in s/m²
_UNWEIGHTED = 0.05  # ms/µm²: up to here, scanners give a b but no direction
_UNIT_LENGTH = 0.02  # what rounding may do to a direction


def fsl_pairs(
    bval: NumberRows, bvec: NumberRows, T: float, delta: float, unit: str | None
) -> Iterator[Waveform]:
    bval.refuse_gaps()
    if len(bval.widths) > 1:
        bval.table(1, columns="the b-values stand in one row or in one column")
    count = len(bval.values)
    if len(bvec.values) != 3 * count or set(bvec.widths) not in ({3}, {count}):
        raise InputError(
            f"The bval file has {count:,} b-values, so the bvec file needs 3 rows of {count:,} "
            f"numbers or {count:,} rows of 3. It has {len(bvec.widths):,} rows, and "
            f"{len(bvec.values):,} numbers in all."
        )
    numbers = np.nan_to_num(bvec.values)  # some converters write NaN where b is 0
    by_rows, by_columns = numbers.reshape(-1, 3), numbers.reshape(3, -1).T
    is_fsl = len(bvec.widths) == 3 and (count != 3 or _is_unit(by_columns).all())
    return _pairs(bval, bvec, bval.values, by_columns if is_fsl else by_rows, T, delta, unit)


def b_vector_pairs(
    rows: NumberRows, T: float, delta: float, unit: str | None
) -> Iterator[Waveform]:
    rows.refuse_gaps()
    table = rows.table(4, columns="the direction's x, y and z, then b")
    unit = unit or ("s/m2" if table[:, 3].max() >= _USUAL[1] else None)
    return _pairs(rows, rows, table[:, 3], table[:, :3], T, delta, unit)


def unit_directions(rows: NumberRows, directions: Floats, are_used: Booleans) -> Floats:
    """Programs differ in what a direction's length means, so only 1 and 0 are taken."""
    if (wrong := np.flatnonzero(are_used & ~_is_unit(directions))).size:
        raise InputError(
            f"Direction {wrong[0] + 1} of the {rows.what} has the length "
            f"{lengths(directions[wrong[0]]):.3g}. Scale it to 1, and put its strength into G or b."
        )
    return directions / np.maximum(lengths(directions), 1e-300)[:, None]


def _pairs(
    bval: NumberRows,
    bvec: NumberRows,
    b: Floats,
    directions: Floats,
    T: float,
    delta: float,
    unit: str | None,
) -> Iterator[Waveform]:
    if b.min() < 0:
        raise InputError(f"b-value {b.argmin() + 1} of the {bval.what} is {b.min():g}, below zero.")
    if unit is None and b.any() and not _USUAL[0] <= b.max() < _USUAL[1]:
        raise bad_argument(
            f"The largest b in the {bval.what} is {b.max():g}, which is unusual in s/mm². Give "
            f"its unit as b_unit: {', '.join(B_UNITS)}."
        )
    b = b * B_UNITS[unit or "s/mm2"]
    directions = unit_directions(bvec, directions, b > _UNWEIGHTED)
    if (lost := np.flatnonzero((b > _UNWEIGHTED) & ~directions.any(axis=1))).size:
        raise InputError(
            f"Measurement {lost[0] + 1} has b = {1e3 * b[lost[0]]:g} s/mm² but no direction, as a "
            "trace image has. Remove it from the files."
        )
    for size, direction in zip(b, directions, strict=True):
        yield Waveform.pulse_pair(math.sqrt(size / (T - delta / 3)) * direction, T, delta)


def checked_b_unit(unit: object) -> str | None:
    name = str(unit).translate(str.maketrans("²µμ", "2uu", "^ "))
    if unit is not None and name not in B_UNITS:
        raise unknown_name("unit of b", unit, B_UNITS)
    return None if unit is None else name


def _is_unit(directions: Floats) -> Booleans:
    return (np.abs(lengths(directions) - 1) <= _UNIT_LENGTH) | ~directions.any(axis=1)
