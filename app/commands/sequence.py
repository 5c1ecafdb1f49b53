"""`lattice-imaging sequence`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

import lattice_core as lc

from .options import Output, Reading
from .sources import open_source, output_folder


@Parameter(name="*", group="Scanner")
@dataclass(frozen=True)
class Hardware:
    """The scanner and its sample.

    Parameters
    ----------
    nucleus
        1H, 129Xe or 3He.
    max_gradient
        The greatest gradient, in T/m.
    max_slew
        The greatest slew rate, in T/m/s.
    delta
        The length of the pulses, in ms.
    T2
        The sample's T2, in ms.
    snr
        The signal-to-noise ratio of one readout of the whole, fully polarised sample.
    TR
        The repetition time, in ms.
    B0
        The main field, in T.
    T1
        The sample's T1, in ms.
    sample_length
        The sample's length along the main field, in mm.
    max_b1
        The greatest RF field, in µT. It sets the length of the RF pulses.
    interpreter
        siemens or ge: the rasters and dead times that the next six flags replace.
    gradient_raster
        The time step of gradients and blocks, in ms.
    rf_raster
        The time step of RF pulses, in ms.
    adc_raster
        The time step of a readout's dwell time, in ms.
    rf_dead_time
        The gap before an RF pulse, in ms.
    rf_ringdown
        The gap after an RF pulse, in ms.
    adc_dead_time
        The gap around a readout, in ms.
    """

    nucleus: str = lc.Scanner.nucleus
    max_gradient: float = lc.Scanner.max_gradient
    max_slew: float = lc.Scanner.max_slew
    delta: float = lc.Scanner.delta
    T2: Annotated[float, Parameter(name="--T2")] = lc.Scanner.T2
    snr: float = lc.Scanner.snr
    TR: Annotated[float, Parameter(name="--TR")] = lc.Scanner.TR
    B0: Annotated[float, Parameter(name="--B0")] = lc.Scanner.B0
    T1: Annotated[float, Parameter(name="--T1")] = lc.Scanner.T1
    sample_length: float = lc.Scanner.sample_length
    max_b1: Annotated[float, Parameter(name="--max-b1")] = lc.Scanner.max_b1
    interpreter: str = lc.Scanner.interpreter
    gradient_raster: float | None = None
    rf_raster: float | None = None
    adc_raster: float | None = None
    rf_dead_time: float | None = None
    rf_ringdown: float | None = None
    adc_dead_time: float | None = None


def sequence(
    source: str,
    /,
    *,
    output: Output,
    D0: Annotated[float | None, Parameter(name="--D0")] = None,
    T: Annotated[float | None, Parameter(name="--T")] = None,
    minutes: float | None = None,
    hardware: Hardware = Hardware(),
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
    scanner = lc.Scanner(**vars(hardware))
    plan = lc.plan_scan(open_source(source, reading), scanner, D0=D0, T=T, minutes=minutes)
    output_folder(str(Path(output).parent))
    table = lc.write_sequence(plan, output)
    print(f"{plan}\nWrote {output}, and {table} to fill in.")
    if plan.slab:
        print(f"Concomitant fields leave a slab of {plan.slab:.2g} mm; centre the sample on it.")
    for warning in plan.warnings:
        print(f"warning: {warning}")
    print("No scanner has run this file: check it as you would any new sequence.")
