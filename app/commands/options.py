"""Flags that mean the same in every command."""

import sys
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated

from cyclopts import Parameter

from lattice_core.checks import InputError, quote

from ..typed import WholeNumber

_CONNECT_SECONDS = 10


_NineNumbers = tuple[float, float, float, float, float, float, float, float, float]
Output = Annotated[str, Parameter(name=["--output", "-o"])]


@Parameter(name="*", group="Walk")
@dataclass(frozen=True)
class Walkers:
    """The walk through a lattice.

    Parameters
    ----------
    D0
        The free diffusion coefficient, in µm²/ms.
    T
        The time from the start of one pulse to the next, in ms.
    particles
        How many walkers; 1e6 will do in 2-D, and 1e7 in 3-D.
    seed
        The same seed gives the same walk.
    walker
        "default" is accurate, and "paper" follows the paper's rule.
    delta
        The length of the pulses, in ms; 0 is narrow.
    workers
        Threads, or a cluster's workers. The default is one for each core.
    scheduler
        The address of a Dask scheduler whose workers take the walk.
    """

    D0: float = 1.0
    T: float = 100.0
    particles: WholeNumber = 1_000_000
    seed: WholeNumber = 0
    walker: str = "default"
    delta: float = 0.0
    workers: int | None = None
    scheduler: str | None = None


@Parameter(name="*", group="Files")
@dataclass(frozen=True)
class Reading:
    """How a file is read.

    Parameters
    ----------
    cell
        The cell of a picture or a table: AX AY BX BY, in µm.
    cell_3d
        That of a stack of slices or of a 3-D table: AX AY AZ BX BY BZ CX CY CZ, in µm.
    invert
        In a picture, black is fluid.
    q_unit
        The unit of q in a table that names none, such as rad/mm.
    mirror
        Make a cell of four mirrored copies of a picture that does not tile.
    raw
        The scanner's data for a blank table: a Bruker folder, or an ISMRMRD, NumPy or MATLAB file.
    """

    cell: tuple[float, float, float, float] | None = None
    invert: bool = False
    q_unit: str | None = None
    mirror: bool = False
    raw: str | None = None
    cell_3d: _NineNumbers | None = None


@contextmanager
def cluster_at(address: str | None) -> Iterator[Executor | None]:
    """The executor of the Dask cluster at `address`, or None without one."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: install this package with "[cluster]".') from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {quote(address)}: {error}") from error
    with client:
        if not client.nthreads():
            print(
                f"The Dask scheduler at {address} has no workers. Every walk, and so --warm, "
                f"waits for the first to join: dask worker {address}",
                file=sys.stderr,
                flush=True,
            )
        yield client.get_executor()
