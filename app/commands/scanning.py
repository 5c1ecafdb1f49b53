"""`lattice-imaging scout`, `cell` and `sequence`: the steps before a scan's walls are fitted."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

import lattice_core as lc
from lattice_core.checks import only_planar, positive
from lattice_core.files.streams import made_folder
from lattice_core.imaging.cell_search import described_cell
from lattice_core.scanner.rehearsal import write_rehearsal
from lattice_core.scanner.scan_list import Plan, summary
from lattice_core.scanner.scout import SCOUT_MINUTES
from lattice_core.studies.specimen import Specimen

from ..typed import WholeNumber
from .options import Output, Reading
from .sources import open_lattice, open_source, warn

_Scanner = Annotated[lc.Scanner, Parameter(name="*", group="Scanner")]


@Parameter(name="*", group="Without a scanner")
@dataclass(frozen=True)
class Rehearsal:
    """A simulated sample.

    Parameters
    ----------
    rehearse
        Fill the table as a scanner would from this lattice: a preset, a JSON file or a picture.
    turn
        How far that sample is turned, in degrees.
    strain
        How much larger it is, in per cent.
    tilt
        How far its axis leans, in degrees.
    true_D0
        That of its fluid, in µm²/ms. The default is the plan's.
    seed
        The same seed gives the same noise.
    """

    rehearse: str | None = None
    turn: float = 0.0
    strain: float = 0.0
    tilt: float = 0.0
    true_D0: float | None = None
    seed: WholeNumber = 0

    def specimen(self, plan: Plan) -> Specimen | None:
        if self.rehearse is None:
            if self != Rehearsal():
                raise lc.InputError("The flags of a simulated sample apply only with --rehearse.")
            return None
        lattice = open_lattice(self.rehearse, Reading())
        only_planar(lattice.cell, "--rehearse")
        D0 = (
            plan.timing.D0
            if self.true_D0 is None
            else positive("--true-D0", self.true_D0, "µm²/ms")
        )
        angles = math.radians(self.turn), math.radians(self.tilt)
        return Specimen.mounted(lattice, D0, angles[0], self.strain / 100, angles[1])


def scout(
    *,
    output: Output,
    gradients: str | None = None,
    spacing: tuple[float, float] = (5.0, 15.0),
    D0: float = 2.0,
    minutes: float = SCOUT_MINUTES,
    scanner: _Scanner = lc.Scanner(),
    rehearsal: Rehearsal = Rehearsal(),
) -> None:
    """Plan a scout for a sample of unknown cell: writes a Pulseq file, and a table to fill in.

    Parameters
    ----------
    output
        The .seq file to write.
    gradients
        For a spectrometer without Pulseq, also write this CSV list, and its timing diagram.
    spacing
        The least and the greatest length that the cell's sides may have, in µm.
    D0
        The fluid's diffusion coefficient, roughly, in µm²/ms.
    minutes
        The scan time.
    """
    plan = lc.plan_scout(scanner, spacing, D0, minutes=minutes)
    table = _write(plan, output, gradients, rehearsal)
    print(f"Next: lattice-imaging cell {table}")


def cell(table: str, /, *, reading: Reading = Reading()) -> None:
    """Find the cell from S2 alone.

    Parameters
    ----------
    table
        A scout's filled table, S2 on a grid or on arcs, or a saved run.
    """
    signals = open_source(table, reading)
    if isinstance(signals, lc.Lattice):
        raise lc.InputError(f"{table!r} is a lattice; give a scout's table.")
    found = lc.find_cell(signals)
    print(f"The cell is {described_cell(found)}.")
    print("Its vectors, in µm:", *(f"{entry:.5g}" for entry in found.flat))
    warn(signals.warnings)
    print(f"Next: lattice-imaging sequence {table} -o scan.seq")


def sequence(
    source: str,
    /,
    *,
    output: Output,
    gradients: str | None = None,
    D0: float | None = None,
    T: float | None = None,
    minutes: float | None = None,
    scanner: _Scanner = lc.Scanner(),
    reading: Reading = Reading(),
    rehearsal: Rehearsal = Rehearsal(),
) -> None:
    """Plan a scan: writes a Pulseq file, and beside it a CSV table to fill in.

    Parameters
    ----------
    source
        A scout's table, a preset, a lattice's JSON file or picture, a saved run, or other signals.
    output
        The .seq file to write.
    gradients
        For a spectrometer without Pulseq, also write this CSV list, and its timing diagram.
    D0
        The free diffusion coefficient, in µm²/ms: the source's own, or else 1.
    T
        The time from the start of one pulse to the next, in ms: the source's own, what suits a
        scout's cell, or else 100.
    minutes
        The scan time. By default, as long as a clear image needs.
    """
    plan = lc.plan_scan(open_source(source, reading), scanner, D0=D0, T=T, minutes=minutes)
    table = _write(plan, output, gradients, rehearsal)
    print(f"Next: lattice-imaging reconstruct {table} --sharp -o walls")


def _write(plan: Plan, output: str, gradients: str | None, rehearsal: Rehearsal) -> object:
    specimen, sequence = rehearsal.specimen(plan), Path(output).resolve()
    if gradients and Path(gradients).resolve() in (
        sequence,
        sequence.with_name(f"{sequence.stem}.csv"),
    ):
        raise lc.InputError(f"--gradients is {gradients!r}, which --output takes. Rename it.")
    for path in filter(None, (output, gradients)):
        made_folder(Path(path).parent)
    table = lc.write_sequence(plan, output)
    print(summary(plan) + " Centre the sample on the slab." * bool(plan.slab))
    if specimen and table:
        write_rehearsal(plan, specimen, table, rehearsal.seed)
    print(f"Wrote {output}, and {table}{', filled by simulation' if specimen else ' to fill in'}.")
    if gradients:
        print(f"Wrote {gradients}, and its timing diagram {lc.write_gradients(plan, gradients)}.")
    else:
        print("For a spectrometer that runs no Pulseq, add --gradients list.csv.")
    warn(plan.warnings)
    print("No scanner has run this file: check it as you would any new sequence.")
    return table
