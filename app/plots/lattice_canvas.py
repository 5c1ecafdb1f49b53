"""The periodic tiling on which shapes are dragged.

The scripts in `assets/editor/` draw it and follow the pointer, so nothing waits for the server.
"""

import json
from collections.abc import Callable
from typing import Any

from bokeh.models import ColumnDataSource, CustomJS, Label, Range1d

from lattice_core.files.lattices import lattice_to_dict
from lattice_core.geometry.cell import reduced
from lattice_core.geometry.lattice import Lattice

from ..resources import asset_text
from .style import BLUE, FLUID, GREY, ORANGE, SOLID, new_plot

_SCRIPTS = ("shapes", "canvas", "gestures")  # joined into one module
_DESCRIPTION = "The lattice. N selects the next shape, V its next vertex, and arrow keys move it."


def scene(lattice: Lattice) -> str:
    """A lattice as `LatticeCanvas.show` takes it. This is the slow part, so it is kept apart."""
    return json.dumps(lattice_to_dict(lattice) | {"steps": reduced(lattice.cell).tolist()})


class LatticeCanvas:
    """Gives each finished gesture, and each key that the browser cannot act on, to `on_message`."""

    def __init__(self, name: str, on_message: Callable[[dict[str, Any]], None]) -> None:
        x_range, y_range = Range1d(syncable=False), Range1d(syncable=False)
        self.plot = plot = new_plot(
            name, "x (µm)", "y (µm)", _DESCRIPTION, x_range=x_range, y_range=y_range,
            min_border_left=60, min_border_bottom=46, min_border_right=8, min_border_top=4,
        )  # fmt: skip
        plot.html_attributes |= {"role": "application", "tabindex": "0"}
        plot.grid.visible = False
        self._name, self._layers = name, dict[str, ColumnDataSource]()
        self._ground = plot.patch(source=self._layer("ground"), line_color=None).glyph
        self._shapes = plot.patch(source=self._layer("shapes"), line_color=None).glyph
        plot.patch(source=self._layer("selected"), color=BLUE, fill_alpha=0.8, line_width=1.5)
        plot.patch(source=self._layer("veil"), fill_color=GREY, fill_alpha=0.4, line_color=None)
        plot.patch(source=self._layer("cell"), fill_color=None, line_color=ORANGE, line_width=2.5)
        plot.text(
            source=self._layer("sides", "text"), anchor="center", text_font_style="bold",
            text_color=SOLID, background_fill_color=ORANGE, padding=(5, 1), border_radius=8,
        )  # fmt: skip
        plot.scatter(
            source=self._layer("handles", "marker", "size", "color"), marker="marker", size="size",
            fill_color="color", line_color=SOLID, line_width=1.5,
        )  # fmt: skip
        readout = Label(
            x=8, y=8, x_units="screen", y_units="screen", text="", text_color=FLUID, padding=5,
            text_font_size="15px", background_fill_color=SOLID, border_radius=5, syncable=False,
        )  # fmt: skip
        plot.add_layout(readout)

        self._revision = 0
        self._scene, self._status, outbox = (ColumnDataSource() for _ in range(3))
        outbox.on_change("tags", lambda _, __, sent: on_message(json.loads(sent[0])))
        models = {"scene": self._scene, "status": self._status, "outbox": outbox}
        self.script = CustomJS(
            args={"plot": plot, "layers": self._layers, "readout": readout, **models},
            code="\n".join(asset_text(f"editor/{part}.js") for part in _SCRIPTS),
        )
        """Also zooms, as the callback of a button whose label is +, − or Fit."""
        self._status.js_on_change("tags", self.script)
        plot.js_on_change("inner_width", self.script)
        plot.js_on_change("inner_height", self.script)

    def show(self, packed: str, inverted: bool) -> None:
        """Send a `scene`. It appears with the next `mark`."""
        self._scene.tags = [packed]
        self._revision += 1
        colors = (SOLID, FLUID) if inverted else (FLUID, SOLID)
        self._ground.fill_color, self._shapes.fill_color = colors

    def mark(self, index: int | None, vertex: int | None, handled: int, editable: bool) -> None:
        """Set the selection. The browser keeps its own picture until its messages are `handled`."""
        status = {"index": index, "vertex": vertex, "handled": handled, "editable": editable}
        self._status.tags = [json.dumps(status | {"revision": self._revision})]

    def _layer(self, role: str, *columns: str) -> ColumnDataSource:
        data: dict[str, list[Any]] = {column: [] for column in ("x", "y", *columns)}
        self._layers[role] = ColumnDataSource(data, name=f"{self._name}-{role}", syncable=False)
        return self._layers[role]
