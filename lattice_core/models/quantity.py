"""Params that know their unit, and refuse a bad value in the user's words."""

from collections.abc import Sequence
from typing import Any

import param

from ..checks import InputError, positive, quote, unwrapped, whole
from ..nuclei import checked_nucleus


class Quantity(param.Number):
    """A finite number above zero, or from zero with `or_zero`."""

    __slots__ = ["unit"]

    def __init__(
        self, default: float, unit: str = "", or_zero: bool = False, **options: Any
    ) -> None:
        self.unit = unit
        super().__init__(
            default=default, bounds=(0, None), inclusive_bounds=(or_zero, True), **options
        )

    def __set__(self, owner: Any, value: Any) -> None:
        positive(self.label, value, self.unit, or_zero=self.inclusive_bounds[0])
        super().__set__(owner, unwrapped(self.label, value, self.unit))


class Count(param.Integer):
    """A whole number within its bounds."""

    def __set__(self, owner: Any, value: Any) -> None:
        super().__set__(owner, whole(self.label, value, *self.bounds))


class Choice(param.Selector):
    """One of a few names."""

    def __init__(self, names: Sequence[str], **options: Any) -> None:
        super().__init__(objects=list(names), **options)

    def __set__(self, owner: Any, value: Any) -> None:
        if not isinstance(value, str) or value not in self.objects:
            raise InputError(
                f"{self.label} is {quote(value)}; choose from: {', '.join(self.objects)}."
            )
        super().__set__(owner, value)


class Nucleus(param.String):
    """Its name, or its γ / 2π."""

    def __set__(self, owner: Any, value: Any) -> None:
        super().__set__(owner, checked_nucleus(value))
