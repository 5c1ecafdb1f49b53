"""What a server gets before its first request, whichever command has started it."""

import gc
import logging
from typing import Any

import pandas  # noqa: F401 (HoloViews would import it for its first figure, on the event loop)
from bokeh.settings import settings
from tornado.web import RedirectHandler, RequestHandler

from ..internals import add_route, keep_tokens_small, send_without_delay, set_login, take_shortcuts
from ..jobs.services import Services
from ..templates import template

log = logging.getLogger("lattice_imaging")

ANYONE = "visitor"  # the name that the login page sends if it asks for none


class _Health(RequestHandler):
    def initialize(self, services: Services) -> None:
        self._services = services

    def get(self) -> None:
        services = self._services
        self.write(
            {
                "status": "ok",
                "visitors": services.visitors,
                "jobs": len(services.pool),
                "results_mb": round(services.results.memory / 1e6),
            }
        )


def equip(server: Any, services: Services, passwords: str | dict[str, str] | None) -> None:
    """`passwords` is the one for everybody, or one for each name."""
    take_shortcuts()
    settings.perform_document_validation = False  # a walk through each new page, for developers
    for handler in logging.getLogger().handlers + logging.getLogger("panel").handlers:
        # A tab that closes while an answer is on its way is no fault.
        handler.addFilter(lambda record: "as connection was closed" not in str(record.msg))
    keep_tokens_small(server)
    send_without_delay(server)
    add_route(server, f"{server.prefix}/health", _Health, services=services)
    if server.prefix:  # the login's address is relative, so the page's needs its closing slash
        add_route(server, server.prefix, RedirectHandler, url=f"{server.prefix}/", permanent=False)
    if passwords is not None:
        page = template("login.html")
        page.globals["has_users"] = isinstance(passwords, dict) and [*passwords] != [ANYONE]
        set_login(server, passwords, page)
    # Spares every later collection the walk through all that has been imported.
    gc.freeze()


def close(services: Services) -> None:
    services.pool.close()
    log.info("stopped")
