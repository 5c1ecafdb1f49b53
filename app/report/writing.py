"""Computes the paper's figures and tables, and writes them to a folder."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from lattice_core.files.exports import write_csv
from lattice_core.files.streams import made_folder, write_bytes
from lattice_core.plots.printing import PRINT_DPI
from lattice_core.studies.reproduction import SUBJECTS, study
from lattice_core.studies.table_i import SETS, WALKERS_PER_SET, exact_table, walked_table

from .comparisons import table_1, table_2
from .document import report_html
from .figures import draw_all

_SCREEN_DPI = 130
_COST = {"default": 1, "paper": 15}  # of one walker, roughly, which keeps the progress bar even


@dataclass(frozen=True)
class Effort:
    """For each walker: the most that a figure gets, and the size of each set of Table I."""

    figures: Mapping[str, int]
    sets: Mapping[str, int]


FULL = Effort(
    dict.fromkeys(_COST, max(s.walkers for s in SUBJECTS)), dict.fromkeys(_COST, WALKERS_PER_SET)
)
QUICK = Effort({"default": 1_000_000, "paper": 150_000}, {"default": 250_000, "paper": 50_000})


def reproduce(
    directory: str | os.PathLike[str],
    quick: bool = False,
    progress: Callable[[int, int], object] | None = None,
) -> Path:
    """Write fig1 to fig6 as PNG and SVG, two CSV tables, and report.html, whose path is returned.

    `progress(done, total)` counts the work in per cent.
    """
    folder, effort = made_folder(directory), QUICK if quick else FULL
    counts = [
        {name: min(most, s.walkers) for name, most in effort.figures.items()} for s in SUBJECTS
    ]
    total = sum(
        cost * (2 * sum(count[name] for count in counts) + 3 * SETS * effort.sets[name])
        for name, cost in _COST.items()
    )
    done = 0

    def advance(walker: str, legs: int) -> None:
        nonlocal done
        done = min(done + _COST[walker] * legs, total)
        if progress:
            progress(100 * done // total, 100)

    findings = [study(*pair, advance) for pair in zip(SUBJECTS, counts, strict=True)]
    pictures = {}
    for number, page in enumerate(draw_all(findings), start=1):
        write_bytes(page.content("png", PRINT_DPI), folder / f"fig{number}.png")
        write_bytes(page.content("svg", _SCREEN_DPI), folder / f"fig{number}.svg")
        pictures[number] = page.content("png", _SCREEN_DPI)
    walked = {
        name: walked_table(name, size, partial(advance, name)) for name, size in effort.sets.items()
    }
    tables = table_1(exact_table(), walked), table_2(findings)
    for number, table in enumerate(tables, start=1):
        write_csv(table.csv_columns(), folder / f"table{number}.csv")
    report = report_html(findings, pictures, tables, effort.sets, quick)
    write_bytes(report.encode(), folder / "report.html")
    advance("default", total)
    return folder / "report.html"
