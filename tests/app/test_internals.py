import asyncio
import gc
import re
from contextlib import asynccontextmanager
from inspect import signature
from pathlib import Path
from socket import IPPROTO_TCP, TCP_NODELAY

import bokeh.models
import panel as pn
import panel.io.application
import panel.io.document
import panel.io.server
import pytest
from bokeh.application import Application
from bokeh.application.handlers import FunctionHandler
from bokeh.core.property.descriptors import PropertyDescriptor
from bokeh.core.property.singletons import Undefined
from bokeh.document import Document
from bokeh.events import ButtonClick
from bokeh.model import Model
from bokeh.server.server import Server
from bokeh.themes import Theme
from bokeh.util.token import generate_jwt_token, generate_session_id, get_token_payload
from jinja2 import Template
from panel import auth
from panel.io.resources import Resources
from tornado.httpclient import AsyncHTTPClient
from tornado.web import RedirectHandler
from tornado.websocket import websocket_connect

from lattice_dashboard import internals
from lattice_dashboard.internals import remembering_defaults, remembering_scripts
from lattice_dashboard.views import plain

COMPONENTS = plain._Plain.__subclasses__()
KINDS = [bokeh.models.Plot, bokeh.models.LinearAxis, bokeh.models.Text, bokeh.models.Button]


def test_remembered_defaults_are_bokehs_own_and_no_container_is_shared():
    original = PropertyDescriptor._get_default
    remembered = remembering_defaults(original)
    for kind in KINDS:
        for model in (kind(), kind()):
            for name in model.properties() - model._property_values.keys():
                if isinstance(descriptor := model.lookup(name), PropertyDescriptor):
                    got, wanted = remembered(descriptor, model), original(descriptor, model)
                    is_own = isinstance(wanted, Model | list | dict) or wanted is Undefined
                    assert (
                        got is wanted
                        if is_own and descriptor.has_unstable_default(model)
                        else got == wanted
                    )


def test_each_model_gets_an_empty_list_of_its_own_that_reports_changes(monkeypatch):
    remembered = remembering_defaults(PropertyDescriptor._get_default)
    monkeypatch.setattr(PropertyDescriptor, "_get_default", remembered)
    first, second, heard = bokeh.models.Button(), bokeh.models.Button(), []
    second.on_change("tags", lambda attr, old, new: heard.append(list(new)))
    second.tags.append(1)
    assert (first.tags, heard) == ([], [[1]])


def test_a_theme_still_overrides_a_remembered_default():
    remembered = remembering_defaults(PropertyDescriptor._get_default)
    plain, themed = bokeh.models.Button(), bokeh.models.Button()
    Theme(json={"attrs": {"Button": {"label": "Go"}}}).apply_to_model(themed)
    labels = [remembered(button.lookup("label"), button) for button in (plain, themed, plain)]
    assert labels == ["Button", "Go", "Button"]


def test_scripts_are_listed_once_for_each_prefix():
    bundle = remembering_scripts(panel.io.server.bundle_resources)
    first, again, other = (
        bundle([], Resources(mode="server", root_url=url)) for url in ("/", "/", "/lattice/")
    )
    assert again is first
    assert other is not first
    assert any("bokeh.min.js" in str(file) for file in first.js_files)


@pytest.mark.parametrize("kind", COMPONENTS, ids=lambda kind: kind.__name__)
def test_what_is_overridden_is_still_panels(kind):
    mixins = [base for base in kind.__mro__ if base.__module__ == internals.__name__]
    names = [name for mixin in mixins for name in vars(mixin) if not name.startswith("__")]
    original = kind.__bases__[-1]
    assert names
    for name in names:
        ours, theirs = getattr(kind, name), getattr(original, name)
        assert ours is not theirs
        if not isinstance(theirs, property):
            assert list(signature(ours).parameters) == list(signature(theirs).parameters)


def test_a_component_brings_no_stylesheet_and_hears_only_its_value():
    ours, panels = plain.TextInput(), pn.widgets.TextInput()
    models = [widget.get_root(Document()) for widget in (ours, panels)]
    assert (models[0].stylesheets, bool(models[1].stylesheets)) == ([], True)
    assert set(models[0]._callbacks) == {"value"} < set(models[1]._callbacks)


