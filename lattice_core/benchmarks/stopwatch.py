"""Fair measurements of time and memory."""

import itertools
import platform
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from llvmlite.binding import get_host_cpu_features, get_host_cpu_name
from threadpoolctl import threadpool_limits

from ..geometry.cell import cell_size
from ..geometry.lattice import Lattice
from ..machine import usable_cores

Result = TypeVar("Result")

_nudges = itertools.count(1)


@dataclass(frozen=True)
class Machine:
    processor: str
    cores: int
    vector_bits: int


def this_machine() -> Machine:
    features = get_host_cpu_features()
    bits = 512 if features.get("avx512f") else 256 if features.get("avx2") else 128
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    name = next(names, platform.processor() or platform.machine())
    return Machine(f"{name} ({get_host_cpu_name()})", usable_cores(), bits)


def unseen(lattice: Lattice) -> Lattice:
    """The lattice moved by a hair, so that no cache knows it and set-up time counts."""
    shift = [1e-6 * next(_nudges) * cell_size(lattice.cell)] * lattice.dimensions
    return lattice.moved(shift)


def timed(
    work: Callable[[], Result], clock: Callable[[], float] = time.process_time
) -> tuple[float, Result]:
    """The seconds that `work` takes, of processor time unless told otherwise, and its result."""
    with threadpool_limits(1):
        start = clock()
        result = work()
        return clock() - start, result


def peak_bytes(work: Callable[[], object]) -> int:
    """The most memory that `work` holds at once, in arrays and Python objects."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
