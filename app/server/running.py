"""The web server: routes, logins, sessions, and a clean stop."""

import asyncio
import contextlib
import gc
import hashlib
import logging
import secrets
import signal
import tempfile
import webbrowser
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from bokeh.document import Document
from bokeh.settings import settings
from panel.io.application import Application
from panel.io.server import get_server
from panel.io.state import set_curdoc
from tornado.ioloop import IOLoop
from tornado.web import RequestHandler

from lattice_core.checks import InputError

from ..arrival import welcome
from ..internals import redirect, take_shortcuts
from ..jobs.services import Services
from ..page import builder
from ..templates import template
from .sessions import SECONDS_TO_CONNECT, SWEEP_SECONDS, hang_up, sweep
from .site import Site

log = logging.getLogger("lattice_imaging")


class _Dashboard(Application):
    def __init__(self, services: Services) -> None:
        super().__init__()
        self._services = services

    def initialize_document(self, document: Document) -> None:
        super().initialize_document(document)
        with set_curdoc(document):
            welcome(document, self._services)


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
    take_shortcuts()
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
    async with contextlib.AsyncExitStack() as stack:
        stack.enter_context(contextlib.suppress(asyncio.CancelledError))
        if warmth is not None:
            log.info("warming up")
            builder("image")  # imports HoloViews
            await asyncio.wrap_future(warmth)
        interrupt = signal.getsignal(signal.SIGINT)
        server = _listen(site, services)
        signal.signal(signal.SIGINT, interrupt)  # Panel's own would stop the loop under our feet
        if site.prefix:  # the login's address is relative, so the page's needs its closing slash
            redirect(server, site.prefix, f"{site.prefix}/")
        server.start()
        stack.push_async_callback(hang_up, server)
        stack.callback(server.unlisten)
        # Spares every later collection the walk through all that has been imported.
        gc.freeze()
        log.info("the dashboard is at %s", site.url)
        if show:
            loop.run_in_executor(None, webbrowser.open, site.url)
        await sweep(server)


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
                "cookie_secret": _cookie_secret(site.password),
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
                check_unused_sessions_milliseconds=1000 * SWEEP_SECONDS,
                keep_alive_milliseconds=0,  # `sweep` sends the pings
                unused_session_lifetime_milliseconds=1000 * SECONDS_TO_CONNECT,
                **login,
            )
        except (OSError, ValueError) as error:
            raise InputError(
                f"Cannot serve on {site.address}, port {site.port}: {error}. "
                "Check --address, --port and --allow-origin."
            ) from error


def _cookie_secret(password: str) -> str:
    """The same after a restart, so that open pages come back without signing in again."""
    return hashlib.pbkdf2_hmac("sha256", password.encode(), b"lattice-imaging", 600_000).hex()
