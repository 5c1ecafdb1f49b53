"""The web server of `lattice-imaging serve`."""

import asyncio
import contextlib
import hashlib
import logging
import secrets
import signal
import webbrowser
from concurrent.futures import Future
from typing import Any

from bokeh.document import Document
from panel.io.application import Application
from panel.io.server import get_server
from panel.io.state import set_curdoc
from tornado.ioloop import IOLoop

from lattice_core.checks import InputError

from ..arrival import welcome
from ..jobs.services import Services
from ..page import builder
from .equipping import ANYONE, close, equip
from .sessions import sweep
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


def run_server(site: Site, services: Services, warmth: Future[None] | None, show: bool) -> None:
    """Serve until SIGTERM or Ctrl-C. With `warmth`, listen only once that is done."""
    try:
        asyncio.run(_serve(site, services, warmth, show))
    finally:
        close(services)


async def _serve(site: Site, services: Services, warmth: Future[None] | None, show: bool) -> None:
    loop, serving = asyncio.get_running_loop(), asyncio.current_task()
    assert serving is not None
    with contextlib.suppress(NotImplementedError):  # on Windows
        loop.add_signal_handler(signal.SIGTERM, serving.cancel)
    with contextlib.suppress(asyncio.CancelledError):
        if warmth is not None:
            log.info("warming up")
            builder("image")  # imports HoloViews
            await asyncio.wrap_future(warmth)
        interrupt = signal.getsignal(signal.SIGINT)
        server = _listen(site, services)
        signal.signal(signal.SIGINT, interrupt)  # Panel's own would stop the loop under our feet
        server.start()
        equip(server, services, None if site.password is None else {ANYONE: site.password})
        log.info("the dashboard is at %s", site.url)
        if show:
            loop.run_in_executor(None, webbrowser.open, site.url)
        await sweep(server)


def _listen(site: Site, services: Services) -> Any:
    login = {}
    if site.password is not None:
        login = {
            "basic_auth": {ANYONE: site.password},
            "cookie_secret": _cookie_secret(site.password),
            "cookie_path": site.prefix or "/",
        }
    try:
        return get_server(
            {"/": _Dashboard(services)},
            port=site.port,
            address=site.address,
            websocket_origin=site.origins,
            prefix=site.prefix,
            loop=IOLoop.current(),
            use_xheaders=True,
            sign_sessions=True,
            secret_key=secrets.token_bytes(32),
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
