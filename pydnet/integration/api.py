"""`integrate`."""

from __future__ import annotations

import contextlib
import math
import os
import time
from collections.abc import Callable, Sequence
from typing import Any

from .._core.types import Floats
from .._support import checks, threads
from .._support.progress import Progress
from ..io.files import as_path
from ..measures import ProductMeasure
from ..measures.product import as_measure
from ..nets import Rule
from ..trace import derive_weights
from ..weights import Weights
from . import proving
from .execution import Local, Remote
from .goal import Goal
from .result import IntegrationResult
from .run import Run
from .values import Integrand

_WORK_PER_SAVE = 20  # times as long as a save takes must pass before the next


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


def integrate(
    f: Callable[[Floats], Any],
    measure: ProductMeasure | Sequence[Any],
    rule: Rule | None = None,
    *,
    n: int | None = None,
    weights: Weights | None = None,
    norm: float | None = None,
    p: float = math.inf,
    center: bool | None = None,
    replicates: int | None = None,
    rng: Any = None,
    atol: float | None = None,
    rtol: float | None = None,
    confidence: float = 0.95,
    max_n: int = 2**30,
    vectorized: bool = True,
    chunk_size: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    prove: bool | str = False,
) -> IntegrationResult:
    """Integrate f against a product measure.

    Parameters
    ----------
    f : callable
        Maps an (n, s) array of nodes to n real or complex values, or to n arrays of them. Without
        an executor it is called only in the calling thread.
    measure : ProductMeasure, or a list of marginals
    rule : DigitalNet or DigitalSequence, optional
        Used exactly as it is, unless `replicates` is given. By default, 16 scrambles of Sobol'.
    n : int, optional
        The points of one replicate; by default all of a net, or 4,096 with no rule. With a
        tolerance, where a sequence starts to double.
    weights, norm, p : optional
        The promise that the p-norm over u of ``sup |mixed derivative in u| / weights[u]`` is at
        most `norm`, for every entry of f. The proved bounds need it; see `pydnet.norms`.
    center : bool, optional
        Move the points to the middle of their cells; by default, if a marginal is unbounded or the
        weights are `AnalyticWeights`.
    replicates : int, optional
        Use this many independent Owen scrambles of the rule.
    rng : optional
        Whatever `numpy.random.default_rng` takes.
    atol, rtol : float, optional
        Double n until the half-width of `interval` is at most ``max(atol, rtol * |estimate|)``.
        With `weights`, `norm` and `atol` alone, n is chosen beforehand so that a proved bound
        meets `atol`: `bound`, or for scrambles `chebyshev_interval` if that needs fewer points.
        `rtol` is met by a proof too for `AnalyticWeights`, or where there are no replicates.
    confidence : float
        Of both intervals.
    max_n : int
        The most points of one replicate that a tolerance may take.
    vectorized : bool
        If False, f takes one point at a time.
    chunk_size : int, optional
        The most points in one call of f. Memory grows with it, and not with n. By default a small
        first call shows how wide the values are, and the later ones are sized to fit.
    workers : int, optional
        The threads that make nodes and bounds, or the number of an executor's workers.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Runs the chunks. Neither it, `workers` nor `chunk_size` changes a bit of the result, if
        the value of f at a point does not depend on the other points of the call.
    progress : bool, optional
        Show a progress bar; by default, for long work on a terminal.
    checkpoint : str or Path, optional
        Save the `Run` to this file as it goes, and go on from the file if it is there, also to
        another tolerance. Another measure, rule or seed is refused; another f cannot be noticed.
    prove : bool or {"deterministic", "probabilistic"}
        Prove the bound from the code of f, by `norms.derive`. Unless a rule is given, one is built.
        A tolerance is met by that proof: True takes a deterministic one unless it costs far more.
        With `n`, it uses one rule, or one scramble, of n points; with neither, of 16,384.

    Returns
    -------
    IntegrationResult

    Raises
    ------
    UnreachableToleranceError
        Before f is called, if no n up to `max_n` can guarantee `atol`.
    NotProvableError
        If `prove` is given, and no bound can be proved from the code of f.

    Warns
    -----
    ConvergenceWarning
        If a tolerance is not met, or if the estimated interval cannot be trusted.

    Examples
    --------
    >>> measure = ProductMeasure.uniform(0, [1, 2])
    >>> result = integrate(lambda x: x.prod(axis=1), measure, rtol=1e-5, rng=0)
    >>> round(result.estimate, 4), result.converged
    (0.5, True)
    """
    integrand = Integrand(checks.function("f", f), checks.flag("vectorized", vectorized))
    path = None if checkpoint is None else as_path(checkpoint, "checkpoint")
    measure = as_measure(measure)
    execution = Local(integrand, measure, chunk_size, threads.count(workers))
    if executor is not None:
        execution = Remote(execution, executor, workers is not None, eager=path is not None)
    with threads.kept():
        if kind := proving.checked_kind(prove):
            if weights is not None or norm is not None:
                raise ValueError("prove finds weights and norm itself; give it or them, not both")
            goal = Goal.checked(n, atol, rtol, confidence, max_n)
            center = center is None or checks.flag("center", center)
            derived, norm = derive_weights(f, measure, 1, integrand.vectorized), 1.0
            (rule, replicates), n = proving.choose(
                kind, derived, rule, replicates, goal, center, execution.workers
            )
            weights, max_n = derived, n if goal.has_tolerance else max_n
        run = Run(
            measure,
            rule,
            n=n,
            weights=weights,
            norm=norm,
            p=p,
            center=center,
            replicates=replicates,
            rng=rng,
            atol=atol,
            rtol=rtol,
            confidence=confidence,
            max_n=max_n,
            workers=workers,
        )
        with _Saver(run, path) as saver, Progress("integrate", None, "points", progress) as bar:
            while not run.done:
                bar.expect(run.wanted)
                with contextlib.closing(execution.results(run)) as results:
                    for batch, summary in results:
                        run.tell(batch, summary)
                        saver.offer()
                        bar.advance(len(batch))
        return run.result()
