"""`lattice-imaging sequence`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

import lattice_core as lc
from lattice_core.files.streams import made_folder
from lattice_core.scanner.plan import summary

from .options import Output, Reading
from .sources import open_source, warn


def sequence(
    source: str,
    /,
    *,
    output: Output,
    D0: float | None = None,
    T: float | None = None,
    minutes: float | None = None,
    scanner: Annotated[lc.Scanner, Parameter(name="*", group="Scanner")] = lc.Scanner(),
    reading: Reading = Reading(),
) -> None:
    """Plan a scan: writes a Pulseq file, and beside it a CSV table to fill in.

    Parameters
    ----------
    source
        A preset, a lattice's JSON file or picture, a saved run, or a table of signals.
    output
        The .seq file to write.
    D0
        The free diffusion coefficient, in µm²/ms: a saved run's own, or else 1.
    T
        The time from the start of one pulse to the next, in ms: a saved run's own, or else 100.
    minutes
        The scan time. By default, as long as a clear image needs.
    """
    plan = lc.plan_scan(open_source(source, reading), scanner, D0=D0, T=T, minutes=minutes)
    made_folder(Path(output).parent)
    table = lc.write_sequence(plan, output)
    print(summary(plan), "Centre the sample on it." * bool(plan.slab))
    print(f"Wrote {output}, and {table} to fill in.")
    warn(plan.warnings)
    print("No scanner has run this file: check it as you would any new sequence.")
