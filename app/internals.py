"""Every use of a private part of Bokeh or Panel, each for want of a public way.

`tests/app/test_internals.py` fails if one of these parts moves, or if a use appears elsewhere.
"""

import gc
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any

import panel.io.document
import panel.io.server
from bokeh.core.property.descriptors import PropertyDescriptor
from bokeh.core.property.wrappers import PropertyValueDict, PropertyValueList
from bokeh.document import Document
from bokeh.document.events import DocumentPatchedEvent
from bokeh.server.server import BaseServer
from jinja2 import Template
from panel import auth
from tornado.websocket import WebSocketClosedError

from .jobs.background import in_order

_UNCHANGEABLE = (type(None), bool, int, float, str)
_MISSED_PINGS = 20  # a ping may wait behind a megabyte of figures on a crowded network


class Unstyled:
    """Panel would give each component several stylesheets, and listen to all its properties."""

    def _process_param_change(self: Any, params: dict[str, Any]) -> dict[str, Any]:
        others = {name: value for name, value in params.items() if name != "stylesheets"}
        own = {"stylesheets": list(self.stylesheets)} if "stylesheets" in params else {}
        return super()._process_param_change(others) | own  # type: ignore[misc]

    def _get_properties(self: Any, doc: Document | None) -> dict[str, Any]:
        return self._process_param_change(self._init_params())

    @property
    def _linked_properties(self) -> tuple[str, ...]:
        linked = super()._linked_properties  # type: ignore[misc]
        return tuple(name for name in linked if name in ("value", "active"))


class Locking:
    """Panel answers a visitor without the document's lock, which a change to a plot needs."""

    def _change_event(self, doc: Document) -> None:
        answer = partial(super()._change_event, doc)  # type: ignore[misc]
        doc.add_next_tick_callback(in_order(doc)(answer))

    def _process_bokeh_event(self, doc: Document, event: Any) -> None:
        answer = partial(super()._process_bokeh_event, doc, event)  # type: ignore[misc]
        doc.add_next_tick_callback(in_order(doc)(answer))


class TextOnly:
    """Panel sets every property anew with each text, and Bokeh then walks the whole page."""

    def _update(self: Any, ref: str, model: Any) -> None:
        model.text = self._transform_object(self.object)["object"]


class Untouched:
    def _sync_properties(self) -> None:
        """Panel would copy a Bokeh model's layout into its pane, and the pane's back."""


def prebuild(view: Any, place: Any, seconds: float) -> bool:
    """Spend about this long on the models that `view` needs in `place`. True if it had them all.

    Panel would make those of a whole tab in one go, but uses any that it finds.
    """
    ((ref, (root, _)),) = place._models.items()
    inside_out = [box for box in reversed(view.select(panel.Column)) if ref not in box._models]
    deadline = time.perf_counter() + seconds
    for box in inside_out:
        box._get_model(root.document, root, root)
        if time.perf_counter() > deadline:
            break
    return not inside_out


@cache
def take_shortcuts() -> None:
    """Do once what Bokeh and Panel repeat for every page. A class arrives all at once."""
    PropertyDescriptor._get_default = remembering_defaults(PropertyDescriptor._get_default)
    panel.io.server.bundle_resources = remembering_scripts(panel.io.server.bundle_resources)
    # Panel would stop every thread for a full collection after each visitor. The sweep does fewer.
    # It refuses a task that is defined in an app, so a built-in stands for doing nothing.
    panel.io.document._garbage_collect = gc.isenabled


def remembering_scripts(bundle: Callable[..., Any]) -> Callable[..., Any]:
    """Panel asks every class of model for its scripts. All our pages need the same ones."""
    known: dict[str, Any] = {}

    def remembered(roots: Any, resources: Any) -> Any:
        if resources.root_url not in known:
            known[resources.root_url] = bundle(roots, resources)
        return known[resources.root_url]

    return remembered


