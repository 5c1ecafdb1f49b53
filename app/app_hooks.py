"""`panel serve app` calls these in each process that serves, so after any fork.

The imports wait until then, so that --dev is watching even if one of them fails.
"""

import os
import sys
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import panel as pn
from tornado.ioloop import PeriodicCallback

_until_stopped = ExitStack()


def on_server_loaded(server_context: Any) -> None:
    if pn.config.autoreload:
        _restart_on_change()
    from lattice_core.checks import InputError

    from .commands.options import cluster_at
    from .server.guest import move_in

    try:
        scheduler = os.environ.get("LATTICE_SCHEDULER") or None
        move_in(server_context, _until_stopped, _until_stopped.enter_context(cluster_at(scheduler)))
    except InputError as refusal:  # Bokeh would log it, and go on to serve empty pages
        raise SystemExit(f"error: {refusal}") from None


def on_server_unloaded(server_context: Any) -> None:
    _until_stopped.close()


def _restart_on_change() -> None:
    """For --dev. Panel would import modules anew, beside a pool that still runs the old ones."""
    from .resources import ASSETS

    pn.config.autoreload = False
    core: Any = find_spec("lattice_core")
    sources = [*Path(__file__).parent.rglob("*.py"), *Path(core.origin).parent.rglob("*.py")]
    paths = [*sources, *ASSETS.rglob("*.*")]

    def stamps() -> list[float | None]:
        return [path.stat().st_mtime if path.exists() else None for path in paths]

    def restart_if_changed() -> None:
        if stamps() != first:
            os.execv(sys.executable, sys.orig_argv)

    # Tornado's own watcher starts later, and would miss an edit that mends a failed import.
    first = stamps()
    PeriodicCallback(restart_if_changed, 500).start()
