"""report.html: one file that needs no other."""

import base64
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib.metadata import version
from typing import Any

from lattice_core.checks import percent
from lattice_core.signals import Estimate
from lattice_core.studies.reproduction import Findings, largest_gap

from .comparisons import COMPARED, Table, covariance_table, signal_table

_LONGEST_UNBROKEN = 20

_STYLE = """
body { font: 17px/1.55 system-ui, sans-serif; color: #1b2a44; background: #fff;
       max-width: 66rem; margin: 2.5rem auto; padding: 0 1.2rem; }
h1 { line-height: 1.2; }
h2 { margin-top: 2.6rem; padding-top: 1rem; border-top: 1px solid #d5dce6; }
p, ul { max-width: 48rem; }
img { max-width: 100%; display: block; margin: 1rem auto; }
.notice { background: #fff4d6; border-left: 4px solid #e69f00; padding: .7rem 1rem; }
.scroll { overflow-x: auto; margin: 1.2rem 0; }
table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums; }
th, td { padding: .25rem .65rem; text-align: left; }
th { border-bottom: 2px solid #8491a3; }
tbody tr:nth-child(even) { background: #f3f7fb; }
.number { text-align: right; }
td.number, code { white-space: nowrap; }
small { color: #56647a; }
"""

_INTRODUCTION = """
<p>The figures and tables of Frederik Bernd Laun and Tristan Anselm Kuder,
<cite>NMR-Based Diffusion Lattice Imaging</cite>, computed again with D0 = 1 µm²/ms and
T = 100 ms. Errors are standard errors. The tables have four sources:</p>
<ul>
<li><b>paper</b>: the number as printed.</li>
<li><b>exact</b>: the closed form of χ̃, or the finite-element solver.</li>
<li><b>default walker</b>: the accurate walk. The figures show this one.</li>
<li><b>paper walker</b>: the rule of the paper's Methods, with 50,000 steps per 100 ms. It
redraws a step that ends in a solid, which thins the fluid along the walls.</li>
</ul>
"""


def report_html(
    findings: Sequence[Findings],
    pictures: Mapping[int, bytes],
    tables: Sequence[Table],
    set_sizes: Mapping[str, int],
    quick: bool,
) -> str:
    """`pictures` are the PNG files by number, and `set_sizes` the walkers in a set of Table I."""
    notice = (
        '<p class="notice"><b>Quick run.</b> It uses fewer walkers than the paper, so its errors '
        "are larger. Leave out <code>--quick</code> for the paper's numbers.</p>"
    )
    sections = "".join(
        f"<h2>{escape(heading)}</h2><p>{escape(text)}</p>{content}"
        for heading, text, content in _sections(findings, pictures, tables, set_sizes)
    )
    return (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        '<link rel="icon" href="data:,"><title>Diffusion lattice imaging, reproduced</title>'
        f"<style>{_STYLE}</style></head><body><main><h1>Diffusion lattice imaging, reproduced</h1>"
        f"{notice if quick else ''}{_INTRODUCTION}{sections}"
        f"<p><small>Made by lattice-imaging {version('lattice-imaging')}.</small></p>"
        "</main></body></html>\n"
    )


def _sections(
    findings: Sequence[Findings],
    pictures: Mapping[int, bytes],
    tables: Sequence[Table],
    set_sizes: Mapping[str, int],
) -> Iterable[tuple[str, str, str]]:
    def picture(number: int) -> str:
        data = base64.b64encode(pictures[number]).decode()
        return f'<img alt="Fig. {number}, as described above" src="data:image/png;base64,{data}">'

    yield (
        "Fig. 1: the pulses",
        "Short gradient pulses, a time T apart, that sum to zero.",
        picture(1),
    )
    yield (
        "Fig. 2: the lattices",
        "Solids are dark, and one cell is outlined. The cylinders have the radius 4.8 µm, which "
        "the paper's caption calls a diameter. Their cell here is the primitive one, half the "
        "paper's 10 × 10√3 µm².",
        picture(2),
    )
    yield (
        "Fig. 3: walkers spread from one cell",
        "2,000 walkers, and histograms of 100,000. The model is a Gaussian with the walkers' own "
        "mean and covariance, times χ, summed over y: no height is fitted. The table gives Σ at "
        "100 ms (Eqs. 25 and 26).",
        picture(3) + _table(covariance_table(findings)),
    )
    for number, found in zip((4, 5), findings, strict=True):
        yield (
            f"Fig. {number}: imaging the {found.lattice.name.lower()}",
            "(a) The peaks. (b–e) S3 along each triplet's ray; the dotted line marks the peak. "
            "(f) The paper's recipe, under the true walls. Cut at the true porosity, it labels "
            f"{percent(found.lettered_image.wrong, 1)} of the cell wrongly. (g) Beyond the paper: "
            f"all peaks fitted to all triplets. The numbers come from {_counts(found.walkers)}; "
            "(a) and (g) use at most a million.",
            picture(number) + _table(signal_table(found)),
        )
    gaps = (
        f"{largest_gap(each.exact_lines):.3f} for the {each.lattice.name.lower()}"
        for each in findings
    )
    yield (
        "Fig. 6: the shape of the peak at q = 0",
        "Markers are walkers, and lines that coincide take turns. "
        "Curves are Eq. 20 and Eq. 36, with a plus between its two quadratic "
        "forms where the paper prints a minus. The line is broadest when the strongest pulse is in "
        f"the middle. The exact lines stray from the model by up to {' and '.join(gaps)}.",
        picture(6),
    )
    yield (
        "Table I: the triangles' phases",
        f"The mean of ten sets, each of {_counts(set_sizes)}. The paper has 2,500,000 in each. "
        "Its first phase of G repeats the next one, where it must equal the analytic phase.",
        _table(tables[0]),
    )
    yield (
        "Table II: the variance of the lines",
        "The last four columns are the variance in µm², each with that source's own Σ.",
        _table(tables[1]),
    )


def _counts(walkers: Mapping[str, int]) -> str:
    return " and ".join(f"{count:,} {name} walkers" for name, count in walkers.items())


def _table(table: Table) -> str:
    kinds = [' class="number"' * (name in COMPARED) for name in table.columns]

    def row(tag: str, cells: Iterable[str]) -> str:
        pairs = zip(kinds, cells, strict=True)
        return f"<tr>{''.join(f'<{tag}{kind}>{cell}</{tag}>' for kind, cell in pairs)}</tr>"

    body = "".join(
        row("td", (_cell(cell, table.decimals) for cell in cells)) for cells in table.rows
    )
    head = row("th", map(escape, table.columns))
    content = f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"
    return f'<div class="scroll" tabindex="0">{content}</div>'


def _cell(cell: Any, decimals: int) -> str:
    if isinstance(cell, Estimate):
        return f"{_cell(cell.value, decimals)} <small>± {cell.error:.{decimals}f}</small>"
    if cell is None or isinstance(cell, str):
        text = escape(cell or "")
        return text if len(text) > _LONGEST_UNBROKEN else text.replace(" ", "&nbsp;")
    return f"{round(cell, decimals) + 0.0:.{decimals}f}".replace("-", "−")
