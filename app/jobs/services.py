"""What all visitors of one process share."""

from collections.abc import Callable
from concurrent.futures import Executor

from threadpoolctl import threadpool_limits

from .limits import Limits
from .pool import FairPool
from .results import Results
from .turns import Turns


class Services:
    def __init__(self, limits: Limits, cluster: Executor | None = None) -> None:
        # The pool's threads fill the cores. BLAS's own would only spin against them.
        threadpool_limits(1)
        self.limits = limits
        self.pool = FairPool(limits.threads)
        self.results = Results(self.pool, limits, cluster)
        self.present: dict[str, Callable[[], None]] = {}
        """By each visitor's key, the function that ends their work."""
        self.pages = Turns(patience=0.6)
        self.extras = Turns(patience=1.0)

    @property
    def visitors(self) -> int:
        return len(self.present)
