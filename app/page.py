"""The contents of one visitor's page, in the places that `assets/page.html` leaves for them."""

import asyncio
import importlib
import itertools
import re
from collections.abc import Callable
from functools import partial
from html import escape

import panel as pn
from bokeh.document import Document
from bokeh.events import DocumentReady

from lattice_core.checks import InputError, quote
from lattice_core.models.experiment import SETTINGS
from lattice_core.models.outcome import NOISE_FREE

from .internals import drop_held_patches, prebuild
from .jobs.background import PAUSE_SECONDS, TURN_SECONDS
from .navigation import PLANAR_ONLY, SPATIAL_LATTICE, module_of
from .resources import asset_text
from .views import kit
from .views.sidebar.more import more_settings
from .views.sidebar.sidebar import Sidebar
from .views.status import Status
from .visit import Visit

_BREATH = 0.001  # seconds between two parts, in which others' clicks are answered
_PATIENCE = 0.3  # seconds
_ANGLES = re.compile(r"-?\d(\.\d+)?,-?\d(\.\d+)?")
_SETTINGS_PARTS = ("gallery", "sizes", "engine", "particles", "T", "delta", "run")

Builder = Callable[[Visit], pn.viewable.Viewable]
_builders: dict[str, Builder] = {}


async def lay_out(visit: Visit, document: Document) -> None:
    """Build the page, for a browser that has yet to fetch the document."""
    # The first time, this imports HoloViews, while the browser fetches its scripts.
    await asyncio.to_thread(builder, visit.view)
    # A scene and its results cost far less as parts of the page than as changes to it.
    await visit.background.catch_up(_PATIENCE)
    page = _Page(visit)
    await asyncio.sleep(_BREATH)
    await visit.background.catch_up(_PATIENCE)
    page.is_sent = True
    document.hold("collect")
    # Unless it is frozen, Bokeh walks the whole page again for each part that is added.
    with document.models.freeze():
        for name, view in page.places.items():
            view.server_doc(document, location=False)
            document.roots[-1].name = f"place-{name}"
            await asyncio.sleep(_BREATH)
        document.add_root(visit.browser.model)
    drop_held_patches(document)  # or a browser that is waiting would be sent everything twice
    document.unhold()
    # Until it hears this, Panel puts its changes off, and they lose their place in the order.
    document.callbacks.trigger_event(DocumentReady())


def layout_of(visit: Visit) -> dict[str, str]:
    """The `data-` attributes of the page's root, which the stylesheet reads."""
    controls = "all"
    if visit.parts is not None:
        controls = "some" if visit.parts.intersection(_SETTINGS_PARTS) else "none"
    return {
        "theme": visit.theme,
        "tab": visit.tab,
        "lesson": visit.lesson,
        "results": _state_of_results(visit),
        "source": "measured" if visit.is_measured else "simulated",
        "controls": controls,
        "more": "any" if visit.parts is None else "open" if "seeds" in visit.parts else "gone",
    }


def builder(view: str) -> Builder:
    """The first time, this imports the tab's module."""
    if view in (PLANAR_ONLY, SPATIAL_LATTICE):
        from .tabs.experiment.stand_ins import lattice_tab, planar_only

        return _builders.setdefault(view, planar_only if view == PLANAR_ONLY else lattice_tab)
    return _builders.setdefault(view, importlib.import_module(module_of(view), __package__).build)


def _state_of_results(visit: Visit) -> str:
    experiment = visit.experiment
    if not experiment.stale:
        return "current"
    if not visit.is_working:
        return "stale"
    if visit.runner.live_map:
        return "growing"
    follows_T = experiment.engine == NOISE_FREE and experiment.outcome.truth == experiment.lattice
    return "following" if follows_T else "due"


