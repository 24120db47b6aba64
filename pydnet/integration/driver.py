"""`integrate`."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _data
from .._core.types import Floats
from .._support import checks, limits
from .._support.progress import Progress
from .._support.rounding import EPS, up
from ..bounds.best import point_count
from ..measures.product import ProductMeasure, as_measure
from ..nets import DigitalNet, Rule, niederreiter, sobol
from ..nets.rule import as_rule
from ..weights import Weights
from .proofs import Proof, Prover
from .result import IntegrationResult
from .runner import Runner
from .statistics import Statistics, statistics
from .tasks import Job

_REPLICATES = 16
_PLAIN_N = 2**12  # with no rule and no tolerance
_FIRST_N = 2**8  # where doubling starts
_TRUSTED_N = 2**14  # before it, replicates that agree exactly may all have missed a rare event


class ConvergenceWarning(UserWarning):
    """A tolerance was not met."""


def _copies(rule: Any, s: int, replicates: Any, rng: Any) -> list[Rule]:
    """Return the rule as it is, or its scrambles."""
    generator = checks.generator(rng)
    if rule is None:
        checks.integer("the s of measure", s, 1, _data.NIEDERREITER_COORDINATES, "give a rule")
        rule = sobol(s) if s <= _data.SOBOL_COORDINATES else niederreiter(s)
        replicates = _REPLICATES if replicates is None else replicates
    if as_rule("rule", rule).s != s:
        raise ValueError(f"rule has s = {rule.s} coordinates, but measure has s = {s}; see project")
    if replicates is None:
        return [rule]
    replicates = checks.integer("replicates", replicates, 1, limits.REPLICATES)
    size = replicates * (4096 + 1100 * s * rule.interlacing)
    limits.require_memory(size, f"replicates = {replicates}", "use fewer, with more points")
    return [rule.randomize("owen", rng=generator) for _ in range(replicates)]


def _meets(found: Statistics, atol: float | None, rtol: float | None) -> bool:
    return bool(
        np.all(np.abs(found.radius) <= np.maximum(atol or 0, (rtol or 0) * np.abs(found.estimate)))
    )


def integrate(
    f: Callable[[Floats], Any],
    measure: ProductMeasure,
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
) -> IntegrationResult:
    """Integrate f against a product measure.

    Parameters
    ----------
    f : callable
        Maps an (n, s) array of nodes to n real or complex values, or to n arrays of them. Without
        an executor it is called only in the calling thread.
    measure : ProductMeasure
    rule : DigitalNet or DigitalSequence, optional
        Used exactly as it is, unless `replicates` is given. By default, 16 scrambles of Sobol'.
    n : int, optional
        The points of one replicate; by default all of a net, or 4,096 with no rule. With a
        tolerance, where a sequence starts to double.
    weights, norm, p : optional
        The promise that the p-norm over u of ``sup |mixed derivative in u| / weights[u]`` is at
        most `norm`, for every entry of f. The proved bounds need it; see `pydnet.norms`.
    center : bool, optional
        Move the points to the middle of their cells; by default, if a marginal is unbounded.
    replicates : int, optional
        Use this many independent Owen scrambles of the rule.
    rng : optional
        Whatever `numpy.random.default_rng` takes.
    atol, rtol : float, optional
        Double n until the half-width of `interval` is at most ``max(atol, rtol * |estimate|)``.
        With `weights`, `norm` and `atol` alone, n is chosen beforehand so that a proved bound
        meets `atol`: `bound`, or for scrambles `chebyshev_interval` if that needs fewer points.
    confidence : float
        Of both intervals.
    max_n : int
        The most points of one replicate that a tolerance may take.
    vectorized : bool
        If False, f takes one point at a time.
    chunk_size : int, optional
        The most points in one call of f. Memory grows with it, and not with n.
    workers : int, optional
        The threads that make nodes and bounds, or the number of an executor's workers.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Runs the chunks. Neither it, `workers` nor `chunk_size` changes a bit of the result, if
        the value of f at a point does not depend on the other points of the call.
    progress : bool, optional
        Show a progress bar; by default, for long work on a terminal.

    Returns
    -------
    IntegrationResult

    Raises
    ------
    UnreachableToleranceError
        Before f is called, if no n up to `max_n` can guarantee `atol`.

    Warns
    -----
    ConvergenceWarning
        If a tolerance is not met.

    Examples
    --------
    >>> measure = ProductMeasure.uniform(0, [1, 2])
    >>> result = integrate(lambda x: x.prod(axis=1), measure, rtol=1e-5, rng=0)
    >>> round(result.estimate, 4), result.converged
    (0.5, True)
    """
    f, measure = checks.function("f", f), as_measure(measure)
    atol = None if atol is None else checks.real("atol", atol, 0, math.inf, "[)")
    rtol = None if rtol is None else checks.real("rtol", rtol, 0, math.inf, "[)")
    adaptive = atol is not None or rtol is not None
    if adaptive and not (atol or rtol):
        raise ValueError("atol or rtol must be positive")
    confidence, max_n = (
        checks.real("confidence", confidence, 0, 1),
        checks.integer("max_n", max_n, 1),
    )
    center = not measure.is_bounded if center is None else checks.flag("center", center)
    job = Job(f, measure, center, checks.flag("vectorized", vectorized))
    rules = _copies(rule, measure.s, replicates, rng)
    runner = Runner(job, rules, chunk_size, workers, executor)
    prover = Prover(rules[0], len(rules), measure, weights, norm, p, runner.workers)

    free = n is None and not isinstance(rule, DigitalNet)
    if free and (adaptive or rule is None):
        n = min(_FIRST_N if adaptive else _PLAIN_N, max_n, rules[0].n)
    n = point_count(rules[0], n)
    if n * len(rules) > limits.EVALUATIONS:
        raise ValueError(
            f"n = {n} times {len(rules)} replicates is past the limit of 2**48 evaluations"
        )
    if adaptive and n > max_n:
        raise ValueError(f"max_n = {max_n} is below n = {n}, where the rule starts")
    most = (
        n
        if isinstance(rule, DigitalNet)
        else min(max_n, rules[0].n, limits.EVALUATIONS // len(rules))
    )
    guaranteed = atol is not None and not rtol and prover.can_guarantee(n)
    if atol is not None and guaranteed:
        n, adaptive = prover.choose(atol, confidence, 1 if free else n, most), False
    elif adaptive and len(rules) < 2:
        raise ValueError(
            "a tolerance needs an error: give replicates (16, say) to estimate it, or atol alone "
            "with weights and norm to bound it, under a bounded measure or with a scrambled rule"
        )

    bar = Progress("integrate", None if adaptive else n * len(rules), "points", progress)
    prover.at(n)  # a bound that is refused costs no values of f
    first = n
    with bar:
        found = statistics(runner.extend(n, bar), confidence)
        while adaptive and 2 * n <= most:
            if _meets(found, atol, rtol) and (n >= _TRUSTED_N or np.any(found.standard_error)):
                break
            n *= 2
            found = statistics(runner.extend(n, bar), confidence)
    proof = prover.at(n)
    if adaptive and 2 * first <= most:
        proof = proof.stopped((n // first).bit_length() - 1)
    fields = _proved(proof, prover.estimated, found, confidence, atol if guaranteed else None)
    converged = (
        bool(fields.get("guarantee")) if guaranteed else not adaptive or _meets(found, atol, rtol)
    )
    if not converged:
        warnings.warn(
            f"the tolerance is not met with n = {n}, the most that max_n, the rule or rounding "
            "allows",
            ConvergenceWarning,
            stacklevel=2,
        )
    if found.radius is not None:
        fields["interval"] = found.estimate - found.radius, found.estimate + found.radius
    return IntegrationResult(
        found.estimate,
        n * len(rules),
        converged,
        n,
        len(rules),
        confidence,
        standard_error=found.standard_error,
        **fields,
    )


def _proved(
    proof: Proof, estimated: bool, found: Statistics, confidence: float, atol: float | None
) -> dict[str, Any]:
    """Return the result's fields that come from weights and a norm."""
    rounding = 4 * EPS * found.largest
    fields: dict[str, Any] = {"notes": proof.notes}
    if proof.deviation is not None:
        radius = up(proof.radius(confidence) + rounding)
        reach = complex(radius, radius) if np.iscomplexobj(found.estimate) else radius
        fields["rmse_bound"] = up(proof.deviation + proof.bias + rounding, 2)
        fields["chebyshev_interval"] = found.estimate - reach, found.estimate + reach
        if atol is not None and radius <= atol:
            fields["guarantee"] = "probabilistic"
    if proof.bound is not None and estimated:
        fields["estimated_bound"] = proof.bound + rounding
    elif proof.bound is not None:
        fields.update(bound=up(proof.bound + rounding), bound_method=proof.method)
        if atol is not None and fields["bound"] <= atol:
            fields["guarantee"] = "deterministic"
    return fields
