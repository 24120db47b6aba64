"""The one policy for threads.

Work is cut into short tasks whose bounds do not depend on the number of threads, and results are
kept in task order. The calling thread takes tasks too, so it sees Ctrl-C between them.
"""

from __future__ import annotations

import collections
import itertools
import os
from collections.abc import Callable, Generator, Iterable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from . import checks, limits

if TYPE_CHECKING:
    from concurrent.futures import Future, ThreadPoolExecutor

T = TypeVar("T")
R = TypeVar("R")

_pools: dict[str, ThreadPoolExecutor] = {}
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pools.clear)  # a child has none of its parent's threads


def count(workers: Any) -> int:
    """Return the number of threads: `workers`, or by default the cores that the process may use."""
    if workers is not None:
        return checks.integer("workers", workers, 1, limits.WORKERS)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _pool() -> ThreadPoolExecutor:
    from concurrent.futures import ThreadPoolExecutor

    if "pool" not in _pools:
        _pools.setdefault("pool", ThreadPoolExecutor(limits.WORKERS, "pydnet"))
    return _pools["pool"]


def run(task: Callable[[T], R], items: Sequence[T], workers: int) -> list[R]:
    """Return [task(item) for item in items], computed on up to `workers` threads."""
    if workers == 1 or len(items) <= 1:
        return [task(item) for item in items]
    results: list[Any] = [None] * len(items)
    tickets = itertools.count()
    stopped = False

    def work() -> None:
        nonlocal stopped
        try:
            while not stopped and (k := next(tickets)) < len(items):
                results[k] = task(items[k])
        except BaseException:
            stopped = True
            raise

    helpers = []
    try:
        for _ in range(min(workers, len(items)) - 1):
            try:
                helpers.append(_pool().submit(work))
            except RuntimeError:  # the interpreter is closing, or has no more threads
                break
        work()
    finally:
        stopped = True
        errors = [helper.exception() for helper in helpers if not helper.cancel()]
    for error in errors:
        if error is not None:
            raise error
    return results


def in_order(
    submit: Callable[[T], Future[R]], items: Iterable[T], window: int
) -> Generator[R, None, None]:
    """Yield the items' results in order, with at most `window` submitted and not yet taken."""
    pending: collections.deque[Future[R]] = collections.deque()
    try:
        for item in items:
            if len(pending) == window:
                yield pending[0].result()
                pending.popleft()
            pending.append(submit(item))
        while pending:
            yield pending[0].result()
            pending.popleft()
    finally:
        for future in pending:
            future.cancel()


def ahead(task: Callable[[T], R], items: Iterable[T], workers: int) -> Generator[R, None, None]:
    """Yield task(item) in order, while other threads prepare the next ones."""
    if workers == 1:
        return (task(item) for item in items)
    return in_order(lambda item: _pool().submit(task, item), items, workers + 1)
