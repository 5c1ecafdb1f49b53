"""`lattice-imaging reproduce`."""

from .options import Output
from .sources import progress_bar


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
        task = bar.add_task("Computing", total=100)
        report = write_report(
            output, quick, lambda done, total: bar.update(task, completed=100 * done // total)
        )
    print(f"Wrote {report}.")
