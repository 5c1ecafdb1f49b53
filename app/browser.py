"""The line between the server and the scripts in `assets/page/`."""

import itertools
import json
from collections.abc import Callable
from functools import partial
from typing import Any

from bokeh.models import CustomJS

from .jobs.background import Background

_TOPICS = ("layout", "camera")


class Browser:
    """Its `model` must be a root of the page. Every message is JSON in a model's tags.

    Any model without a view would do for that, and an empty `CustomJS` is among the cheapest.
    """

    def __init__(self, background: Background) -> None:
        self._background = background
        self._answers: dict[str, Callable[[Any], None]] = {}
        self._early_calls: list[str] | None = []  # until the browser listens
        self._lines = {
            name: CustomJS(code="", name=f"page-{name}") for name in (*_TOPICS, "calls", "asks")
        }
        self._lines["asks"].on_change("tags", self._hear)
        self._after_paint: dict[int, Callable[[], None]] = {}
        self._numbers = itertools.count()
        self.answer("painted", lambda number: self._after_paint.pop(number)())
        self.model = CustomJS(code="", tags=list(self._lines.values()))

    def publish(self, topic: str, value: Any) -> None:
        """Set a state, which reaches a browser that has yet to connect too."""
        self._lines[topic].tags = [json.dumps(value)]

    def call(self, function: str, *arguments: Any) -> None:
        """Call a function of the script's `calls`."""
        self._send(json.dumps([function, arguments]))

    def after_paint(self, callback: Callable[[], None]) -> None:
        """Call back once the browser has drawn all that was sent, so as never to outrun it."""
        self._after_paint[number := next(self._numbers)] = callback
        self.call("reportPaint", number)

    def answer(self, ask: str, handler: Callable[[Any], None]) -> None:
        """Give `handler` the value of each `ask(...)`, and of each click on a `data-ask`."""
        self._answers[ask] = handler

    def _hear(self, _attribute: str, _old: object, tags: list[Any]) -> None:
        ask, value = json.loads(tags[0])
        early, self._early_calls = self._early_calls, None
        for call in early or []:
            self._background.soon(partial(self._send, call))
        if handler := self._answers.get(ask):
            self._background.soon(partial(handler, value))

    def _send(self, call: str) -> None:
        if self._early_calls is None:
            self._lines["calls"].tags = [call, next(self._numbers)]
        else:
            self._early_calls.append(call)
