"""The bounds that go beyond the paper. docs/bounds.md has their proofs."""

from __future__ import annotations

import math

import numpy as np

from .._core.types import Words
from .._support import checks, threads
from .._support.rounding import Wide, up
from ..figures.evaluate import ACCURACY, check_work, evaluate, setting_of
from ..figures.kernels import halves, kernel_of, marginal_levels
from ..measures.product import Domain, ProductMeasure, as_measure, lengths_of
from ..nets import DigitalNet, Rule
from ..nets.net import as_net
from ..weights.base import Weights, as_weights
from .norms import Tail, subset_norm


def trivial(weights: Weights, domain: Domain = None, *, p: float = math.inf) -> float:
    """Return the q-norm of gamma_u L_u, which bounds the error of any rule."""
    q = checks.dual_exponent(p)
    return as_weights(weights)._norm(Wide(lengths_of(domain, weights.s)), q)


def _prefix(rule: Rule, m: int) -> tuple[Words, Wide]:
    """Return the columns of the first 2^m points, and how many of them may share a cell."""
    words = np.ascontiguousarray(rule._cache_words[:, :m])
    return words, Wide(np.ones(rule.s), rule._deficiency(m))


def free_bound(
    rule: Rule, m: int, weights: Weights, domain: Domain, q: float, workers: int
) -> float:
    """Return `measure_free` of the first 2^m points, for checked arguments."""
    lengths, (words, crowds) = lengths_of(domain, rule.s), _prefix(rule, m)
    tail = Tail(m, Wide(lengths), Wide(lengths) * crowds)
    return subset_norm(words, halves(m, lengths), tail, weights, q, workers)


def aware_bound(
    rule: Rule,
    m: int,
    weights: Weights,
    measure: ProductMeasure,
    q: float,
    workers: int,
    grid: int = 0,
) -> float:
    """Return `measure_aware` of the first 2^m points, for checked arguments."""
    check_work(m, rule.s)
    lengths, (words, crowds) = lengths_of(measure, rule.s, "measure"), _prefix(rule, m)
    setting = setting_of(words, measure, workers, grid)
    found, kinds, scales = marginal_levels(setting)
    reach, drift = np.array([(levels.reach, levels.drift) for levels in found])[kinds].T
    tail = Tail(m, scales * Wide(reach), Wide(lengths) * crowds)
    value = subset_norm(words, kernel_of("measure", setting), tail, weights, q, workers)
    return up(value + drift_bound(weights, Wide(drift)))


def drift_bound(weights: Weights, drift: Wide) -> float:
    """Bound the change in an integrand of norm 1 when each coordinate moves by its drift."""
    return weights._up((weights._singles() * drift).total())


def deviation_bound(
    rule: Rule,
    m: int,
    weights: Weights,
    measure: ProductMeasure,
    workers: int,
    grid: int = 0,
    accuracy: float = ACCURACY,
) -> float:
    """Bound the standard deviation of a scramble of the first 2^m points, but for the drift."""
    check_work(m, rule.s)
    words = _prefix(rule, m)[0]
    kernel = kernel_of("mse", setting_of(words, measure, workers, grid))
    return up(math.sqrt(evaluate(words, kernel, weights, workers, accuracy=accuracy).upper))


def measure_free(
    net: DigitalNet,
    weights: Weights,
    domain: Domain = None,
    *,
    p: float = math.inf,
    workers: int | None = None,
) -> float:
    """Return Theorem 1 with |u| / N in place of 2**|u| / N, for any digital net.

    It holds for every product measure on the box. The arguments are those of `dual_net`.
    """
    net, q = as_net("net", net), checks.dual_exponent(p)
    return free_bound(net, net.m, as_weights(weights, net.s), domain, q, threads.count(workers))


def measure_aware(
    net: DigitalNet,
    weights: Weights,
    measure: ProductMeasure,
    *,
    p: float = math.inf,
    workers: int | None = None,
) -> float:
    """Return the deterministic bound for one bounded measure, from the levels of its marginals.

    It takes any digital net, and is the sharpest such bound here. The other arguments are those
    of `dual_net`.
    """
    net, q, workers = as_net("net", net), checks.dual_exponent(p), threads.count(workers)
    return aware_bound(
        net, net.m, as_weights(weights, net.s), as_measure(measure, net.s), q, workers
    )


def rmse(
    net: DigitalNet, weights: Weights, measure: ProductMeasure, *, workers: int | None = None
) -> float:
    """Bound the root mean squared error of one Owen scramble, or linear scramble, of a net.

    It holds for every p. The marginals may be unbounded, but need a finite variance.

    Raises
    ------
    ValueError
        If a variance is infinite, or if the net is interlaced, since that is scrambled otherwise.

    Examples
    --------
    >>> import pydnet
    >>> one = pydnet.ProductWeights([1])
    >>> round(rmse(pydnet.sobol(1).net(4), one, pydnet.ProductMeasure.uniform(0, 1)) ** -2)
    49152
    """
    net, workers = as_net("net", net), threads.count(workers)
    if net.interlacing > 1:
        raise ValueError(
            "net is interlaced, so randomize scrambles its components, which this bound does not "
            "cover; it covers DigitalNet(net.columns, net.digits)"
        )
    weights, measure = as_weights(weights, net.s), as_measure(measure, net.s)
    deviation = deviation_bound(net, net.m, weights, measure, workers)
    drift = Wide([levels.drift for levels in measure._levels(net.m, workers)])[measure._index]
    return up(deviation + drift_bound(weights, drift))
