"""What a scan's readouts show of a scan that was stopped, or of a wrong phase cycle."""

from dataclasses import replace

import numpy as np

from ...arrays import distinct_rows
from ...checks import InputError, percent
from ...messages import Message
from .readouts import Readouts

_ABOVE_NOISE = 4.0  # times the faintest fifth of the readouts, where those are noise
_STRONG = 0.1, 0.5  # of the references: a weaker readout never counts, and a stronger one always
_NEAR = np.radians(20)  # to a whole number of quarter turns
_MOSTLY, _OFTEN = 0.8, 0.15  # of the pairs of repeats


def without_lost(rows: Readouts) -> Readouts:
    """Noise is never exactly zero, so such a readout was not acquired.

    A table of results, or one with few digits, may hold true zeros.
    """
    sizes, is_reference = np.abs(rows.value), rows.is_reference
    is_zero = sizes == 0
    if is_zero.all() or not (is_zero & (rows.is_scan | is_reference)).any():
        return rows
    is_coarse = np.sum(sizes == sizes[~is_zero].min()) > max(is_zero.sum() / 2, 2)
    if is_coarse and not is_zero[is_reference].any():
        return rows
    lost = np.flatnonzero(is_zero)
    cause = (
        f"{len(lost):,} of the {len(sizes):,} readouts are exactly zero, as when a scan is "
        f"stopped. They were left out. The first is that of row {rows.row[lost[0]]}."
    )
    warning = Message("lost-readouts", cause, lost=len(lost), readouts=len(sizes))
    return replace(rows.without(lost), warnings=[*rows.warnings, warning])


def check_phase_cycle(rows: Readouts) -> None:
    """Repeats of a strong signal must agree. Drift turns them by any angle, but a receiver that
    does not follow the phase cycle turns them by whole quarter turns."""
    sizes, is_reference = np.abs(rows.value), rows.is_reference
    if rows.time is None or not is_reference.any():
        return
    least, most = np.median(sizes[is_reference]) * np.array(_STRONG)
    strong = np.flatnonzero(sizes > np.clip(_ABOVE_NOISE * np.quantile(sizes, 0.2), least, most))
    entry = distinct_rows(np.column_stack([rows.pulses, rows.q.reshape(len(sizes), -1)]))[1]
    strong = strong[np.lexsort((rows.time[strong], entry[strong]))]
    before, after = strong[:-1], strong[1:]
    turns = np.angle(rows.value[after] / rows.value[before])[entry[before] == entry[after]]
    quarters = np.rint(turns / (np.pi / 2))
    is_whole = np.abs(turns - quarters * np.pi / 2) < _NEAR
    is_turned = is_whole & (quarters != 0)
    if is_turned.sum() >= 2 and is_whole.mean() >= _MOSTLY and is_turned.mean() >= _OFTEN:
        how = (
            "has the opposite sign" if (quarters[is_turned] % 2 == 0).all() else "is turned by 90°"
        )
        cause = (
            f"The phase cycle is wrong: in {percent(is_turned.mean())} of the repeats, a strong "
            f"signal {how}. The receiver's phase must follow the sequence's, once and only once. "
            "Check that the scanner applied it, and that no conversion applied it again."
        )
        raise InputError(Message("phase-cycle", cause))
