"""The command line."""

import io
import sys
from collections.abc import Sequence

from cyclopts import App, Parameter
from threadpoolctl import threadpool_info, threadpool_limits

from lattice_core import __version__
from lattice_core.checks import InputError
from lattice_core.machine import usable_cores

from .commands.bench import bench
from .commands.measure import measure
from .commands.reconstruct import reconstruct
from .commands.reproduce import reproduce
from .commands.scanning import cell, scout, sequence
from .commands.serve import serve
from .commands.simulate import simulate
from .commands.validate import validate
from .jobs.limits import VARIABLES
from .remedies import on_command_line

app = App(
    name="lattice-imaging",
    help="NMR diffusion lattice imaging. Lengths are in µm, times in ms and q in rad/µm.",
    version=__version__,
    result_action="return_value",
    # Flags keep their case, as in --D0, and none has a --no- form.
    default_parameter=Parameter(name_transform=lambda name: name.replace("_", "-"), negative=()),
)
app.command(serve, config=VARIABLES)
for command in (simulate, measure, reconstruct, reproduce, scout, cell, sequence, bench, validate):
    app.command(command)


def main(arguments: Sequence[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # Windows pipes have no δ or χ
        sys.stdout.reconfigure(errors="replace")
    # BLAS counts the host's cores, even in a container that is held to fewer.
    if (cores := usable_cores()) < max(
        (pool["num_threads"] for pool in threadpool_info()), default=1
    ):
        threadpool_limits(cores)
    try:
        app(arguments)
    except InputError as refusal:
        sys.exit(f"error: {on_command_line(refusal)}")
    except KeyboardInterrupt:
        sys.exit(130)
