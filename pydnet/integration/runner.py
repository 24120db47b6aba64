"""Running the tasks of an integral, in this process or on an executor."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Generator, Iterator
from typing import Any

from .._support import checks, limits, threads
from .._support.progress import Progress
from ..nets import DigitalSequence, Rule
from .sums import Running, Sum, chunks
from .tasks import Job, Task, run_task

_LOCAL_VALUES = 2**17  # in a chunk: it stays in the second-level cache
_REMOTE_VALUES = 2**20  # enough to hide the cost of sending a task
_SLOW_ROWS = 2**8  # where f takes one point at a time
_MOST_ROWS = 2**15


class Runner:
    """Sums an integrand over more and more points of each of several rules."""

    def __init__(
        self, job: Job, rules: list[Rule], chunk_size: Any, workers: Any, executor: Any
    ) -> None:
        self.job, self.rules, self.workers = job, rules, threads.count(workers)
        self.n = 0
        self._sums = [Running() for _ in rules]
        self._submit, slots = None, self.workers
        if executor is not None:
            if hasattr(executor, "get_executor"):  # a Dask client
                slots = sum(executor.nthreads().values()) or slots
                executor = executor.get_executor(pure=False)
            if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
                raise TypeError(
                    "executor must be a concurrent.futures.Executor or a Dask client, not "
                    f"{checks.show(executor)}"
                )
            slots = getattr(executor, "_max_workers", slots)
            self._submit = functools.partial(executor.submit, run_task, job)
        self._slots = slots if workers is None else self.workers
        self._chunk_size = (
            chunk_size if chunk_size is None else checks.integer("chunk_size", chunk_size, 1)
        )

    def _rows(self, points: int) -> int:
        """Return the size of a chunk, a power of two, for this many new points of each rule."""
        s, rows = self.job.measure.s, self._chunk_size
        if rows is None and self._submit is None:
            rows = min(
                max(_LOCAL_VALUES // s, 16), _MOST_ROWS if self.job.vectorized else _SLOW_ROWS
            )
        elif rows is None:
            rows = max(min(_REMOTE_VALUES // s, points * len(self.rules) // (4 * self._slots)), 1)
        rows = 1 << min(rows, points).bit_length() - 1
        limits.require_memory(24 * rows * s, f"chunk_size = {rows}", "lower it")
        # With as many rows as columns, a result of shape (s,) would pass for one of shape (n,).
        return rows // 2 if rows == s > 1 else rows

    def _results(
        self, tasks: Iterator[Task], rule: Rule, points: int
    ) -> Generator[Sum, None, None]:
        if self._submit is not None:
            yield from threads.in_order(self._submit, tasks, 3 * self._slots)
            return
        job = self.job
        tables = job.tables(rule, points, self.workers)
        safe = all(marginal._thread_safe for marginal in job.measure._distinct)
        workers = self.workers if safe and points * rule.s > 2 * _LOCAL_VALUES else 1
        # Only the nodes come from other threads: f need not be safe to call from several.
        for task, x in threads.ahead(lambda task: (task, job.nodes(task, tables)), tasks, workers):
            yield job.total(task, x)

    def extend(self, n: int, progress: Progress) -> list[Sum]:
        """Go on to n points of each rule, and return each rule's sum."""
        m, size = (n - 1).bit_length(), self._rows(n - self.n)
        rules = [rule.net(m) if isinstance(rule, DigitalSequence) else rule for rule in self.rules]
        tasks = (Task(rule, *chunk) for rule in rules for chunk in chunks(self.n, n, size))
        owners = (total for total in self._sums for _ in chunks(self.n, n, size))
        with contextlib.closing(
            self._results(tasks, rules[0], (n - self.n) * len(rules))
        ) as results:
            for part, total in zip(results, owners):
                total.add(part)
                progress.advance(part.points)
        self.n = n
        return [total.total() for total in self._sums]
