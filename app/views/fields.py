"""Text boxes for numbers."""

from collections.abc import Callable
from functools import partial
from typing import Any

import param

from ..remedies import on_page
from ..typed import format_number, parse_entry
from ..visit import Visit
from . import plain


class NumberField:
    """A refused entry stays in it, marked, until it is mended or the visitor moves on.

    Unlike a spin box, it never rounds or clamps in silence.
    """

    def __init__(
        self,
        visit: Visit,
        name: str,
        unit: str,
        value: float,
        accept: Callable[[Any], Any],
        is_count: bool = False,
    ) -> None:
        self.error = ""
        self._visit, self._name, self._accept, self._is_count = visit, name, accept, is_count
        self._shown = format_number(value, is_count)
        label = f"{name} ({unit})" if unit else name
        self.view = plain.TextInput(label=label, value=self._shown, css="field")
        self.view.param.watch(self._enter, "value")

    @classmethod
    def of(cls, visit: Visit, model: param.Parameterized, name: str) -> "NumberField":
        """A field tied both ways to a `Quantity` or a `Count`."""
        declared, accept = type(model).param[name], partial(setattr, model, name)
        unit, is_count = getattr(declared, "unit", ""), isinstance(declared, param.Integer)
        field = cls(visit, declared.label, unit, getattr(model, name), accept, is_count)
        model.param.watch(lambda event: field.show(event.new), name)
        return field

    def show(self, value: float) -> None:
        self._shown = format_number(value, self._is_count)
        self.take_back()

    def take_back(self) -> None:
        """Show the value that holds, in place of a refused entry and its error."""
        self.view.value = self._shown

    def refuser(self) -> Callable[[str], None]:
        """For an entry that is checked on the pool, by when another may have taken its place."""
        entry = self.view.value
        return lambda reason: self._mark(reason) if self.view.value == entry else None

    def _enter(self, event: param.parameterized.Event) -> None:
        self._mark("")
        try:
            if event.new != self._shown:
                self._accept(parse_entry(self._name, event.new, self._is_count))
        except ValueError as refusal:
            self._mark(on_page(refusal))

    def _mark(self, error: str) -> None:
        visit = self._visit
        if error:
            visit.refused[self.take_back] = visit.notice = error
        elif self.error:
            del visit.refused[self.take_back]
            if visit.notice == self.error:
                visit.notice = next(iter(visit.refused.values()), "")
        if error or self.error:
            self.error, self.view.css_classes = error, ["field", "invalid"] if error else ["field"]
