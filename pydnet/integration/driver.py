"""The loop that computes a run's batches until it is done, with its checkpoint and progress bar."""

from __future__ import annotations

import contextlib
import os
import time
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from .._support import checks, threads
from .._support.progress import Progress
from ..io.files import as_path
from .evaluation.values import Integrand
from .execution import Local, Remote
from .planning.choose_rule import planned
from .problem.options import Options
from .results.result import IntegrationResult
from .run import Run

_WORK_PER_SAVE = 20  # times as long as a save takes must pass before the next


class Running(NamedTuple):
    """The arguments that say how values are computed. They change no bit of a result."""

    chunk_size: int | None
    workers_given: bool
    executor: Any
    progress: bool | None
    checkpoint: str | None

    @classmethod
    def checked(cls, arguments: Mapping[str, Any]) -> Running:
        """Check those that a call has, by their names."""
        rows, shown, path = map(arguments.get, ("chunk_size", "progress", "checkpoint"))
        return cls(
            None if rows is None else checks.count("chunk_size", rows, 1),
            arguments.get("workers") is not None,
            arguments.get("executor"),
            None if shown is None else checks.flag("progress", shown),
            None if path is None else as_path(path, "checkpoint"),
        )

    def execution(self, integrand: Integrand, options: Options) -> Local:
        """Return what computes the batches."""
        local = Local(integrand, options.strata, self.chunk_size, options.workers)
        if self.executor is None:
            return local
        return Remote(local, self.executor, self.workers_given, eager=bool(self.checkpoint))


class _Saver:
    """Keeps a run in its checkpoint, if it has one, from the start to whatever ends it."""

    def __init__(self, run: Run, path: str | None) -> None:
        self.run, self.path, self.due = run, path, 0.0

    def __enter__(self) -> _Saver:
        if self.path and os.path.exists(self.path):
            self.run.resume(self.path)
        self.offer()
        return self

    def __exit__(self, *_: object) -> None:
        self.due = 0.0
        self.offer()

    def offer(self) -> None:
        """Save, unless the last save is too recent to be worth it."""
        if self.path and (began := time.monotonic()) >= self.due:
            self.run.save(self.path)
            self.due = began + _WORK_PER_SAVE * (time.monotonic() - began)


def complete(
    run: Run, execution: Local, bar: Progress, told: Callable[[], None] = lambda: None
) -> None:
    """Compute batches until a run is done."""
    while not run.done:
        bar.expect(run.wanted)
        if run.error is not None:
            bar.say(f"error {run.error:.2g}")
        with contextlib.closing(execution.results(run)) as results:
            for batch, summary in results:
                run.tell(batch, summary)
                told()
                bar.advance(len(batch))


def result_of(
    integrand: Integrand, options: Options, running: Running, label: str
) -> IntegrationResult:
    """Make a run, and see it through."""
    execution = running.execution(integrand, options)
    with threads.kept():
        run = Run.from_options(planned(options, integrand) if options.prove else options)
        bar = Progress(label, None, "points", running.progress)
        with _Saver(run, running.checkpoint) as saver, bar:
            complete(run, execution, bar, saver.offer)
        return run.result()
