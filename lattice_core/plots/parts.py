"""What figures are put together from. A part's `group` names its look in `styles`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import holoviews as hv
import numpy as np
import param
from numpy.typing import ArrayLike

from ..checks import Floats


class _Axis(hv.Dimension):
    # HoloViews keeps a figure's own options in a table of the whole process, for one backend
    # and unsafe between threads. So ticks travel with the data, and `axis_options` reads them.
    ticks = param.List(default=None, doc="(value, text) of each tick.")
    log = param.Boolean(False)


def axis(name: str, label: str, low: float, high: float, **more: Any) -> Any:
    """A dimension with a fixed range, and maybe `ticks` or `log`. `name` is its column of data."""
    return _Axis(name, label=label, range=(float(low), float(high)), **more)


def axis_options(figure: Any) -> dict[str, Any]:
    """What either backend needs to know of a figure's axes."""
    x, y = figure.get(0).dimensions()[:2]
    return {"xticks": x.ticks, "yticks": y.ticks, "logx": x.log, "logy": y.log}


@dataclass(frozen=True)
class Axes:
    """The two dimensions of a figure. Each method gives one part, and `label` its legend."""

    x: Any
    y: Any

    @classmethod
    def square(cls, x: str, y: str, half_width: float, center: ArrayLike = (0, 0)) -> "Axes":
        (left, bottom), (right, top) = np.add.outer([-half_width, half_width], np.asarray(center))
        return cls(axis("x", x, left, right), axis("y", y, bottom, top))

    def curve(self, group: str, x: ArrayLike, y: ArrayLike, label: str = "") -> Any:
        return hv.Curve(_columns(x=x, y=y), self.x, self.y, group=group, label=label)

    def lines(self, group: str, lines: Iterable[ArrayLike], label: str = "") -> Any:
        """Lines of shape (n, 2), as one curve with gaps, which is far quicker to draw and send."""
        x, y = joined(lines).T
        return self.curve(group, x, y, label)

    def level(self) -> Any:
        """The line y = 0."""
        return self.curve("GuideLine", self.x.range, (0, 0))

    def error_bars(self, group: str, x: ArrayLike, y: ArrayLike, error: ArrayLike) -> Any:
        rows = zip(*np.broadcast_arrays(x, y, error), strict=True)
        return self.lines(group, ([(at, mean - e), (at, mean + e)] for at, mean, e in rows))

    def points(self, group: str, x: ArrayLike, y: ArrayLike, label: str = "", **more: Any) -> Any:
        data = _columns(x=x, y=y) | {name: np.asarray(column) for name, column in more.items()}
        return hv.Points(data, [self.x, self.y], list(more), group=group, label=label)

    def texts(self, group: str, x: ArrayLike, y: ArrayLike, texts: Sequence[str]) -> Any:
        data = _columns(x=x, y=y) | {"text": np.array(texts, dtype=object)}
        return hv.Labels(data, [self.x, self.y], "text", group=group)

    def boxes(self, group: str, *edges: ArrayLike, **more: Any) -> Any:
        """Rectangles from their left, bottom, right and top `edges`."""
        columns = dict(zip(("x", "y", "x1", "y1"), np.broadcast_arrays(*edges), strict=True))
        data = _columns(**columns) | {name: np.asarray(column) for name, column in more.items()}
        return hv.Rectangles(data, [self.x, self.y, "x1", "y1"], list(more), group=group)

    def picture(self, group: str, values: Floats, scale: Any, bounds: Any = None) -> Any:
        """`values` is indexed [y, x], and fills the axes unless it has `bounds` of its own."""
        (left, right), (bottom, top) = self.x.range, self.y.range
        bounds = tuple(map(float, bounds or (left, bottom, right, top)))
        return hv.Image(values[::-1], [self.x, self.y], scale, bounds=bounds, group=group)


def chart(*parts: Any) -> Any:
    """Parts over each other."""
    return hv.Overlay(parts, group="LatticeChart")


def plane(*parts: Any) -> Any:
    """Parts over each other, on axes of equal scale."""
    return hv.Overlay(parts, group="LatticePlane")


def joined(lines: Iterable[ArrayLike]) -> Floats:
    """Lines of shape (n, 2) as one, with a row of NaN after each."""
    gap = np.full((1, 2), np.nan)
    return np.vstack([np.empty((0, 2)), *(part for line in lines for part in (line, gap))])


def _columns(**columns: ArrayLike) -> dict[str, Floats]:
    return {name: np.array(column, dtype=float, ndmin=1) for name, column in columns.items()}
