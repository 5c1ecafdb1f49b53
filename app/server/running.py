"""The web server: routes, logins, sessions, and a clean stop."""

import asyncio
import contextlib
import gc
import logging
import secrets
import signal
import sys
import tempfile
import time
import webbrowser
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from bokeh.document import Document
from bokeh.settings import settings
from panel.io.application import Application
from panel.io.server import get_server
from tornado.ioloop import IOLoop
from tornado.web import RedirectHandler, RequestHandler

from lattice_core.checks import InputError

from ..jobs.pool import give_way
from ..jobs.services import Services
from ..page import admit, lay_out
from ..templates import template
from .memory import return_memory
from .site import Site

log = logging.getLogger("lattice_imaging")

_SWEEP_SECONDS = 1.0
_SWEEPS_TO_RECONNECT = 4
_SECONDS_TO_CONNECT = 30  # for a page that has been fetched, on a slow network
_PAUSE_BETWEEN_PAGES = 0.5  # seconds, in which a page is sent and others' clicks are answered
_GC_THRESHOLDS = (
    20_000,
    20,
    100,
)  # a full collection stops every thread, and pages make many objects
_SWITCH_SECONDS = 0.001  # how long a worker may keep the interpreter from the event loop


class _Dashboard(Application):
    """Builds pages one at a time and off the event loop, which serves those already here."""

    def __init__(self, services: Services) -> None:
        super().__init__()
        self._services = services
        self._builder = ThreadPoolExecutor(1, "pages", initializer=give_way)

    async def on_session_created(self, session_context: Any) -> None:
        await super().on_session_created(session_context)

        async def fill(document: Document) -> None:
            if visit := admit(document, self._services):
                page = self._builder.submit(lay_out, visit, document)
                self._builder.submit(time.sleep, _PAUSE_BETWEEN_PAGES)
                await asyncio.wrap_future(page)

        await session_context.with_locked_document(fill)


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


def run_server(site: Site, services: Services, warmth: Future[None] | None, show: bool) -> None:
    """Serve until SIGTERM or Ctrl-C. With `warmth`, listen only once that is done."""
    sys.setswitchinterval(_SWITCH_SECONDS)
    gc.set_threshold(*_GC_THRESHOLDS)
    settings.perform_document_validation = False  # a walk through each new page, for developers
    for handler in logging.getLogger().handlers + logging.getLogger("panel").handlers:
        # A tab that closes while an answer is on its way is no fault.
        handler.addFilter(lambda record: "as connection was closed" not in str(record.msg))
    try:
        asyncio.run(_serve(site, services, warmth, show))
    finally:
        services.pool.close()
    log.info("stopped")


async def _serve(site: Site, services: Services, warmth: Future[None] | None, show: bool) -> None:
    loop, serving = asyncio.get_running_loop(), asyncio.current_task()
    assert serving is not None
    with contextlib.suppress(NotImplementedError):  # on Windows
        loop.add_signal_handler(signal.SIGTERM, serving.cancel)
    with contextlib.suppress(asyncio.CancelledError), contextlib.ExitStack() as stack:
        if warmth is not None:
            log.info("warming up")
            await asyncio.wrap_future(warmth)
        interrupt = signal.getsignal(signal.SIGINT)
        server = _listen(site, services)
        signal.signal(signal.SIGINT, interrupt)  # Panel's own would stop the loop under our feet
        if site.prefix:  # the login's address is relative, so the page's needs its closing slash
            redirect = {"url": f"{site.prefix}/", "permanent": False}
            server._tornado.add_handlers(".*", [(site.prefix, RedirectHandler, redirect)])
        server.start()
        stack.callback(server.unlisten)
        # Spares every later collection the walk through all that has been imported.
        gc.freeze()
        log.info("the dashboard is at %s", site.url)
        if show:
            loop.run_in_executor(None, webbrowser.open, site.url)
        await _sweep(server)


def _listen(site: Site, services: Services) -> Any:
    with contextlib.ExitStack() as stack:
        login = {}
        if site.password is not None:
            # Panel takes the login page only as a file, which it reads at once.
            page = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "login.html"
            page.write_text(
                template("login.html").render(), encoding="ascii", errors="xmlcharrefreplace"
            )
            login = {
                "basic_auth": {"visitor": site.password},
                "cookie_secret": secrets.token_urlsafe(32),
                "cookie_path": site.prefix or "/",
                "login_template": str(page),
                "logout_template": str(page),
            }
        try:
            return get_server(
                {"/": _Dashboard(services)},
                port=site.port,
                address=site.address,
                websocket_origin=site.origins,
                prefix=site.prefix,
                loop=IOLoop.current(),
                extra_patterns=[("/health", _Health, {"services": services})],
                use_xheaders=True,
                sign_sessions=True,
                secret_key=secrets.token_bytes(32),
                include_headers=[],
                check_unused_sessions_milliseconds=int(1000 * _SWEEP_SECONDS),
                unused_session_lifetime_milliseconds=1000 * _SECONDS_TO_CONNECT,
                **login,
            )
        except (OSError, ValueError) as error:
            raise InputError(
                f"Cannot serve on {site.address}, port {site.port}: {error}. "
                "Check --address, --port and --allow-origin."
            ) from error


async def _sweep(server: Any) -> None:
    """End the sessions of closed tabs, much sooner than those that have yet to connect."""
    absences: dict[str, int] = {}
    while True:
        await asyncio.sleep(_SWEEP_SECONDS)
        had_visitors, absences = bool(absences), _count_absences(server, absences)
        if had_visitors and not absences:
            return_memory()


def _count_absences(server: Any, before: dict[str, int]) -> dict[str, int]:
    absences = {}
    for session in server.get_sessions():
        if session.connection_count:
            absences[session.id] = 0
        elif session.id in before:
            absences[session.id] = before[session.id] + 1
            if absences[session.id] >= _SWEEPS_TO_RECONNECT:
                session.request_expiration()
    return absences
