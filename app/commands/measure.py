"""`lattice-imaging measure`."""

import sys
from contextlib import redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from cyclopts import Parameter

import lattice_core as lc
from lattice_core.diffusion.settings import NOISE_FREE, WALKERS
from lattice_core.files.exports import write_measurements
from lattice_core.files.streams import made_folder

from ..typed import WholeNumber
from .options import Reading, cluster_at
from .sources import advancing, open_lattice, progress_bar


@Parameter(name="*", group="Gradients")
@dataclass(frozen=True)
class Gradients:
    """What a file of gradients does not say.

    Parameters
    ----------
    T
        For b-values: Δ, from the start of one pulse to that of the next, in ms.
    delta
        For b-values: the length of the pulses, in ms.
    bvec
        FSL's directions, if they do not lie beside the bval file under the same name.
    b_unit
        The unit of the b-values: s/mm2, s/m2 or ms/um2.
    duration
        For a free waveform: its length in ms. For halves, those of A, the pause and B.
    amplitude
        For a free waveform: the gradient of a sample of 1, in T/m.
    b
        Or its b-value, in ms/µm², which is 1,000 s/mm².
    nucleus
        A name such as 19F, or γ/2π in MHz/T, for gradients in T/m. The default is 1H.
    """

    T: float | None = None
    delta: float | None = None
    bvec: str | None = None
    b_unit: str | None = None
    duration: Annotated[list[float] | None, Parameter(consume_multiple=True)] = None
    amplitude: float | None = None
    b: Annotated[float | None, Parameter(name="--b")] = None
    nucleus: str | None = None


def measure(
    lattice: str,
    file: str,
    /,
    *,
    output: Annotated[str | None, Parameter(name=["--output", "-o"])] = None,
    D0: float = 1.0,
    particles: WholeNumber | None = None,
    seed: WholeNumber | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    gradients: Gradients = Gradients(),
    reading: Reading = Reading(),
) -> None:
    """Write the signal of each waveform in a file as a CSV table, in the file's order.

    Parameters
    ----------
    lattice
        A preset such as hexagonal-cylinders, a lattice's JSON file, or a picture of one cell.
    file
        A Camino or MC/DC scheme, FSL's bval file, or a free waveform.
    output
        The CSV file to write. Without it, the table is printed.
    D0
        The free diffusion coefficient, in µm²/ms.
    particles
        Use so many walkers for each timing. Without it, the signals are solved without noise.
    seed
        The same seed gives the same walk.
    workers
        Threads, or a cluster's workers.
    scheduler
        The address of a Dask scheduler whose workers take the work.
    """
    if seed is not None and particles is None:
        raise lc.InputError("--seed applies only with --particles.")
    if output and Path(output).resolve() in (Path(file).resolve(), Path(lattice).resolve()):
        raise lc.InputError(f"--output is {output!r}, which would replace an input. Name another.")
    waveforms = lc.read_waveforms(file, **vars(gradients))
    with redirect_stdout(sys.stderr):  # a picture's notes must not end up in the table
        medium = open_lattice(lattice, reading)
    if output:
        made_folder(Path(output).parent)
    walking: dict[str, Any] = (
        {} if particles is None else {"particles": particles, "seed": seed or 0}
    )
    with cluster_at(scheduler) as executor, progress_bar() as bar:
        engine, progress = WALKERS if walking else NOISE_FREE, advancing(bar, "Measuring")
        signals = lc.measure(
            medium,
            waveforms,
            D0,
            engine,
            **walking,
            workers=workers,
            executor=executor,
            progress=progress,
        )
    write_measurements(waveforms, signals, D0, output or sys.stdout.buffer)
    largest = 1e3 * max(waveform.b for waveform in waveforms)
    wrote = f" Wrote {output}." if output else ""
    print(
        f"Waveforms: {len(waveforms):,}, with b up to {largest:,.0f} s/mm².{wrote}", file=sys.stderr
    )
    if lost := int(np.isnan(signals.value).sum()):
        print(
            f"warning: The walls relax nearly all walkers in {lost:,} of the waveforms, whose "
            "cells are empty. Give more --particles, or none.",
            file=sys.stderr,
        )