class _Page:
    """Each place is a Bokeh root of its own, and a tab that is not shown leaves the document.

    Bokeh lays out every plot of a root whenever one of them is painted, and walks every model of
    the document whenever one is added. Only the Image tab stays, since visitors return to it.
    """

    def __init__(self, visit: Visit) -> None:
        self._visit = visit
        self.is_sent = self._is_waiting = False
        self._tabs: dict[str, pn.viewable.Viewable] = {}
        self.places = {
            "settings": Sidebar(visit).view,
            "status": Status(visit).view,
            "more": kit.box("stack"),
            "image": kit.box("tab"),
            "tabs": kit.box("tab"),
            "dock": kit.box("dock"),
            "notice": kit.text(),
        }
        visit.watch(visit, ["view"], self._show_tab)
        visit.watch(visit, ["lesson"], self._show_lesson)
        visit.watch(visit, ["notice"], self._show_notice)
        self._show_layout()
        visit.watch(visit, ["theme", "tab", "lesson", "parts", "phased"], self._show_layout)
        visit.watch(visit.experiment, ["lattice", *SETTINGS], self._show_layout)
        visit.watch(visit.runner, ["running", "live_map"], self._show_layout)
        visit.browser.answer("tab", partial(setattr, visit, "tab"))
        visit.browser.answer("theme", partial(setattr, visit, "theme"))
        visit.browser.answer("dismiss", lambda _: visit.complain(""))
        visit.browser.answer("fold", lambda _: visit.withdraw_refusals())
        visit.browser.answer("more-settings", lambda _: self._fill("more", more_settings))
        visit.browser.answer("lesson", self._enter_lesson)
        visit.browser.answer("fit", self._use_fit)
        visit.browser.answer("surface-script", self._send_surface_script)
        self._camera: str | None = None
        self._turns = itertools.count()
        visit.browser.answer("camera", self._note_camera)
        visit.state.give("image.view", lambda: self._camera, self._turn_camera)

    def _fill(self, place: str, build: Builder) -> None:
        if not len(self.places[place]):
            self.places[place].append(build(self._visit))

    def _show_tab(self) -> None:
        """Opening a tab is slow, so it goes in steps, and other visitors get a turn between."""
        background, shown = self._visit.background, self._visit.view
        place, tabs = self.places["image" if shown == "image" else "tabs"], self.places["tabs"]
        if tabs.objects and tabs[0] is not self._tabs.get(shown):
            tabs.objects = []
        if len(place) or self._is_waiting:
            return
        if not self.is_sent:
            place.append(self._tab(shown))
        elif shown not in _builders:
            background.run(self, partial(builder, shown), lambda _: self._show_tab())
        elif shown in self._tabs and prebuild(self._tabs[shown], place, TURN_SECONDS):
            place.append(self._tabs[shown])
        else:
            self._tab(shown)
            self._is_waiting = True
            background.later(self._go_on, PAUSE_SECONDS)

    def _go_on(self) -> None:
        self._is_waiting = False
        self._show_tab()

    def _tab(self, view: str) -> pn.viewable.Viewable:
        if view not in self._tabs:
            self._tabs[view] = builder(view)(self._visit)
        return self._tabs[view]

    def _send_surface_script(self, _: object) -> None:
        self._visit.browser.call("takeSurfaceScript", asset_text("page/surface.js"))

    def _note_camera(self, angles: str) -> None:
        self._camera = angles
        self._visit.state.on_change()

    def _turn_camera(self, text: str | None) -> None:
        """To the azimuth and elevation, in rad, from which 3-D surfaces are seen."""
        if text is not None and not _ANGLES.fullmatch(text):
            raise InputError(f"image.view is {quote(text)}; it takes two angles, such as 0.5,0.4.")
        self._camera, angles = text, text and [float(angle) for angle in text.split(",")]
        self._visit.browser.publish("camera", {"angles": angles, "turn": next(self._turns)})

    def _use_fit(self, use: str) -> None:
        from .views.fitted_walls import use_fit

        use_fit(self._visit, use)

    def _enter_lesson(self, place: str) -> None:
        from .views.lesson import enter

        enter(self._visit, place)

    def _show_lesson(self) -> None:
        if self._visit.lesson:
            from .views.lesson import build

            self._fill("dock", build)

    def _show_notice(self) -> None:
        dismiss = kit.ask("Dismiss", "dismiss", css="quiet")
        banner = f"<div class='banner'><p>{escape(self._visit.notice)}</p>{dismiss}</div>"
        self.places["notice"].object = banner if self._visit.notice else ""

    def _show_layout(self) -> None:
        self._visit.browser.publish("layout", layout_of(self._visit))
