"""The command line."""

import sys
from collections.abc import Sequence
from importlib.metadata import version

from cyclopts import App

from lattice_core.checks import InputError

from .commands.serve import serve

app = App(
    name="lattice-imaging",
    help="NMR diffusion lattice imaging. Lengths are in µm, times in ms and q in rad/µm.",
    version=lambda: version("lattice-imaging"),
    result_action="return_value",
)
for command in (serve,):
    app.command(command)


def main(arguments: Sequence[str] | None = None) -> None:
    try:
        app(arguments)
    except InputError as refusal:
        sys.exit(f"error: {refusal}")
    except KeyboardInterrupt:
        sys.exit(130)