@pytest.mark.parametrize(
    "kind",
    [kind for kind in COMPONENTS if kind is not plain.Model],  # whose model is its plot
    ids=lambda kind: kind.__name__,
)
def test_panels_design_would_add_nothing_to_a_component(kind):
    component, document = kind(stylesheets=["p {}"]), Document()
    panels = kind.__bases__[-1]._get_properties(component, document)
    assert component._get_properties(document) == panels


def test_panel_collects_no_garbage_after_a_visitor(monkeypatch):
    for owner, name in [(PropertyDescriptor, "_get_default"), (panel.io.server, "bundle_resources"),
                        (panel.io.document, "_garbage_collect")]:  # fmt: skip
        monkeypatch.setattr(owner, name, getattr(owner, name))  # to be put back
    monkeypatch.setattr(type(pn.state), "schedule_task", lambda _, name, task, at: task())
    monkeypatch.setattr(panel.io.document, "GC_DEBOUNCE", 0)
    monkeypatch.setattr(gc, "collect", lambda: collections.append("one"))
    collections = []
    for _ in range(2):
        panel.io.application.Application().create_document().destroy(None)
        internals.take_shortcuts.__wrapped__()
    assert collections == ["one"]


def test_a_visitors_entry_and_click_wait_for_the_documents_lock():
    document, heard = Document(), []
    field, button = plain.TextInput(), plain.Button(on_click=heard.append)
    field._events = {"value": "typed"}
    field._change_event(document)
    button._process_bokeh_event(document, ButtonClick(button.get_root(document)))
    assert (field.value, heard) == ("", [])
    for waiting in list(document.session_callbacks):
        waiting.callback()
    assert (field.value, len(heard)) == ("typed", 1)


def test_a_view_built_in_steps_takes_changes_meanwhile_and_is_placed_as_built():
    place, text = plain.Column(), plain.Html("old")
    view = plain.Column(inner := plain.Column(text), plain.Column())
    (document := Document()).add_root(root := place.get_root(document))
    assert [internals.prebuild(view, place, 0) for _ in range(4)] == [False, False, False, True]
    ((built, _),) = inner._models.values()
    text.object = "new"
    inner.append(plain.Html("more"))
    place.append(view)
    assert root.children[0].children[0] is built
    assert [child.text for child in built.children] == ["new", "more"]
    place.objects = []
    assert [internals.prebuild(view, place, 9) for _ in range(2)] == [False, True]


def test_a_new_text_changes_nothing_else_and_a_plot_keeps_its_layout():
    pane, plot = plain.Html("old"), bokeh.models.Plot(margin=7, sizing_mode="stretch_both")
    model = pane.get_root(Document())
    model.css_classes, pane.object = ["kept"], "new"
    assert (model.text, model.css_classes) == ("new", ["kept"])
    holder = plain.Model(plot)
    holder.get_root(Document())
    assert (plot.margin, plot.sizing_mode, holder.sizing_mode) == (7, "stretch_both", None)


def test_held_patches_are_dropped():
    document, heard = Document(), []
    document.on_change(heard.append)
    document.hold("collect")
    document.add_root(bokeh.models.Div())
    internals.drop_held_patches(document)
    document.unhold()
    assert (len(document.roots), heard) == (1, [])


def test_a_silent_socket_is_pinged_and_then_cut():
    async def visit():
        page = Application(FunctionHandler(lambda document: document.add_root(bokeh.models.Div())))
        server = Server(page, address="127.0.0.1", port=0, prefix="/a")
        internals.add_route(server, "/a", RedirectHandler, url="/b")
        server.start()
        address, client = f"127.0.0.1:{server.port}/a", AsyncHTTPClient()
        moved = await client.fetch(f"http://{address}", follow_redirects=False, raise_error=False)
        token = generate_jwt_token(generate_session_id())
        socket = await websocket_connect(f"ws://{address}/ws", subprotocols=["bokeh", token])
        await socket.read_message()
        (session,) = server.get_sessions()
        counts = []
        for pings in (10, 20):  # with no pause between them, no answer can arrive
            for _ in range(pings):
                internals.ping_or_cut(session)
            await asyncio.sleep(0.2)
            counts.append(session.connection_count)
            if counts[-1]:
                internals.ping_or_cut(session)
                internals.ping_or_cut(session)
        stream = socket.protocol.stream
        socket.close()
        stream.close()  # the other end is gone, and cannot agree to close
        client.close()
        server.unlisten()
        return moved.headers["Location"], counts

    assert asyncio.run(visit()) == ("/b", [1, 0])


