"""What only the browser can do: write the address, switch the theme, save a file."""

import numpy as np
from bokeh.document import Document
from bokeh.models import ColumnDataSource, CustomJS, Spacer


class Browser:
    """Calls the functions of `assets/page.js`. Its `model` must be a part of the page."""

    def __init__(self, document: Document) -> None:
        self._address = _channel("page.setAddress(cb_obj.data)")
        self._layout = _channel("page.setLayout(cb_obj.data)")
        self._file = _channel("page.saveFile(cb_obj.data)")
        self.model = Spacer(visible=False, tags=[self._address, self._layout, self._file])
        # What was set before the browser connected made no change that it could hear of.
        catch_up = "page.setAddress(address.data); page.setLayout(layout.data)"
        channels = {"address": self._address, "layout": self._layout}
        document.js_on_event("document_ready", CustomJS(args=channels, code=catch_up))
        document.js_on_event("connection_lost", CustomJS(code="page.setLayout({lost: [true]})"))

    def set_address(self, query: str) -> None:
        self._address.data = {"query": [query]}

    def set_layout(self, **attributes: str) -> None:
        """Set `data-` attributes on the page's root, which the stylesheet reads."""
        self._layout.data = {name: [value] for name, value in attributes.items()}

    def save_file(self, name: str, content: bytes) -> None:
        # An array travels as a binary buffer, with no base64 around it.
        self._file.data = {"name": [name], "content": [np.frombuffer(content, dtype=np.uint8)]}
        self._file.document.add_next_tick_callback(lambda: self._file.update(data={}))


def _channel(code: str) -> ColumnDataSource:
    source = ColumnDataSource()
    source.js_on_change("data", CustomJS(code=code))
    return source
