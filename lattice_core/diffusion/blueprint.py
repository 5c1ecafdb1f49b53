"""Sending a job to another process as the call that makes it, which that process makes once."""

import pickle
from collections.abc import Callable
from functools import lru_cache
from typing import Any


class Blueprint:
    """A worker gets the same job with every task, and a large lattice is slow to rebuild."""

    def __init__(self, make: Callable[..., Any], *arguments: Any) -> None:
        self._call, self._pickled = (make, arguments), b""

    def reduced(self) -> tuple[Any, ...]:
        """What the job's `__reduce__` returns."""
        self._pickled = self._pickled or pickle.dumps(self._call)
        return _made, (self._pickled,)


@lru_cache(maxsize=2)
def _made(call: bytes) -> Any:
    make, arguments = pickle.loads(call)
    return make(*arguments)
