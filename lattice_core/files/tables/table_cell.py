"""The cell of a table: the sample's, and the one at whose peaks its q were aimed."""

import contextlib
from typing import NamedTuple

import numpy as np

from ...arrays import lengths
from ...checks import Booleans, Floats, InputError, quote
from ...geometry.cell import as_cell, cell_size, matched_cell, reciprocal, reduced
from ...imaging.blobs import Blobs
from ...imaging.cell_search import sighting
from ...messages import Message
from .indexing import cell_from_q, nearest_peaks, weigh
from .measurement import number_points
from .readouts import Readouts
from .units import MICROMETRES

_MEASURABLE = 0.05, 1e6  # cells, in µm
_CENTRAL = 0.5  # an S2 this high is no peak's of a lattice, but lies on the flank of q = 0
_FINE_GRID = 2.5  # a map's points lie at least so many times as close as its peaks
_FEWEST_FOR_A_MAP = 12


class Indexed(NamedTuple):
    """`q` has each q on its peak of `aimed`, if it lay within the `tolerance` of one."""

    cell: Floats | None
    aimed: Floats | None
    q: Floats
    tolerance: Floats
    warnings: list[str]


def on_peaks(rows: Readouts, given: Floats | None) -> Indexed:
    """Without a `given` cell, it is the table's own, or else that of its q."""
    stated, warnings = rows.cell if given is None else given, list(rows.warnings)
    if stated is None:
        cell = _found_cell(rows)
        q, tolerance, usable = _snapped(rows, cell)
        if _is_map(rows, cell, usable):
            return Indexed(None, None, rows.q, 2 * rows.rounding + 1e-3 * lengths(rows.q), warnings)
        warnings += [] if rows.has_unit else _doubts_of_unit(cell_size(cell))
        return Indexed(cell, cell, q, tolerance, warnings)

    cell = as_cell(stated)
    if len(cell) != rows.q.shape[2]:
        advice = "Give three vectors." if len(cell) == 2 else "Add the columns q1z and q2z."
        raise InputError(
            f"The cell {quote(cell)} µm is {len(cell)}-D, but the table's q are not. {advice}"
        )
    q, tolerance, usable = _snapped(rows, cell)
    if _are_most(usable, rows):
        return Indexed(cell, cell, q, tolerance, warnings)
    found = _found_cell(rows)
    alike = (each for each in (rows.cell, found) if each is not None and len(each) == len(cell))
    for candidate in alike:
        if (aimed := matched_cell(cell, candidate)) is not None:
            *snapped, hits = _snapped(rows, aimed)
            if _are_most(hits, rows):
                return Indexed(cell, aimed, snapped[0], snapped[1], warnings)
    misfit = Message(
        "off-peaks",
        f"Only {usable.sum():,} of {len(usable):,} rows lie on peaks of the cell "
        f"{quote(cell.round(9))} µm; the q values suggest {_rounded(found)} µm.",
        on_peaks=usable.sum(),
        rows=len(usable),
    )
    if not usable.any():
        raise InputError(misfit)
    orders = reciprocal(found) @ np.linalg.inv(reduced(reciprocal(cell)))
    if not np.allclose(orders, np.rint(orders), rtol=0, atol=0.002):
        warnings.append(misfit)
    return Indexed(cell, cell, q, tolerance, warnings)


def _snapped(rows: Readouts, cell: Floats) -> tuple[Floats, Floats, Booleans]:
    """Each q on its peak if it has one, the tolerance of that, and the rows that lie on peaks."""
    basis, sizes = reduced(reciprocal(cell)), lengths(rows.q)
    tolerance = np.minimum(2 * rows.rounding + 1e-3 * sizes, 0.2 * lengths(basis).min())
    peaks = nearest_peaks(rows.q, basis)
    on_peak = (np.linalg.norm(rows.q - peaks, axis=2) <= tolerance) & peaks.any(axis=2)
    usable = (on_peak | (sizes == 0)).all(axis=1) & on_peak.any(axis=1)
    return np.where(on_peak[..., None], peaks, rows.q), tolerance, usable


def _are_most(usable: Booleans, rows: Readouts) -> bool:
    return bool(usable.sum() >= 0.5 * rows.q.any(axis=(1, 2)).sum())


def _is_map(rows: Readouts, cell: Floats, usable: Booleans) -> bool:
    """Whether the table has S2 alone, on a grid or arcs that have nothing to do with the peaks."""
    is_signal = rows.q.any(axis=(1, 2))
    q, s2 = rows.q[is_signal, 0], rows.value[is_signal].real
    if len(cell) == 3 or (rows.pulses[is_signal] == 3).any() or len(q) < _FEWEST_FOR_A_MAP:
        return False
    if not _are_most(usable, rows) or s2[usable[is_signal]].max() > _CENTRAL:
        return True
    # A grid is a lattice too, but its S2 shows the peaks of a coarser one.
    with contextlib.suppress(InputError):
        shown = sighting(Blobs.of(q, s2, np.nan_to_num(rows.error[is_signal]))).cell
        return _FINE_GRID * cell_size(shown) < cell_size(cell)
    return bool(lengths(q).min() > _FINE_GRID * lengths(reduced(reciprocal(cell))).max())


def _doubts_of_unit(size: float) -> list[Message]:
    """Only for a table that leaves both its unit and its cell to be assumed."""
    least, most = _MEASURABLE
    if least <= size <= most:
        return []
    sizes = {f"rad/{unit}": size * MICROMETRES[unit] for unit in ("nm", "mm", "cm", "m")}
    fitting = [f"{s:.3g} µm with q in {unit}" for unit, s in sizes.items() if 1 <= s <= most / 100]
    hint = f" It would be {', or '.join(fitting)}." if fitting else ""
    cause = (
        f"The table names no unit of q. In rad/µm its cell is {size:.3g} µm, and no such cell can "
        f"be measured by diffusion.{hint}"
    )
    return [Message("assumed-unit", cause, size=size)]


def _rounded(cell: Floats) -> list[list[float]]:
    return (np.round(cell, 3 - int(np.log10(np.abs(cell).max()))) + 0.0).tolist()


def _found_cell(rows: Readouts) -> Floats:
    points, ids = number_points(rows.q)
    ids = np.maximum(ids, len(points) - 1 - ids)
    rounding = np.zeros(len(points))
    np.maximum.at(rounding, ids, rows.rounding)
    two = rows.pulses == 2
    repeats = np.bincount(ids[two, 0], minlength=len(points))
    s2 = np.bincount(ids[two, 0], np.abs(rows.value[two]), len(points)) / np.maximum(repeats, 1)
    first, second = np.unique(ids[~two], axis=0).T
    uses = np.bincount(np.concatenate([first, second[second != first]]), minlength=len(points))
    half = slice(len(points) // 2 + 1, None)
    amplitude = np.sqrt(s2 + 1e-12 * (repeats > 0))
    return cell_from_q(weigh(points[half], rounding[half], amplitude[half], uses[half]))
