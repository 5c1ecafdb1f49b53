"""The small parts of a scene that no address holds. The browser keeps them for a new session."""

from collections.abc import Mapping
from typing import Any

import param

from .browser import Browser


class Keepsakes:
    def __init__(self, browser: Browser) -> None:
        self._browser = browser
        self._values: dict[str, Any] = {}
        self._tied: dict[str, tuple[param.Parameterized, str]] = {}

    def put(self, key: str, value: Any) -> None:
        self._values[key] = value
        self._browser.publish("memo", self._values)

    def tie(self, key: str, model: param.Parameterized, name: str = "value") -> None:
        """Keep a parameter's value, and give it the one that was kept, now or once that comes."""
        self._tied[key] = model, name
        if key in self._values:
            setattr(model, name, self._values[key])
        model.param.watch(lambda event: self.put(key, event.new), name)

    def recall(self, values: Mapping[str, Any]) -> None:
        self._values = dict(values)
        self._browser.publish("memo", self._values)
        for key in values.keys() & self._tied.keys():
            setattr(*self._tied[key], values[key])
