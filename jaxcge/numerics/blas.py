"""NumPy's linear algebra on one thread, for matrices too small to share out.

Its threads wait for each other by spinning. When the cores have other work, as in a sweep or beside a second run, the
inverse of 200 rows then takes thirty times as long.
"""

import contextlib
import functools
import threading
from collections.abc import Iterator
from typing import Any

from threadpoolctl import ThreadpoolController

# Below the first number of rows the library uses one thread anyway. From the second, threads repay the waiting.
_SHARED_IN_VAIN = range(96, 600)
_COUNTING = threading.Lock()
_held: list[Any] = []
_libraries = functools.cache(ThreadpoolController)


@contextlib.contextmanager
def threads_for(rows: int) -> Iterator[None]:
    """The setting belongs to the whole process, so the first caller makes it and the last one undoes it."""
    if rows not in _SHARED_IN_VAIN:
        yield
        return
    with _COUNTING:
        _held.append(_held[0] if _held else _libraries().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _COUNTING:
            limit = _held.pop()
            if not _held:
                limit.restore_original_limits()
