"""The cores and memory that this process may use. In a container, its control group sets them."""

import contextlib
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path

import psutil

_MEMBERSHIP, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# The files of a limit, of the use, and the line on what the kernel can reclaim: versions 2 and 1.
_MEMORY_FILES = (
    ("memory.max", "memory.current", "inactive_file"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    shares = [float(cores or 1)]
    for group in _groups("cpu"):
        quota = _numbers(group, "cpu.max") or _numbers(
            group, "cpu.cfs_quota_us", "cpu.cfs_period_us"
        )
        if len(quota) == 2 and min(quota) > 0:
            shares.append(quota[0] / quota[1])
    return math.ceil(min(shares))


def total_memory() -> int:
    """In bytes."""
    return min([psutil.virtual_memory().total, *(limit for limit, _ in _memory_limits())])


def free_memory() -> int:
    """In bytes."""
    left = (max(limit - used, 0) for limit, used in _memory_limits())
    return min([psutil.virtual_memory().available, *left])


def _memory_limits() -> Iterator[tuple[int, int]]:
    """Each limit, and how much of it is taken."""
    for group in _groups("memory"):
        for limit_file, use_file, reclaimable in _MEMORY_FILES:
            for limit in _numbers(group, limit_file):
                cached = re.findall(rf"^{reclaimable} (\d+)", _text(group / "memory.stat"), re.M)
                yield limit, sum(_numbers(group, use_file)) - sum(map(int, cached))


def _groups(controller: str) -> set[Path]:
    """The folders of this process's groups and of all above them, whose limits bind it too."""
    folders = {_GROUPS, _GROUPS / controller}
    for names, path in re.findall(r"^\d+:([^:]*):/(.*)$", _text(_MEMBERSHIP), re.M):
        if not names or controller in names.split(","):
            folders |= {_GROUPS / names / above for above in (Path(path), *Path(path).parents)}
    return folders


def _numbers(group: Path, *names: str) -> list[int]:
    """Nothing for a file that is missing, or that says "max"."""
    with contextlib.suppress(ValueError):
        return [int(word) for name in names for word in _text(group / name).split()]
    return []


def _text(path: Path) -> str:
    with contextlib.suppress(OSError):
        return path.read_text(errors="replace")
    return ""
