"""`lattice-imaging serve`."""

import gc
import logging
import sys
from typing import Annotated

from cyclopts import Parameter

from ..jobs.limits import Limits
from ..jobs.services import Services
from ..server.memory import share_one_heap
from ..server.site import Site
from ..server.warmth import warm_up
from .options import cluster_at

# A full collection stops every thread, and imports and pages make many objects.
_GC_THRESHOLDS = 20_000, 20, 100
_SWITCH_SECONDS = 0.001  # how long a worker may keep the interpreter from the event loop
_FIRST_PAGE_SECONDS = 6.0  # in which the first visitor has the cores


def serve(
    *,
    site: Annotated[Site, Parameter(name="*", group="Site")] = Site(),
    limits: Annotated[Limits, Parameter(name="*", group="Limits")] = Limits(),
    scheduler: str | None = None,
    warm: bool = False,
    show: bool = False,
) -> None:
    """Start the dashboard.

    Parameters
    ----------
    scheduler
        The address of a Dask scheduler whose workers take the walks.
    warm
        Compile every kernel and run the opening scene before letting visitors in.
    show
        Open the page in a browser.
    """
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=logging.WARNING)
    logging.getLogger("lattice_imaging").setLevel(logging.INFO)
    share_one_heap()
    sys.setswitchinterval(_SWITCH_SECONDS)
    gc.set_threshold(*_GC_THRESHOLDS)
    with cluster_at(scheduler) as cluster:
        services = Services(limits, cluster)
        warmth = warm_up(services, pause=0 if warm else _FIRST_PAGE_SECONDS)
        # Imported only now, so that the first walk and this slow import overlap.
        from ..server.running import run_server

        run_server(site, services, warmth if warm else None, show)
