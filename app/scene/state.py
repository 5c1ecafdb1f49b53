"""The tabs' parts of the scene. Each tab gives its own here, once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import panel as pn
import param

from lattice_core.checks import InputError, quote

from ..remedies import on_page
from ..typed import exact_text, parse_number
from .value import Scene


@dataclass(frozen=True)
class _Part:
    read: Callable[[], Any]
    write: Callable[[Any], None]
    is_private: bool


class State:
    """A tab is built when it is first shown. Until then, its parts wait here as they came."""

    def __init__(self, refuse: Callable[[str], None]) -> None:
        self.on_change: Callable[[], None] = lambda: None
        """Any thread may call this."""
        self._refuse = refuse
        self._parts: dict[str, _Part] = {}
        self._waiting: dict[bool, dict[str, Any]] = {False: {}, True: {}}  # by being private

    def give(
        self,
        key: str,
        read: Callable[[], Any],
        write: Callable[[Any], None],
        private: bool = False,
    ) -> None:
        """Add a part, once the tab is ready for `write`. None stands for its default.

        A linked part is text. A private one is anything that `stored.py` can pack.
        Have the scene `follow` whatever changes it.
        """
        self._parts[key] = _Part(read, write, private)
        if (value := self._waiting[private].pop(key, None)) is not None:
            self._write(key, value)

    def follow(self, model: param.Parameterized, names: Sequence[str]) -> None:
        model.param.watch(lambda *_: self.on_change(), list(names))

    def tie(
        self, key: str, model: param.Parameterized, name: str = "value", private: bool = False
    ) -> None:
        """`give` a widget's value or a parameter. Its present value is the default."""
        default = getattr(model, name)

        def read() -> str | None:
            return None if (value := getattr(model, name)) == default else exact_text(value)

        def write(text: str | None) -> None:
            setattr(model, name, default if text is None else _value(key, text, model, default))

        self.follow(model, [name])
        self.give(key, read, write, private)

    def values(self, private: bool) -> dict[str, Any]:
        given = {
            key: part.read() for key, part in self._parts.items() if part.is_private == private
        }
        values = self._waiting[private] | given
        return {key: value for key, value in values.items() if value is not None}

    def restore(self, scene: Scene, is_wanted: Callable[[str], bool]) -> None:
        """Set the wanted parts as `scene` has them, in the order of their giving."""
        given = {False: scene.linked, True: scene.private}
        for private, values in given.items():
            staying = {k: v for k, v in self._waiting[private].items() if not is_wanted(k)}
            coming = {k: v for k, v in values.items() if is_wanted(k) and k not in self._parts}
            self._waiting[private] = staying | coming
        for key, part in list(self._parts.items()):
            if is_wanted(key):
                self._write(key, given[part.is_private].get(key))
        self.on_change()

    def _write(self, key: str, value: Any) -> None:
        try:
            self._parts[key].write(value)
        except (ValueError, TypeError, LookupError, AttributeError) as error:
            if value is None:
                raise
            self._refuse(on_page(error) if isinstance(error, InputError) else f"{key} is damaged.")
            self._parts[key].write(None)


def _value(key: str, text: str, model: Any, default: Any) -> Any:
    """Widgets take any value, so one from a link is checked here."""
    value = text if isinstance(default, str) else parse_number(key, text)
    if isinstance(model, pn.widgets.FloatSlider):
        is_allowed, allowed = model.start <= value <= model.end, f"{model.start} to {model.end}"
    elif isinstance(default, bool):
        is_allowed, allowed, value = value in (0, 1), "0 or 1", bool(value)
    elif isinstance(model, pn.widgets.Select | pn.widgets.RadioButtonGroup):
        is_allowed, allowed = value in model.values, f"one of {quote(model.values)}"
    else:
        return value
    if not is_allowed:
        raise InputError(f"{key} is {quote(text)}; it takes {allowed}.")
    return value
