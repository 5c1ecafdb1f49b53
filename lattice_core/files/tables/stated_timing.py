"""The timing that a table states, and a notice of whatever looks like one but cannot be read."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...checks import Floats, InputError, quote
from ...messages import Message
from ...signals import Acquisition
from .layout import Layout
from .numbers import read_column
from .timing_columns import PLANNED_D0, TIMING_COLUMNS, UNITS, may_mean, without_unit

_MOST_SETTINGS = 16  # a column with more values is a clock, and no setting of the experiment


def read_timing(layout: Layout, doubtful: str) -> tuple[Acquisition, list[Message]]:
    """A column that cannot be read costs only its own value, which `fit` then asks for."""
    stated: dict[str, Any] = {}
    warnings = []
    for name in (name for name in TIMING_COLUMNS if name in layout.cells):
        unit, label = layout.columns[name].suffix, str(layout.header[layout.columns[name].index])
        bare = [without_unit(cell, unit) for cell in layout.cells[name]]
        try:
            numbers = read_column(label, bare, layout.row.tolist(), doubtful)
        except InputError as refusal:
            cause = (
                f"The table's {name} was not read. {str(refusal).rpartition('; ')[0] or refusal}"
            )
            warnings.append(Message("unread-timing", f"{cause}. Write a plain number there."))
            continue
        setting = _setting(name, np.unique(numbers[~np.isnan(numbers)]) * UNITS[name][unit])
        if isinstance(setting, Message):
            warnings.append(setting)
        elif setting is not None:
            stated[name] = setting
    timing = Acquisition(**stated)
    is_assumed = _is_assumed(timing.D0, layout, doubtful)
    return replace(timing, is_D0_assumed=is_assumed), [*warnings, *_passed_over(layout)]


def _setting(name: str, values: Floats) -> float | Message | None:
    """From a column's distinct values in rising order."""
    if not len(values):
        return None
    if np.ptp(values) > 1e-3 * np.abs(values).max():
        if len(values) > _MOST_SETTINGS:
            return None
        cause = (
            f"The table's rows have several values of {name}, from {values[0]:g} to "
            f"{values[-1]:g}, and were averaged as if they had one. Make one table for each."
        )
        return Message("several-timings", cause, least=values[0], most=values[-1])
    if values[0] > 0 or (name in ("delta", "gap") and values[0] == 0):
        return float(np.median(values))
    cause = f"The table gives {name} as {values[0]:g}, which cannot be, so it was not read."
    return Message("unread-timing", cause)


def _passed_over(layout: Layout) -> Iterator[Message]:
    """Columns that may hold a part of the timing for which the table has no other."""
    known = {column.index for column in layout.columns.values()}
    for index, label in enumerate(layout.header):
        meant = [] if index in known else may_mean(str(label)[:100])
        if wanted := [TIMING_COLUMNS[name] for name in meant if name not in layout.columns]:
            why = "in NMR, Δ and Delta are the pulses' spacing, and δ and delta their length"
            yield Message(
                "unread-timing",
                f"The column {quote(label)} was not read: "
                f"{why if len(meant) > 1 else 'it names no unit that is known'}. "
                f"If it is {' or '.join(wanted)}, give it that name.",
            )


def _is_assumed(D0: float | None, layout: Layout, doubtful: str) -> bool:
    """Whether D0 is still the plan's. Early blank tables show only by their readouts' numbers."""
    if D0 is None or PLANNED_D0 not in layout.cells:
        return D0 is not None and "readout" in layout.cells
    with contextlib.suppress(InputError):
        planned = read_column(PLANNED_D0, layout.cells[PLANNED_D0], layout.row.tolist(), doubtful)
        return bool(np.isclose(planned, D0, rtol=1e-4, atol=0).any())
    return True
