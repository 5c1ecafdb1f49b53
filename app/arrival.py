"""A visitor's arrival. The page's frame goes out at once; its contents are built in turn."""

import logging
import secrets
from collections.abc import Callable
from functools import partial

import panel as pn
from bokeh.document import Document
from panel.io.state import set_curdoc

from .jobs.services import Services
from .keeper import Keeper, open_link
from .lessons import follow_lesson, scene_at
from .page import lay_out, layout_of
from .scene import link
from .scene.value import Scene
from .templates import template
from .visit import Visit

log = logging.getLogger("lattice_imaging")

TITLE = "Lattice Imaging"


def welcome(document: Document, services: Services) -> None:
    """Take a new session in, unless the server is full."""
    document.title = TITLE
    query = _query(document)
    # A page names its last session: to `resume` its scene, or `instead` if that never showed.
    earlier = services.present.pop(query.get("resume") or query.get("instead", ""), None)
    if services.visitors >= services.limits.max_visitors:
        log.warning("turned a visitor away: %d are here", services.visitors)
        document.template = template("full.html")
        document.template_variables.update(limit=services.limits.max_visitors)
        return
    pn.extension("katex", browser_info=False)
    # The page's script reconnects, and says so, by itself.
    document.config.update(
        reconnect_session=False, notify_connection_status=False, notifications=None
    )
    visit = Visit(document, services)
    key = _count_in(visit, document)
    _set_scene(visit, query, earlier)
    follow_lesson(visit)
    document.template = template("page.html")
    document.template_variables.update(layout=layout_of(visit), key=key)

    async def build() -> None:
        # This holds the session's lock, so a browser that connects meanwhile gets the whole page.
        async with services.pages.turn():
            if key in services.present:
                with set_curdoc(document):
                    await lay_out(visit, document)

    document.add_next_tick_callback(build)


def _query(document: Document) -> dict[str, str]:
    arguments = document.session_context.request.arguments
    return {name: values[-1].decode(errors="replace") for name, values in arguments.items()}


def _set_scene(visit: Visit, query: dict[str, str], end_earlier: Callable[[], None] | None) -> None:
    """Open the link at once, unless the browser is about to hand over more than it holds."""
    refusals: list[str] = []
    if place := query.pop("lesson", ""):
        with visit.background.reporting(refusals.append):
            of_step = scene_at(place)
            query = ({} if link.sets_lattice(query) else of_step) | query | {"lesson": place}
    visit.state.restore(Scene(linked=link.linked_parts(query)), link.FRAME.__contains__)
    is_waiting = "resume" in query or not link.is_complete(query)
    if not is_waiting:
        open_link(visit, query, lambda _: True, " ".join(refusals))
    # The earlier session ends only once this one has taken over its run.
    Keeper(visit, query if is_waiting else None, end_earlier or (lambda: None))


def _count_in(visit: Visit, document: Document) -> str:
    """Returns the key with which a page that has lost its connection takes its place again."""
    services, key = visit.services, secrets.token_urlsafe(16)
    services.present[key] = visit.background.close
    log.info("a visitor came: %d are here", services.visitors)
    leave = partial(_count_out, services, key, visit.background.close)
    document.on_session_destroyed(lambda _: leave())
    return key


def _count_out(services: Services, key: str, close: Callable[[], None]) -> None:
    close()
    if services.present.pop(key, None):
        log.info("a visitor left: %d are here", services.visitors)
