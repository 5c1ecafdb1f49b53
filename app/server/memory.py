"""Handing freed memory back to the system. Only glibc needs to be asked."""

import contextlib
import ctypes
import gc

_M_ARENA_MAX = -8
_FEW_PAGES = 5


def share_one_heap() -> None:
    """Call before starting threads: each would get a heap that `return_memory` cannot shrink."""
    with contextlib.suppress(OSError, AttributeError):
        ctypes.CDLL("libc.so.6").mallopt(_M_ARENA_MAX, 1)


def is_collection_due(closed_pages: int, open_pages: int) -> bool:
    """A closed page is cyclic garbage, which Python's own collections seldom reach.

    On a busy server it would pile up. Whatever is made meanwhile and lives on, such as a cached
    result, then holds a megabyte of Python's heap that can never be given back. A collection
    takes the longer the more pages are open, so it waits for half as many to close.
    """
    return closed_pages > (max(open_pages / 2, _FEW_PAGES) if open_pages else 0)


def return_memory() -> None:
    """This stops every thread for a moment."""
    gc.collect()
    with contextlib.suppress(OSError, AttributeError):
        ctypes.CDLL("libc.so.6").malloc_trim(0)