@asynccontextmanager
async def started(**options):
    """A server, and a function that fetches one of its paths."""
    page = Application(FunctionHandler(lambda document: None))
    server = Server(page, address="127.0.0.1", port=0, **options)
    server.start()
    client = AsyncHTTPClient()

    def fetch(path, **how):
        address = f"http://127.0.0.1:{server.port}{path}"
        return client.fetch(address, follow_redirects=False, raise_error=False, **how)

    try:
        yield server, fetch
    finally:
        client.close()
        server.unlisten()
        server.stop()
        await asyncio.sleep(0.05)


@pytest.mark.parametrize(
    ("options", "cookies"), [({}, {}), ({"include_cookies": ["wanted"]}, {"wanted": "1"})]
)
def test_a_token_holds_only_the_cookies_that_were_asked_for(options, cookies):
    async def payload():
        async with started(**options) as (server, fetch):
            internals.keep_tokens_small(server)
            await fetch("/", headers={"Cookie": "wanted=1; other=2"})
            return get_token_payload(server.get_sessions()[0].token)

    held = asyncio.run(payload())
    assert (held["cookies"], held["headers"]) == (cookies, {})


@pytest.mark.parametrize("is_asked", [False, True])
def test_a_socket_sends_without_delay_only_when_asked(is_asked):
    async def visit():
        async with started() as (server, _):
            if is_asked:
                internals.send_without_delay(server)
            token = generate_jwt_token(generate_session_id())
            address = f"ws://127.0.0.1:{server.port}/ws"
            socket = await websocket_connect(address, subprotocols=["bokeh", token])
            await socket.read_message()
            (connection,) = server._tornado._clients
            stream = connection._socket.ws_connection.stream
            option = stream.socket.getsockopt(IPPROTO_TCP, TCP_NODELAY)
            socket.close()
            await socket.read_message()
            return bool(option)

    assert asyncio.run(visit()) == is_asked


def test_a_hook_finds_its_own_server_and_can_retime_it():
    async def visit():
        async with started(), started(keep_alive_milliseconds=1) as (server, fetch), started():
            await fetch("/")
            (session,) = server.get_sessions()
            assert internals.server_of(session.document.session_context.server_context) is server
            internals.retime(server, check_seconds=0.01, unused_seconds=0.01)
            assert not server._tornado._ping_job.is_running()
            async with asyncio.timeout(10):  # Bokeh's own times are longer
                while server.get_sessions():
                    await asyncio.sleep(0.01)

    asyncio.run(visit())


@pytest.mark.parametrize("is_given", [False, True])
def test_the_login_takes_our_password_and_our_page_unless_one_was_given(
    monkeypatch, tmp_path, is_given
):
    monkeypatch.setattr(auth.BasicLoginHandler, "_login_template", auth.BASIC_LOGIN_TEMPLATE)
    monkeypatch.setattr(auth.LogoutHandler, "_logout_template", auth.LOGOUT_TEMPLATE)
    monkeypatch.setattr(pn.state, "on_session_destroyed", lambda _: None)
    (theirs := tmp_path / "login.html").write_text("theirs")
    given = {"login_template": theirs, "logout_template": theirs} if is_given else {}

    async def visit():
        provider = auth.BasicAuthProvider(**given)
        async with started(auth_provider=provider, cookie_secret="secret") as (server, fetch):
            internals.set_login(server, "right", Template("ours"))
            pages = [(await fetch(path)).body for path in ("/login", "/logout")]
            forms = [f"username=a&password={typed}" for typed in ("wrong", "right")]
            answers = [await fetch("/login", method="POST", body=form) for form in forms]
            return pages, ["error" in answer.headers["Location"] for answer in answers]

    assert asyncio.run(visit()) == ([b"theirs" if is_given else b"ours"] * 2, [True, False])


def test_no_other_file_reaches_into_a_library():
    own = re.compile(r"(?<!self)(?<!cls)(?<!other)\._(?!_|replace\b|fields\b)\w+")
    files = Path(internals.__file__).parent.rglob("*.py")
    assert [path.name for path in files if own.search(path.read_text("utf-8"))] == ["internals.py"]
