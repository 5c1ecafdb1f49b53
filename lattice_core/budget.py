"""Long work says beforehand what it will take, so that a server can refuse it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple


class Cost(NamedTuple):
    """An estimate for one step of some work."""

    step: str
    """Starts a sentence, as in "Solving this lattice"."""
    seconds: float
    memory: int


class OverBudget(ValueError):
    """Not an `InputError`, which a search would take for one bad candidate and pass over."""


_judge: ContextVar[Callable[[Cost], None] | None] = ContextVar("judge", default=None)


@contextmanager
def budgeted(judge: Callable[[Cost], None]) -> Iterator[None]:
    """Within this block and on this thread, `judge` hears of each cost and may raise."""
    token = _judge.set(judge)
    try:
        yield
    finally:
        _judge.reset(token)


def announce(cost: Cost) -> None:
    if judge := _judge.get():
        judge(cost)
