"""Many tasks on any executor, in order, with their progress shown."""

import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeAlias, TypeVar

import numpy as np

from pymc_frechet.advice import (
    advising,
    in_the_shell,
)

T = TypeVar("T")
R = TypeVar("R")
Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | None

# Enough tasks in flight to fill a cluster, yet their results need not all be held at once.
_IN_FLIGHT = 256
# "terminal": a bar if someone is watching; "always": lines in a log too; "off": nothing.
_progress_mode: ContextVar[str] = ContextVar("progress_mode", default="terminal")


def root_seed(random_seed: Seed) -> int:
    """One integer, from which every task derives its own stream."""
    if isinstance(random_seed, int | np.integer) and not isinstance(random_seed, bool):
        if random_seed < 0:
            raise ValueError(f"random_seed must not be negative, not {random_seed}.")
        return int(random_seed)
    return int(np.random.default_rng(random_seed).integers(2**62))


@contextmanager
def progress_mode(mode: str) -> Iterator[None]:
    """Choose how progress is shown: "terminal", "always" or "off"."""
    token = _progress_mode.set(mode)
    try:
        yield
    finally:
        _progress_mode.reset(token)


@contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[], None]]:
    """Show progress on standard error; call what this gives after each step."""
    mode = _progress_mode.get()
    watched = sys.stderr.isatty() or "ipykernel" in sys.modules
    watched = watched and threading.current_thread() is threading.main_thread()  # One bar at most.
    with progress_mode("off"):  # Work within this work stays silent.
        if mode != "off" and watched and total > 1:
            from rich.console import Console
            from rich.progress import Progress

            with Progress(console=Console(stderr=True), transient=True) as bar:
                task = bar.add_task(label, total=total)
                yield lambda: bar.advance(task)
            return
        done = 0
        last_shown = time.monotonic()

        def advance() -> None:
            nonlocal done, last_shown
            done += 1
            if mode == "always" and time.monotonic() - last_shown > 2:
                last_shown = time.monotonic()
                print(f"{label}: {done} of {total}", file=sys.stderr)

        yield advance


def _run_silently(function: Callable[[T], R], task: T, shell: bool) -> R:
    with progress_mode("off"), advising(shell):
        return function(task)


def _in_order(function: Callable[[T], R], tasks: Iterable[T], executor: Executor) -> Iterator[R]:
    pending: deque[Future[Any]] = deque()
    try:
        for task in tasks:
            pending.append(executor.submit(_run_silently, function, task, in_the_shell.get()))
            if len(pending) >= _IN_FLIGHT:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def run_tasks(
    function: Callable[[T], R], tasks: Sequence[T], executor: Executor | None, label: str
) -> list[R]:
    """Apply a function to each task, here or on an executor. Results keep the tasks' order."""
    results = []
    with progress(label, len(tasks)) as advance:
        for result in _in_order(function, tasks, executor) if executor else map(function, tasks):
            results.append(result)
            advance()
    return results


def chunks(total: int, size: int) -> list[range]:
    """Split range(total) into runs of at most this size."""
    return [range(start, min(start + size, total)) for start in range(0, total, size)]
