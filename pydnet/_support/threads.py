"""The one policy for threads.

Work is cut into short tasks whose bounds do not depend on the number of threads, and results are
kept in task order. The calling thread takes tasks too, so it sees Ctrl-C between them. No
thread outlives the call that needed it, since Python warns of a fork while other threads exist.
"""

from __future__ import annotations

import collections
import contextlib
import itertools
import os
import threading
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from . import checks, limits

if TYPE_CHECKING:
    from concurrent.futures import Future, ThreadPoolExecutor

T = TypeVar("T")
R = TypeVar("R")

_GRACE = 0.3  # seconds that an error or Ctrl-C waits for the tasks of other threads


class _Team(threading.local):
    """The helpers of one calling thread."""

    pool: ThreadPoolExecutor | None = None
    depth = 0

    def forget(self) -> None:
        self.pool = None


_team = _Team()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_team.forget)  # a child has none of its parent's threads


def count(workers: Any) -> int:
    """Return the number of threads: `workers`, or by default the cores that the process may use."""
    if workers is not None:
        return checks.integer("workers", workers, 1, limits.WORKERS)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _pool() -> ThreadPoolExecutor:
    from concurrent.futures import ThreadPoolExecutor

    if _team.pool is None:
        _team.pool = ThreadPoolExecutor(limits.WORKERS, "pydnet")
    return _team.pool


@contextlib.contextmanager
def kept() -> Iterator[None]:
    """Keep the threads that are started inside until the outermost such block ends."""
    _team.depth += 1
    finished = False
    try:
        yield
        finished = True
    finally:
        _team.depth -= 1
        if not _team.depth and (pool := _team.pool) is not None:
            _team.pool = None
            pool.shutdown(wait=finished, cancel_futures=True)


def run(task: Callable[[T], R], items: Sequence[T], workers: int) -> list[R]:
    """Return [task(item) for item in items], computed on up to `workers` threads."""
    if workers == 1 or len(items) <= 1:
        return [task(item) for item in items]
    from concurrent.futures import wait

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

    with kept():
        helpers = []
        try:
            for _ in range(min(workers, len(items)) - 1):
                try:
                    helpers.append(_pool().submit(work))
                except RuntimeError:  # the interpreter is closing, or has no more threads
                    break
            work()
        except BaseException:
            stopped = True
            wait([helper for helper in helpers if not helper.cancel()], _GRACE)
            raise
        for helper in helpers:
            if not helper.cancel():
                helper.result()
    return results


def in_order(
    submit: Callable[[T], Future[R]],
    items: Iterable[T],
    window: int,
    meanwhile: Callable[[], bool] | None = None,
) -> Generator[R, None, None]:
    """Yield the items' results in order, with at most `window` submitted and not yet taken.

    Rather than wait for one, call `meanwhile` until it returns False.
    """
    pending: collections.deque[Future[R]] = collections.deque()
    futures = map(submit, items)
    try:
        while True:
            for future in itertools.islice(futures, window - len(pending)):
                pending.append(future)
            if not pending:
                return
            while meanwhile and not pending[0].done() and meanwhile():
                pass
            yield pending[0].result()
            pending.popleft()
    finally:
        for future in pending:
            future.cancel()


def ahead(task: Callable[[T], R], items: Iterable[T], workers: int) -> Generator[R, None, None]:
    """Yield task(item) in order, while other threads prepare the next ones.

    The calling thread prepares one too when it would have to wait, since waking a thread takes a
    good part of a task's time. Use it within `kept`.
    """
    if workers == 1:
        return (task(item) for item in items)
    from concurrent.futures import Future

    queue: collections.deque[tuple[Future[R], T]] = collections.deque()
    helpers: list[Future[None]] = []

    def step() -> bool:
        try:
            future, item = queue.popleft()
        except IndexError:
            return False
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(task(item))
            except Exception as error:
                future.set_exception(error)
        return True

    def drain() -> None:
        while step():
            pass

    def submit(item: T) -> Future[R]:
        future: Future[R] = Future()
        queue.append((future, item))
        helpers[:] = [helper for helper in helpers if not helper.done()]
        if len(helpers) < workers - 1:
            with contextlib.suppress(RuntimeError):  # as in `run`
                helpers.append(_pool().submit(drain))
        return future

    return in_order(submit, items, 2 * workers + 1, step)
