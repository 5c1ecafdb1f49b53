"""Numba kernels with a cache on disk that is never stale, and never a reason to fail.

Numba's own looks only at a kernel's file, not at what the kernel inlines from others, and raises
if its folder is read-only or a file is damaged. This replaces its private `_cache`.
"""

import atexit
import contextlib
import hashlib
import os
import pickle
import sys
import time
from collections.abc import Callable
from pathlib import Path
from subprocess import DEVNULL, Popen
from typing import Any, TypeVar

import psutil
from numba import njit
from numba.core import caching, event, serialize
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_BARE = {
    "error_model": "numpy",
    "_nrt": False,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}


def _digest(*parts: bytes) -> bytes:
    return hashlib.sha256(b"\0".join(parts)).digest()


# Taken on import, so that it describes the code that runs even if the files change later.
_SOURCES = _digest(*map(Path.read_bytes, sorted(Path(__file__).parent.rglob("[!.]*.py"))))


def kernel(**options: Any) -> Callable[[Any], Any]:
    """`njit`, without the interpreter's lock and with the cache."""

    def compiled(function: Any) -> Any:
        dispatcher = njit(nogil=True, no_cfunc_wrapper=True, **options)(function)
        with contextlib.suppress(RuntimeError, OSError):  # no folder is writable
            dispatcher._cache = _Cache(function)
        return dispatcher

    return compiled


def bare_kernel(function: Any) -> Any:
    """A kernel that allocates nothing. It counts no references, so it compiles and runs sooner."""
    return kernel(error_model="numpy", _nrt=False)(function)


def inlined(function: Function) -> Function:
    """A step of a kernel's inner loop. It allocates nothing either."""
    return register_jitable(forceinline=True, **_BARE)(function)


def helper(function: Function) -> Function:
    """Likewise, for a step too large to be copied into each of its callers."""
    return register_jitable(**_BARE)(function)


def is_compiling() -> bool:
    """Whether some thread or helper is compiling a kernel, which the cache would have spared it."""
    return _COMPILATIONS.under_way > 0 or _is_helped()


def awaits_compiling(compiled: Any) -> bool:
    """Whether this kernel is missing from a cache that could take it."""
    with contextlib.suppress(Exception):
        return not compiled._cache._cache_file._load_index()
    return False


def compile_elsewhere(program: str) -> None:
    """Run `program` in a helper process. Until it ends, a kernel not in the cache waits for it."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    _HELPERS.append(Popen([sys.executable, "-c", program], env=environment, stderr=DEVNULL))
    with contextlib.suppress(Exception):  # the page goes first
        psutil.Process(_HELPERS[-1].pid).nice(5)
    atexit.register(_HELPERS[-1].terminate)


def _is_helped() -> bool:
    return any(helper.poll() is None for helper in _HELPERS)


class _Compilations(event.Listener):
    under_way = 0  # changed only under Numba's own lock

    def on_start(self, _: event.Event) -> None:
        self.under_way += 1

    def on_end(self, _: event.Event) -> None:
        self.under_way -= 1


_COMPILATIONS, _HELPERS = _Compilations(), list[Popen]()
event.register("numba:compile", _COMPILATIONS)


class _Cache(caching.FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file = _CheckedFiles(self._cache_path, self._impl.filename_base, _SOURCES)


class _CheckedFiles(caching.IndexDataCacheFile):
    """Damaged machine code would load and then crash, so each entry carries its checksum."""

    def load(self, key: Any) -> Any:
        while (data := self._checked(key)) is None and _is_helped():
            time.sleep(0.05)
        return data

    def _checked(self, key: Any) -> Any:
        with contextlib.suppress(Exception):
            checksum, content = super().load(key)
            if checksum == _checksum(key, content):
                return pickle.loads(content)
        return None

    def save(self, key: Any, data: Any) -> None:
        content = serialize.dumps(data)
        with contextlib.suppress(Exception):  # the disk may be full
            try:
                super().save(key, (_checksum(key, content), content))
            except Exception:
                self.flush()  # a damaged index
                super().save(key, (_checksum(key, content), content))


def _checksum(key: Any, content: bytes) -> bytes:
    return _digest(_SOURCES, repr(key).encode(), content)
