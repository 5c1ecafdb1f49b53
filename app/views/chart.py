"""A figure's place in a card."""

from collections.abc import Callable
from functools import partial
from typing import Any, BinaryIO

import panel as pn

from lattice_core.checks import InputError

from ..plots.rendering import Rendering
from ..visit import Visit
from . import kit, plain


class Chart:
    """Shows a figure of `lattice_core.plots`, or a sentence while there is none.

    It fills what is left of its card. With `css="square"` its frame is square, and "snug" beside
    that leaves no room for a colour bar.
    """

    def __init__(self, visit: Visit, name: str, description: str, css: str = "") -> None:
        self.figure: Any = None
        self.rendering: Rendering | None = None
        self._name, self.description = name, description
        self._background = visit.background
        self._sentence: pn.pane.HTML | None = None
        self.view = kit.box(f"chart {css}")
        offer_print(visit, name, lambda _: self.figure)
        visit.background.on_close(self._close)

    def show(self, figure: Any, prepare: Callable[[Rendering], None] = lambda _: None) -> None:
        """`prepare` gets each new plot before the browser does. A new plot is made on the pool."""
        self.figure = figure
        self._background.cancel(self)
        if self.rendering and self.rendering.fits(figure):
            self.rendering.show(figure)
            if self._sentence is not None:
                self._sentence.object = ""
            return

        def place(rendering: Rendering) -> None:
            self._close()
            self.rendering = rendering
            prepare(rendering)
            self._sentence, self.view.objects = None, [plain.Model(rendering.plot)]

        self._background.run(self, partial(Rendering, figure, self._name, self.description), place)

    def say(self, sentence: str) -> None:
        self._background.cancel(self)
        self.figure, words = None, kit.messages([sentence], "note")
        if self._sentence is None:
            self._sentence = kit.text("cover", words)
            self.view.append(self._sentence)
        self._sentence.object = words

    def _close(self) -> None:
        if self.rendering:
            self.rendering.close()


def offer_print(visit: Visit, name: str, figure: Callable[[Any], Any]) -> None:
    """Let the PNG and SVG buttons of the plot `name` save `figure(state)`; see `printStates`."""
    visit.figures[name] = figure
    visit.browser.answer("print", partial(_print, visit))


def _print(visit: Visit, asked: dict[str, Any]) -> None:
    name, file_format = asked["name"], "svg" if asked["format"] == "svg" else "png"
    if (figure := visit.figures[name](asked["state"])) is None:
        raise InputError("This figure has nothing to show yet.")

    def write(stream: BinaryIO) -> None:
        from lattice_core.plots.printing import printed  # Matplotlib is slow to import

        stream.write(printed(figure, file_format))

    visit.transfers.download(f"{name}.{file_format}", write)
