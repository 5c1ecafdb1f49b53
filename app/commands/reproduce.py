"""`lattice-imaging reproduce`."""

from .options import Output
from .sources import advancing, progress_bar


def reproduce(*, output: Output, quick: bool = False) -> None:
    """Compute the paper's figures and tables: report.html, and a PNG or CSV for each.

    Parameters
    ----------
    output
        The folder to write to.
    quick
        Use fewer walkers, and take about a minute.
    """
    from ..report.writing import reproduce as write_report

    with progress_bar() as bar:
        report = write_report(output, quick, advancing(bar, "Computing"))
    print(f"Wrote {report}.")
