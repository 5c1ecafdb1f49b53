"""A HoloViews figure as a Bokeh plot that stays, while the figure is replaced by its like."""

import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import holoviews as hv
from bokeh.document import Document
from holoviews.streams import Pipe

from lattice_core.plots import styles
from lattice_core.plots.parts import axis_options

from .frame import add_scale, dress, levels

# In any other mode, it ignores the document that it is given.
_RENDERER = styles.renderer("bokeh").instance(theme=None, mode="server")
_REGISTRY_LOCK = threading.Lock()
_closed: list[tuple[Any, Pipe]] = []


class Rendering:
    """The source of each part is named like "image-ray/Curve.RealPart"."""

    def __init__(self, figure: Any, name: str, description: str) -> None:
        self._shape = _shape(figure)
        with _registry():
            self._pipe = Pipe(data=_light(figure))
            self._drawn = _RENDERER.get_plot(
                hv.DynamicMap(lambda data: data, streams=[self._pipe]),
                doc=Document(),  # a plot ends with its document, and the current one is anyone's
                responsive=True,
                show_legend=False,
                default_tools=[],
                toolbar=None,
                **axis_options(figure),
            )
        # Also called if the plot is dropped before it is shown.
        self.close = weakref.finalize(self, _release, self._drawn, self._pipe)
        self.close.atexit = False
        self.plot = self._drawn.state
        dress(self.plot, name, description)
        self.sources = {}
        for part, drawn in zip(figure, self._drawn.subplots.values(), strict=True):
            self.sources[key := f"{type(part).__name__}.{part.group}"] = drawn.handles["source"]
            self.sources[key].name = f"{name}/{key}"
        for renderer in self.plot.renderers:  # nothing here can be selected
            renderer.update(selection_glyph=None, nonselection_glyph=None, muted_glyph=None)
        image = _scaled_image(figure)
        self._scale = image and add_scale(self.plot, styles.palette_of(image))
        self._show_ranges(figure)

    def fits(self, figure: Any) -> bool:
        """Whether it has the same parts and axes, so that only data and ranges differ."""
        return _shape(figure) == self._shape

    def show(self, figure: Any) -> None:
        columns = [_plain_columns(part) for part in figure]
        if all(columns):  # HoloViews would look up every option again
            for drawn, data in zip(self._drawn.subplots.values(), columns, strict=True):
                drawn.handles["source"].data = data
        else:
            self._pipe.send(_light(figure))
        self._show_ranges(figure)

    def _show_ranges(self, figure: Any) -> None:
        # HoloViews takes the ranges of an overlay's dimensions from its first frame only.
        dimensions = figure.get(0).dimensions()
        for shown, wanted in zip((self.plot.x_range, self.plot.y_range), dimensions, strict=False):
            shown.update(start=wanted.range[0], end=wanted.range[1])
        if self._scale:
            self._scale.high = _scaled_image(figure).vdims[0].range[1]


@contextmanager
def _registry() -> Iterator[None]:
    """HoloViews goes through its registry of streams for each new plot, with no lock of its own."""
    try:
        with _REGISTRY_LOCK:
            yield
    finally:
        _release_closed()


def _release(drawn: Any, pipe: Pipe) -> None:
    """HoloViews would keep the plot for as long as the process lives."""
    _closed.append((drawn, pipe))
    _release_closed()


def _release_closed() -> None:
    # The event loop must not wait for a plot that is being made, whose thread then does this.
    while _closed and _REGISTRY_LOCK.acquire(blocking=False):
        try:
            while _closed:
                drawn, pipe = _closed.pop()
                drawn.cleanup()
                pipe.source = None
        finally:
            _REGISTRY_LOCK.release()


def _shape(figure: Any) -> object:
    parts = [(type(part), part.group, part.label) for part in figure]
    return parts, [axis.label for axis in figure.get(0).dimensions()[:2]], axis_options(figure)


def _scaled_image(figure: Any) -> Any:
    return next(filter(styles.has_colorbar, figure.traverse(specs=hv.Image)), None)


def _plain_columns(part: Any) -> dict[str, Any] | None:
    """The data of a part that is drawn just as it is, as HoloViews would hand it to Bokeh."""
    if isinstance(part, hv.Image):
        left, bottom, right, top = part.bounds.lbrt()
        image = levels(part.data[::-1], part.vdims[0].range[1])
        frame = {"x": [left], "y": [bottom], "dw": [right - left], "dh": [top - bottom]}
        return {"image": [image], **frame}
    if isinstance(part, hv.Curve | hv.Points) and len(part.dimensions()) == 2:
        return {"x": part["x"], "y": part["y"]}
    return None


def _light(figure: Any) -> Any:
    def in_bytes(image: Any) -> Any:
        scale = image.vdims[0]
        return image.clone(levels(image.data, scale.range[1]), vdims=[scale.clone(range=(0, 255))])

    return figure.clone([in_bytes(p) if isinstance(p, hv.Image) else p for p in figure])
