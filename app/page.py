"""The page of one visitor: header, sidebar and tabs."""

import importlib
import logging
from html import escape

import panel as pn
from bokeh.document import Document
from panel.io.state import set_curdoc

from lattice_core.models.experiment import SETTINGS

from . import link
from .jobs.services import Services
from .lessons import scene_at
from .plots.style import THEMES
from .tabs import TABS
from .templates import template
from .views import kit, upload  # noqa: F401  (a browser learns of custom models only at the start)
from .views.seeds import Seeds
from .views.sidebar import Sidebar
from .visit import Visit

log = logging.getLogger("lattice_imaging")

TITLE = "Lattice Imaging"


def admit(document: Document, services: Services) -> Visit | None:
    """Begin a new session's visit and its first run, unless the server is full."""
    if services.visitors >= services.limits.max_visitors:
        log.warning("turned a visitor away: %d are here", services.visitors)
        document.title, document.template = TITLE, template("full.html")
        document.template_variables.update(limit=services.limits.max_visitors)
        return None
    visit = Visit(document, services)
    _count_in(visit, document)
    visit.run(link.restore(visit, _query(visit, document)))
    return visit


def lay_out(visit: Visit, document: Document) -> None:
    """Build the page. This touches nothing that visitors share, so any thread may do it."""
    # Unless it is frozen, Bokeh walks the whole page again for each part that is added.
    with set_curdoc(document), document.models.freeze():
        pn.extension("katex")
        _Page(visit, document)


def _query(visit: Visit, document: Document) -> dict[str, str]:
    """The address's values, over those of its lesson's scene."""
    arguments = document.session_context.request.arguments
    query = {name: values[-1].decode(errors="replace") for name, values in arguments.items()}
    if place := query.pop("lesson", ""):
        with visit.background.reporting():
            return scene_at(place) | query | {"lesson": place}
    return query


def _count_in(visit: Visit, document: Document) -> None:
    services = visit.services

    def leave(_: object) -> None:
        visit.background.close()
        services.visitors -= 1
        log.info("a visitor left: %d are here", services.visitors)

    services.visitors += 1
    log.info("a visitor came: %d are here", services.visitors)
    document.on_session_destroyed(leave)


class _Frame(pn.Template):
    def __repr__(self) -> str:
        return TITLE  # Panel would describe every widget, each time that a part is added


class _Page:
    def __init__(self, visit: Visit, document: Document) -> None:
        self._visit, self._document = visit, document
        self._tabs: dict[str, pn.viewable.Viewable] = {}
        self._main = kit.box("tab-stack")
        self._dock = kit.box("dock")
        self._notice = kit.text()
        self._theme = kit.button("", self._switch_theme, "quiet")
        dismiss = kit.button("Dismiss", lambda: visit.complain(""), "quiet")
        self._banner = kit.box("banner", self._notice, dismiss)
        sidebar = Sidebar(visit)
        tabs = kit.options(visit, "tab", {title: key for key, title in TABS.items()}, css="tabs")
        roots = {
            "header": kit.box(
                "header-row", tabs, self._theme, pn.pane.Bokeh(visit.browser.model, visible=False)
            ),
            "settings": sidebar.view,
            "more": kit.box("stack", sidebar.more, Seeds(visit).view),
            "tabs": self._main,
            "dock": self._dock,
            "notice": self._banner,
        }
        for names, show in (
            (["tab"], self._show_tab),
            (["lesson"], self._show_lesson),
            (["notice"], self._show_notice),
        ):
            with visit.background.reporting():
                show()
            visit.watch(visit, names, show)
        frame = _Frame(template("page.html"), items=roots)
        frame.add_variable("layout", self._layout)
        frame.server_doc(document, title=TITLE, location=False)
        self._show_theme()
        visit.watch(visit, ["theme"], self._show_theme)
        visit.watch(visit, ["tab", "theme", "lesson", "mystery", "phased"], self._show_address)
        visit.watch(visit.experiment, ["lattice", *SETTINGS], self._show_address)

    @property
    def _layout(self) -> dict[str, str]:
        return {name: getattr(self._visit, name) for name in ("theme", "tab", "lesson")}

    def _show_tab(self) -> None:
        shown = self._visit.tab
        for key, view in self._tabs.items():
            view.visible = key == shown
        if shown not in self._tabs:
            module = importlib.import_module(f".views.{shown.replace('-', '_')}", __package__)
            self._tabs[shown] = kit.box("tab", module.build(self._visit))
            self._main.append(self._tabs[shown])

    def _show_lesson(self) -> None:
        if self._visit.lesson and not len(self._dock):
            from .views.lesson import build

            self._dock.append(build(self._visit))

    def _show_notice(self) -> None:
        self._notice.object = escape(self._visit.notice)
        self._banner.visible = bool(self._visit.notice)

    def _switch_theme(self) -> None:
        self._visit.theme = "light" if self._visit.theme == "dark" else "dark"

    def _show_theme(self) -> None:
        self._document.theme = THEMES[self._visit.theme]
        self._theme.label = "Light" if self._visit.theme == "dark" else "Dark"

    def _show_address(self) -> None:
        visit = self._visit
        visit.browser.set_address(link.to_query(visit))
        visit.browser.set_layout(**self._layout)
