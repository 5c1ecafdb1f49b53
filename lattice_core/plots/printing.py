"""Figures on paper: drawn by Matplotlib, alone or as the panels of a larger one."""

import io
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import holoviews as hv
import matplotlib
from matplotlib.figure import Figure

from . import styles
from .palette import GREY, SOLID
from .parts import axis_options

PRINT_DPI = 300

_PLANE_INCHES, _CHART_INCHES = (5.6, 4.8), (6.4, 4.2)
_STYLE: dict[Any, Any] = {
    "font.size": 10.5,
    "axes.titlesize": 11,
    "axes.titlelocation": "left",
    "axes.edgecolor": GREY,
    "axes.labelcolor": SOLID,
    "text.color": SOLID,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": SOLID,
    "ytick.labelcolor": SOLID,
    "legend.fontsize": 9.5,
    "legend.frameon": False,
}
_ONE_AT_A_TIME = threading.Lock()  # Matplotlib's settings are those of the whole process


class Sheet:
    """A Matplotlib figure, `paper`, on whose axes HoloViews figures are drawn."""

    def __init__(self, width: float, height: float) -> None:
        self._renderer = styles.renderer("matplotlib")
        self.paper = Figure(figsize=(width, height), layout="constrained", facecolor="white")

    def draw(self, figure: Any, axes: Any, title: str = "", legend: bool = True) -> None:
        options = axis_options(figure) | {"show_legend": legend, "show_title": False}
        self._renderer.get_plot(figure, fig=self.paper, axis=axes, **options)
        # On a short logarithmic axis, Matplotlib would label the minor ticks beside ours.
        axes.tick_params(which="minor", labelbottom=False, labelleft=False)
        axes.set_title(title or figure.label)
        # HoloViews would place a colour bar by hand, where the layout cannot see it.
        for image in figure.traverse(specs=hv.Image):
            if styles.has_colorbar(image):
                label = image.vdims[0].label
                axes.figure.colorbar(axes.images[0], ax=axes, shrink=0.8, pad=0.03, label=label)

    def content(self, file_format: str, dpi: float) -> bytes:
        self.paper.savefig(stream := io.BytesIO(), format=file_format, dpi=dpi)
        return stream.getvalue()


@contextmanager
def sheet(width: float, height: float) -> Iterator[Sheet]:
    """A sheet of this size in inches. Draw on it, and take its content, within the block."""
    with _ONE_AT_A_TIME, matplotlib.rc_context(_STYLE):
        yield Sheet(width, height)


def printed(figure: Any, file_format: str, dpi: float = PRINT_DPI) -> bytes:
    """One figure as the content of a "png" or "svg" file."""
    with sheet(*(_PLANE_INCHES if figure.group == "LatticePlane" else _CHART_INCHES)) as page:
        page.draw(figure, page.paper.subplots())
        return page.content(file_format, dpi)