def remembering_defaults(get_default: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """Bokeh copies and validates a property's default each time that it is read."""
    known: dict[tuple[type, str], Any] = {}
    empty: dict[tuple[type, str], type] = {}

    def remembered(descriptor: Any, model: Any) -> Any:
        if model.__dict__.get("__themed_values__"):
            return get_default(descriptor, model)
        key = type(model), descriptor.name
        if key in known:
            return known[key]
        own = model._unstable_default_values
        if descriptor.name in own:
            return own[descriptor.name]
        if key in empty:  # each model needs a list or a dict of its own
            own[descriptor.name] = container = empty[key](())
            container._register_owner(model, descriptor)
            return container
        value = get_default(descriptor, model)
        if type(value) in (PropertyValueList, PropertyValueDict) and not value:
            if descriptor.name in own:
                empty[key] = type(value)
        elif isinstance(value, _UNCHANGEABLE) and not descriptor.has_unstable_default(model):
            known[key] = value
        return value

    return remembered


def drop_held_patches(document: Document) -> None:
    events = document.callbacks._held_events
    events[:] = [event for event in events if not isinstance(event, DocumentPatchedEvent)]


def server_of(server_context: Any) -> Any:
    """Bokeh gives an application's hooks no way to the server that runs them."""
    servers = (each for each in gc.get_objects() if issubclass(type(each), BaseServer))
    wanted = server_context.application_context
    return next(each for each in servers if wanted in each._tornado.applications.values())


def add_route(server: Any, path: str, handler: type, **arguments: Any) -> None:
    """Ahead of Bokeh's own routes, which come before any that it is given."""
    server._tornado.add_handlers(".*", [(path, handler, arguments)])


def keep_tokens_small(server: Any) -> None:
    """Bokeh copies every cookie and header into the token, which then is too long for a proxy."""
    application = server._tornado
    application._include_cookies = application.include_cookies or []
    application._include_headers = application.include_headers or []


def send_without_delay(server: Any) -> None:
    """An answer is many small messages, which Nagle's algorithm would hold back for 40 ms."""
    connect = server._tornado.new_connection

    def new_connection(protocol: Any, socket: Any, *others: Any) -> Any:
        if socket.ws_connection is not None:  # the visitor may have left already
            socket.set_nodelay(True)
        return connect(protocol, socket, *others)

    server._tornado.new_connection = new_connection


def retime(server: Any, check_seconds: float, unused_seconds: float) -> None:
    """Set when a started server discards sessions, and leave its pings to `ping_or_cut`."""
    application = server._tornado
    application._unused_session_lifetime_milliseconds = 1000 * unused_seconds
    application._cleanup_job.stop()
    application._cleanup_job.callback_time = 1000 * check_seconds
    application._cleanup_job.start()
    if application._ping_job is not None:
        application._ping_job.stop()


def set_login(server: Any, passwords: str | dict[str, str], page: Template) -> None:
    """`page` replaces Panel's own two, which ask other hosts for files, but none that was given."""
    panel.state._server_config[server._tornado] = {"basic_auth": passwords}
    if auth.BasicLoginHandler._login_template is auth.BASIC_LOGIN_TEMPLATE:
        auth.BasicLoginHandler._login_template = page
    if auth.LogoutHandler._logout_template is auth.LOGOUT_TEMPLATE:
        auth.LogoutHandler._logout_template = page


def ping_or_cut(session: Any) -> None:
    """A sleeping laptop closes nothing. Bokeh's own pings never notice a lack of answers."""
    for connection in list(session._subscribed_connections):
        socket = connection._socket
        if socket._on_close_called:  # before Bokeh had finished opening it
            socket.application.client_lost(connection)
        elif not session.document.roots:  # it waits for its page, and nothing is read meanwhile
            continue
        elif connection._ping_count - socket.latest_pong <= _MISSED_PINGS:
            with suppress(WebSocketClosedError):
                connection.send_ping()
        else:
            cut(session)


def cut(session: Any) -> None:
    for connection in list(session._subscribed_connections):
        if link := connection._socket.ws_connection:
            link.stream.close()
