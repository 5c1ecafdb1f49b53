"""Computes the paper's figures and tables, and writes them to a folder."""

import io
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import matplotlib

from lattice_core.checks import InputError
from lattice_core.files.exports import write_csv
from lattice_core.files.streams import writing
from lattice_core.studies.reproduction import SUBJECTS, Findings, study
from lattice_core.studies.table_i import SETS, WALKERS_PER_SET, exact_table, walked_table

from .document import report_html
from .drawing import STYLE
from .setting_figures import figure_1, figure_2, figure_3
from .signal_figures import figure_6, imaging_figure
from .tables import table_1, table_2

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
    """Write fig1.png to fig6.png, table1.csv, table2.csv and report.html, whose path is returned.

    `progress(done, total)` counts the work in arbitrary units.
    """
    folder, effort = _made(Path(directory)), QUICK if quick else FULL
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
            progress(done, total)

    findings = [study(*pair, advance) for pair in zip(SUBJECTS, counts, strict=True)]
    pictures = _pictures(findings)
    for number, picture in pictures.items():
        _write(folder / f"fig{number}.png", picture)
    walked = {
        name: walked_table(name, size, partial(advance, name)) for name, size in effort.sets.items()
    }
    tables = table_1(exact_table(), walked), table_2(findings)
    for number, table in enumerate(tables, start=1):
        write_csv(table.csv_columns(), folder / f"table{number}.csv")
    _write(
        folder / "report.html", report_html(findings, pictures, tables, effort.sets, quick).encode()
    )
    advance("default", total)
    return folder / "report.html"


def _made(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {str(folder)!r}: {error.strerror}.") from error
    return folder


def _pictures(findings: list[Findings]) -> dict[int, bytes]:
    pictures = {}
    with matplotlib.rc_context(STYLE):
        figures = figure_1(), figure_2(findings), figure_3(findings)
        for number, figure in enumerate(
            [*figures, *map(imaging_figure, findings), figure_6(findings)], start=1
        ):
            figure.savefig(file := io.BytesIO(), format="png")
            pictures[number] = file.getvalue()
    return pictures


def _write(path: Path, content: bytes) -> None:
    with writing(path) as file:
        file.write(content)
