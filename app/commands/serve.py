"""`lattice-imaging serve`."""

import logging
from typing import Annotated

from cyclopts import Parameter

from ..jobs.limits import Limits
from ..server.site import Site
from ..server.warmth import start_services
from .options import cluster_at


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
    with cluster_at(scheduler) as cluster:
        services, warmth = start_services(limits, cluster, is_awaited=warm)
        # Imported only now, so that the first walk and this slow import overlap.
        from ..server.running import run_server

        run_server(site, services, warmth if warm else None, show)
