"""`lattice-imaging reproduce`."""

from .options import Output, Switch
from .sources import output_folder, progress_bar


def reproduce(*, output: Output, quick: Switch = False) -> None:
    """Compute the paper's figures and tables: report.html, and a PNG or CSV for each.

    Parameters
    ----------
    output
        The folder to write to.
    quick
        Use fewer walkers, and take about a minute.
    """
    from ..report.reproduce import reproduce as write_report

    folder = output_folder(output)
    with progress_bar() as bar:
        task = bar.add_task("Computing", total=100)

        def advance(share: float, what: str) -> None:
            bar.update(task, completed=100 * share, description=what)

        write_report(folder, quick, advance)
    print(f"Wrote {folder / 'report.html'}.")
