"""The least bound that applies, for a net or the first n points of a sequence."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

from .._support import checks, threads
from .._support.rounding import Wide, up
from ..figures.evaluate import check_work
from ..measures.product import Domain, ProductMeasure
from ..nets import DigitalNet, Rule
from ..nets.rule import as_rule
from ..weights.base import Weights, as_weights
from .sharp import aware_bound, deviation_bound, drift_bound, free_bound, trivial

_ROUGH = 2.0**-5  # of a variance: rounding may add this much, which often spares double-double


@dataclasses.dataclass(frozen=True)
class ErrorBound:
    """A bound on the error for an integrand of norm 1.

    Attributes
    ----------
    value : float
    method : str
        The function of `bounds` that gave it: ``"measure_aware"``, ``"measure_free"`` or
        ``"trivial"``. For n points that are several blocks, that of the largest.
    """

    value: float
    method: str

    def __float__(self) -> float:
        return self.value


def point_count(rule: Rule, n: Any) -> int:
    """Check how many points of a rule are asked for."""
    if n is None and not isinstance(rule, DigitalNet):
        raise ValueError("n is needed: a sequence has no natural end; or take .net(m)")
    return checks.integer(
        "n", rule.n if n is None else n, 1, rule.n, f"the rule has 2**{rule.m} points"
    )


def _blocks(n: int) -> list[int]:
    """Taken largest first, the blocks of 2^m points in n are digital shifts of the first 2^m."""
    return [m for m in reversed(range(n.bit_length())) if n >> m & 1]


def error_bound(
    rule: Rule,
    weights: Weights,
    domain: Domain = None,
    *,
    n: int | None = None,
    p: float = math.inf,
    workers: int | None = None,
) -> ErrorBound:
    """Return the least deterministic bound on the worst-case error that applies.

    Parameters
    ----------
    rule : DigitalNet or DigitalSequence
        Any one, randomised or not.
    weights : Weights
    domain : Box or ProductMeasure, optional
        For a box, by default the unit cube, the bound holds for every product measure on it. A
        bounded measure gives a smaller bound.
    n : int, optional
        Bound the first n points, in natural order. A sequence needs it.
    p : float
        The exponent of the norm, 1 <= p <= inf.
    workers : int, optional
        The number of threads.

    Examples
    --------
    >>> import pydnet
    >>> bound = error_bound(pydnet.sobol(2), pydnet.ProductWeights([1, 0.5]), n=1000)
    >>> round(bound.value, 3), bound.method
    (0.039, 'measure_free')
    """
    rule, q, workers = as_rule("rule", rule), checks.dual_exponent(p), threads.count(workers)
    weights, n = as_weights(weights, rule.s), point_count(rule, n)
    fallback, blocks = trivial(weights, domain, p=p), _blocks(n)
    check_work(blocks[0], rule.s)

    def least(m: int) -> tuple[float, str]:
        found = [(fallback, "trivial")]
        if isinstance(domain, ProductMeasure):
            aware = aware_bound(rule, m, weights, domain, q, workers, blocks[0])
            # It is below the measure-free bound, but for the error of the marginals' inverses.
            if drift_bound(weights, Wide(domain._drift())) < 2.0**-10 * aware:
                return min([*found, (aware, "measure_aware")], key=lambda pair: pair[0])
            found.append((aware, "measure_aware"))
        found.append((free_bound(rule, m, weights, domain, q, workers), "measure_free"))
        return min(found, key=lambda pair: pair[0])

    parts = [least(m) for m in blocks]
    if len(parts) == 1:
        return ErrorBound(*parts[0])
    value = up(sum(2**m / n * part[0] for m, part in zip(blocks, parts)), 2 * len(parts))
    return ErrorBound(min(value, fallback), parts[0][1])


def scrambled_error(
    rule: Rule, n: int, weights: Weights, measure: ProductMeasure, workers: int
) -> float:
    """Return `deviation_bound` of the first n points, by Minkowski's inequality over blocks."""
    blocks = _blocks(n)
    parts = [
        2**m / n * deviation_bound(rule, m, weights, measure, workers, blocks[0], _ROUGH)
        for m in blocks
    ]
    return up(sum(parts), 2 * len(parts))
