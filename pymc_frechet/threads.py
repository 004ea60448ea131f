"""One lock for all the state that threads would otherwise share.

That is the compiler's code, the warning filters, Matplotlib's settings and PyTensor. One lock
cannot be taken in two orders, and all that it guards holds the GIL most of the time anyway. The
compiled sums and the sampler run outside it.
"""

import os
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")

ALONE = threading.RLock()
if hasattr(os, "register_at_fork"):  # A child must not inherit it from a thread that it lacks.
    os.register_at_fork(
        before=ALONE.acquire, after_in_parent=ALONE.release, after_in_child=ALONE.release
    )


def alone(function: Callable[P, R]) -> Callable[P, R]:
    """Run a function in one thread at a time."""

    @wraps(function)
    def locked(*args: P.args, **kwargs: P.kwargs) -> R:
        with ALONE:
            return function(*args, **kwargs)

    return locked


def once(function: Callable[P, R]) -> Callable[P, R]:
    """Cache a function, and never run it twice for the same arguments.

    Under `functools.cache` two threads may each compile a kernel. Only one's is kept, and the
    other's code is freed while its address is in use.
    """
    cached: Any = cache(function)
    locked: Any = alone(cached)
    locked.cache_info = cached.cache_info
    return locked


@contextmanager
def warnings_as(action: Any, category: type[Warning] = Warning) -> Iterator[None]:
    """`warnings.catch_warnings`, which by itself can leave another thread's filter in place."""
    with ALONE, warnings.catch_warnings(action=action, category=category):
        yield
