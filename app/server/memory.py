"""Handing freed memory back to the system. Only glibc needs to be asked."""

import contextlib
import ctypes
import gc

_M_ARENA_MAX = -8


def share_one_heap() -> None:
    """Call before starting threads: each would get a heap that `return_memory` cannot shrink."""
    with contextlib.suppress(OSError, AttributeError):
        ctypes.CDLL("libc.so.6").mallopt(_M_ARENA_MAX, 1)


def return_memory() -> None:
    """This stops every thread for a moment, so call it when nobody is waiting."""
    gc.collect()
    with contextlib.suppress(OSError, AttributeError):
        ctypes.CDLL("libc.so.6").malloc_trim(0)
