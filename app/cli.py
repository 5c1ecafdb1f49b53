"""The command line."""

import sys
from collections.abc import Sequence
from importlib.metadata import version

from cyclopts import App
from cyclopts.config import Env

from lattice_core.checks import InputError

from .commands.bench import bench
from .commands.reconstruct import reconstruct
from .commands.reproduce import reproduce
from .commands.sequence import sequence
from .commands.serve import serve
from .commands.simulate import simulate
from .commands.validate import validate

app = App(
    name="lattice-imaging",
    help="NMR diffusion lattice imaging. Lengths are in µm, times in ms and q in rad/µm.",
    version=lambda: version("lattice-imaging"),
    result_action="return_value",
)
app.command(serve, config=Env("LATTICE_", command=False))
for command in (simulate, reconstruct, reproduce, sequence, bench, validate):
    app.command(command)


def main(arguments: Sequence[str] | None = None) -> None:
    try:
        app(arguments)
    except InputError as refusal:
        sys.exit(f"error: {refusal}")
    except KeyboardInterrupt:
        sys.exit(130)
