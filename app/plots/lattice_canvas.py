"""The periodic tiling on which shapes are dragged.

The scripts in `assets/editor/` draw it and follow the pointer, so nothing waits for the server.
"""

import json
from collections.abc import Callable
from functools import partial
from typing import Any

from bokeh.models import Button, ColumnDataSource, CustomJS, Patch, Patches, Range1d, Scatter, Text

from lattice_core.files.lattices import shape_to_dict
from lattice_core.geometry.cell import reduced
from lattice_core.geometry.lattice import Lattice
from lattice_core.plots.palette import BLUE, FLUID, GREY, MEMBRANE, ORANGE, SOLID

from ..resources import asset_text
from .frame import add, empty_source, new_plot

_SCRIPTS = ("shapes", "canvas", "gestures")  # joined into one module
_ZOOMS = {"+": "in", "−": "out", "Fit": "fit"}
_DESCRIPTION = "The lattice. N selects the next shape, V its next vertex, and arrow keys move it."


def scene(lattice: Lattice) -> str:
    """A lattice as `LatticeCanvas.show` takes it. This is the slow part, so it is kept apart."""
    return json.dumps(
        {
            "cell": lattice.cell.tolist(),
            "steps": reduced(lattice.cell).tolist(),
            "shapes": [shape_to_dict(shape) for shape in lattice.shapes],
            "solidCount": len(lattice.solids),
        }
    )


class LatticeCanvas:
    """Gives each finished gesture, and each key that the browser cannot act on, to `on_message`."""

    def __init__(self, name: str, on_message: Callable[[dict[str, Any]], None]) -> None:
        x_range, y_range = Range1d(syncable=False), Range1d(syncable=False)
        self.plot = plot = new_plot(
            name, "x (µm)", "y (µm)", _DESCRIPTION, x_range=x_range, y_range=y_range
        )
        plot.html_attributes |= {"role": "application", "tabindex": "0"}
        self._name, self._layers = name, dict[str, ColumnDataSource]()
        self._ground, self._shapes = Patch(line_color=None), _patches(None)
        add(plot, self._layer("ground"), self._ground)
        add(plot, self._layer("shapes"), self._shapes)
        thin = {"fill_alpha": 0.12, "line_width": 2.5}
        add(plot, self._layer("membranes"), _patches(MEMBRANE, **thin))
        # The overlay has a canvas of its own, so a drag does not paint every other shape again.
        above = partial(add, plot, level="overlay")
        above(self._layer("selected"), _patches(BLUE, fill_alpha=0.8))
        above(self._layer("selectedMembrane"), _patches(BLUE, **thin))
        above(self._layer("veil"), Patch(fill_color=GREY, fill_alpha=0.4, line_color=None))
        above(self._layer("cell"), Patch(fill_color=None, line_color=ORANGE, line_width=2.5))
        above(self._layer("sides", "text"), Text(
            anchor="center", text_font_style="bold", text_color=SOLID,
            background_fill_color=ORANGE, padding=(5, 1), border_radius=8,
        ))  # fmt: skip
        above(self._layer("handles", "marker", "size", "color"), Scatter(
            marker="marker", size="size", fill_color="color", line_color=SOLID, line_width=1.5,
        ))  # fmt: skip
        above(self._layer("readout", "text"), Text(
            x_offset=8, y_offset=-8, text_color=FLUID, anchor="bottom_left",
            background_fill_color=SOLID, padding=5, border_radius=5,
        ))  # fmt: skip

        self._revision = 0
        self._scene, self._status, outbox = (ColumnDataSource() for _ in range(3))
        outbox.on_change("tags", lambda _, __, sent: on_message(json.loads(sent[0])))
        models = {"scene": self._scene, "status": self._status, "outbox": outbox}
        script = CustomJS(
            args={"plot": plot, "layers": self._layers, **models},
            code="\n".join(asset_text(f"editor/{part}.js") for part in _SCRIPTS),
        )
        self._status.js_on_change("tags", script)
        plot.js_on_change("inner_width", script)
        plot.js_on_change("inner_height", script)
        for label, css in _ZOOMS.items():
            button = Button(label=label, css_classes=["editor-zoom", css], margin=0)
            button.js_on_click(script)
            plot.elements = [*plot.elements, button]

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
        name = f"{self._name}-{role}"
        self._layers[role] = empty_source("x", "y", *columns, name=name, syncable=False)
        return self._layers[role]


def _patches(color: str | None, **look: float) -> Patches:
    return Patches(xs="x", ys="y", fill_color=color, line_color=color, **look)
