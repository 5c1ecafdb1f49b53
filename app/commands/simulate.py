"""`lattice-imaging simulate`."""

from pathlib import Path

import lattice_core as lc
from lattice_core.files.streams import made_folder

from .options import Output, Reading, Walkers
from .sources import open_lattice, walk, warn


def simulate(
    lattice: str, /, *, output: Output, walkers: Walkers = Walkers(), reading: Reading = Reading()
) -> None:
    """Let walkers diffuse through a lattice, and save the run.

    Parameters
    ----------
    lattice
        A preset such as hexagonal-cylinders, a lattice's JSON file, or a picture of one cell.
    output
        The .npz file to write.
    """
    medium = open_lattice(lattice, reading)
    if Path(output).suffix.lower() != ".npz":
        raise lc.InputError(f"--output is {output!r}; give a name that ends in .npz.")
    made_folder(Path(output).parent)
    run = walk(medium, walkers)
    lc.save(run, output)
    print(f"Σ = {run.covariance().round(2).tolist()} µm². Wrote {output}.")
    warn(run.warnings)
