"""The report's tables: each number of the paper beside the exact one and both walkers'."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lattice_core.signals import Estimate
from lattice_core.studies.line_shape import (
    PRINTED_FACTORS,
    line_variance,
    table_ii,
    variance_factors,
)
from lattice_core.studies.paper import FIG_4, TABLE_I, TableRow
from lattice_core.studies.phases import phase_of
from lattice_core.studies.reproduction import EXACT, Findings

from .figures import vector_text

COMPARED = ("paper", "exact", "default walker", "paper walker")
_WALKERS = ("default", "paper")
_PHASES = {
    "s1_initial": "S1 at 0 ms",
    "s1_100_ms": "S1 at 100 ms",
    "s1_300_ms": "S1 at 300 ms",
    "s3": "S3 at 100 ms",
    "iteration": "by iteration",
}
# The phases of S3 in the caption of Fig. 5, from one set of walkers. It prints (c) for −q.
_CAPTION_PHASES = (1.557, 1.585, -1.779, -1.547)
_CAPTION_SIGNS = ("−", "+", "+", "+")


@dataclass(frozen=True)
class Table:
    """A cell is text, a number, an `Estimate`, or None where there is nothing to give."""

    columns: tuple[str, ...]
    rows: list[tuple[Any, ...]]
    decimals: int

    def csv_columns(self) -> dict[str, list[Any]]:
        """With each column of estimates split into values and errors."""
        columns: dict[str, list[Any]] = {}
        for name, cells in zip(self.columns, zip(*self.rows, strict=True), strict=True):
            values = [getattr(cell, "value", cell) for cell in cells]
            columns[name] = ["" if value is None else value for value in values]
            if any(isinstance(cell, Estimate) for cell in cells):
                columns[f"{name} error"] = [getattr(cell, "error", "") for cell in cells]
        return columns


def table_1(exact: dict[str, TableRow], walked: dict[str, dict[str, TableRow]]) -> Table:
    rows: list[tuple[Any, ...]] = []
    for peak, printed in TABLE_I.items():
        for field, name in _PHASES.items():
            found = (getattr(walked[walker][peak], field) for walker in _WALKERS)
            truth = getattr(exact[peak], field).value
            rows.append((peak, name, getattr(printed, field), truth, *found))
        rows.append((peak, "analytic", printed.analytic, exact[peak].analytic, None, None))
    return Table(("peak", "phase in rad", *COMPARED), rows, decimals=4)


def table_2(findings: Sequence[Findings]) -> Table:
    by_figure = {found.figure.name[-1]: found for found in findings}
    rows = []
    for panel, v in table_ii().items():
        found = by_figure[panel[0]]
        covariances = [found.figure.covariance]
        covariances += [found.readings[name].covariance.value for name in (EXACT, *_WALKERS)]
        rows.append(
            (
                panel,
                *map(vector_text, v),
                _formula(PRINTED_FACTORS[panel]),
                _formula(variance_factors(v)),
                *(line_variance(v, covariance) for covariance in covariances),
            )
        )
    columns = ("Fig.", "v1", "v2", "v3", "variance as printed", "variance as derived", *COMPARED)
    return Table(columns, rows, decimals=1)


def covariance_table(findings: Sequence[Findings]) -> Table:
    rows = [
        (
            found.lattice.name,
            name,
            found.figure.covariance[i][j],
            *_compared([found.readings[s].covariance for s in (EXACT, *_WALKERS)], (i, j)),
        )
        for found in findings
        for name, i, j in (("Σxx", 0, 0), ("Σyy", 1, 1), ("Σxy", 0, 1))
    ]
    return Table(("lattice", "in µm²", *COMPARED), rows, decimals=2)


def signal_table(found: Findings) -> Table:
    return Table(("quantity", *COMPARED), list(_signal_rows(found)), decimals=4)


def _signal_rows(found: Findings) -> Iterator[tuple[Any, ...]]:
    readings = [found.readings[source] for source in (EXACT, *_WALKERS)]
    for number, letter in enumerate(found.figure.letters):
        yield f"√S2 at {letter}", None, *_compared([r.amplitudes for r in readings], number)
    for number, names in enumerate(found.figure.panels.values()):
        name = f"S3({', '.join(names)})"
        if found.figure == FIG_4:
            real = [Estimate(r.s3.value.real, r.s3.error) for r in readings]
            yield name, f"sign {_CAPTION_SIGNS[number]}", *_compared(real, number)
        else:
            phases = _compared([phase_of(r.s3) for r in readings], number)
            yield f"phase of {name} in rad", _CAPTION_PHASES[number], *phases


def _compared(estimates: list[Estimate], place: Any) -> tuple[Any, ...]:
    """One element of the exact value, and of each walker's with its error."""
    exact, *walked = estimates
    return exact.value[place], *(Estimate(each.value[place], each.error[place]) for each in walked)


def _formula(factors: Any) -> str:
    terms = zip(np.round(factors, 4), ("Σxx", "Σyy", "Σxy"), strict=True)
    text = " + ".join(f"{factor:g} {name}" for factor, name in terms if factor)
    return text.replace("+ -", "− ")
