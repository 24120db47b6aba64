"""Bounds from the quality parameters t_u: Lemma 4, Theorems 2 and 3."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from .._core import matrices
from .._core.types import Floats
from .._support import checks
from .._support.interval import Interval
from .._support.progress import Progress
from .._support.rounding import LARGEST_EXPONENT, Wide
from ..measures.joint.domain import Domain, sides_of
from ..nets import DigitalNet, Rule, dual
from ..nets.net import as_net
from ..nets.parts import missing_ranks
from ..nets.rule import as_rule
from ..weights.base import Weights, as_weights, dual_exponent
from ..weights.structures import Structure
from .methods import node_error, on_domain
from .norms import EXACT_S
from .walsh import require_regular

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_PATTERNS = 2**29  # rank tests that one bound may spend on exact t-values: about ten seconds
_SUBSETS = 2**12  # that get one, past EXACT_S coordinates
_SHARE = 2.0**-16  # of the whole, below which one of those is not worth it
_SPARING = 16  # times fewer tests are spent on them, since each takes longer


def _degree_terms(rule: Rule, m: int) -> Floats:
    """Return numbers whose sum over u bounds t_u: the degrees less 1, or else m."""
    if rule.parts.polynomials is None:
        return np.full(rule.s, float(m))
    return np.clip(np.frexp(rule.parts.polynomials.astype(float))[1] - 2.0, 0, m)


def _norm(
    rule: Rule, sizes: range, structure: Structure, x: Wide, q: float, exact: bool
) -> Interval:
    """Return the q-norm of gamma_u 2^t_u prod_u x, where t_u serves all the nets of these m."""
    m = sizes[-1]
    degrees = Wide(np.ones(rule.s), _degree_terms(rule, m))
    closed_forms = structure.norm(x * degrees, q), structure.norm(x, q) * Wide(1.0, m)
    crude = closed_forms[0].interval().minimum(closed_forms[1].interval())
    count = 2**EXACT_S // len(sizes) if rule.s <= EXACT_S else _SUBSETS
    subsets, complete = structure.heaviest(x * degrees, count if exact else 0)
    if not len(subsets.sizes):
        return crude
    plain, by_degrees = structure.values(subsets) * subsets.products(x), subsets.products(degrees)
    t = np.minimum(by_degrees.log2(), m)
    rows = [matrices.rows(np.ascontiguousarray(rule.words[:, :k]), k) for k in reversed(sizes)]
    listed, budget, wanted = subsets.tuples(), _PATTERNS, t > 0
    if rule.s > EXACT_S:  # a subset of more than m coordinates has a t near m anyway
        visible = plain.log2() + t >= min(float(z.log2()) for z in closed_forms) + math.log2(_SHARE)
        budget, wanted = budget // _SPARING, wanted & (visible | complete) & (subsets.sizes <= m)
    with Progress("t-values", len(listed), "projections") as progress:
        for k in np.lexsort((-plain.log2() - t, subsets.sizes)).tolist():
            cost = 2 * sum(dual.expected_patterns(len(listed[k]), size) for size in sizes)
            if wanted[k] and cost <= budget:
                largest = 0
                for part in rows:
                    if largest < min(part.shape[1], t[k]):
                        largest = max(largest, dual.t_value(part[list(listed[k])]))
                t[k], budget = largest, budget - cost
            progress.advance()
    taken = (plain * Wide(np.ones(len(t)), t)).norm(q)
    if complete:
        return taken.interval()
    # Either closed form, less its terms for the subsets taken, bounds the others.
    rests = [(plain * by_degrees).above_least()] if q == math.inf else []
    for whole, terms in zip(closed_forms, (plain * by_degrees, plain * Wide(1.0, m))):
        left = Interval(1.0)
        if q <= LARGEST_EXPONENT and 0 < whole.upper < math.inf:
            left = (1 - (terms.norm(q).interval() / whole.upper) ** float(q)) ** (Interval(1) / q)
        rests.append((left * whole.upper).upper)
    return crude.minimum(Wide([taken.upper, min(rests)]).norm(q).interval())


def dual_sum_bound(net: DigitalNet, u: ArrayLike) -> float:
    """Return Lemma 4's bound on E(P,u): 2**(len(u) + t_u + 1) m**len(u) / N, with the exact t_u."""
    members = checks.subset("u", u, as_net("net", net).s)
    t = net.t_value(members)
    return (Wide(2.0 * net.m) ** len(members) * Wide(2.0, t - net.m)).upper


def quality(
    net: DigitalNet,
    weights: Weights,
    domain: Domain = None,
    *,
    p: float = math.inf,
    exact: bool = True,
) -> float:
    """Return Theorem 2: 3 / N times the q-norm over u of gamma_u L_u 2**(len(u) + t_u) m**len(u).

    Parameters
    ----------
    net : DigitalNet
        Projection regular, with m >= 1.
    weights, domain, p
        As for `dual_net`.
    exact : bool
        Spend up to about ten seconds on the exact t_u of the heaviest subsets. The others, or with
        False all, have t_u bounded by m and by the degrees of Sobol's or Niederreiter's
        polynomials.
    """
    net, q, exact = as_net("net", net), dual_exponent(weights, p), checks.flag("exact", exact)
    m = checks.integer("the m of net", net.m, 1)
    weights, sides = as_weights(weights, net.s), sides_of(domain, net.s)
    require_regular("net", missing_ranks(net.words), 2)
    norm = _norm(net, range(m, m + 1), on_domain(weights, domain), sides * Wide(2.0 * m), q, exact)
    return (norm * (3 * 2.0**-m) + node_error(weights, domain)).upper


def sequence(
    sequence: Rule,
    n: int,
    weights: Weights,
    domain: Domain = None,
    *,
    p: float = math.inf,
    exact: bool = True,
) -> float:
    """Return Theorem 3, for the first n >= 2 points of a sequence. `error_bound` is far sharper.

    It is 3 log2(2 n) / n times the q-norm over u of gamma_u L_u 2**t_u (3 ln n)**len(u), where t_u
    is the largest of the nets with at most n points. The other arguments are those of `quality`.
    """
    rule = as_rule("sequence", sequence)
    q = dual_exponent(weights, p)
    exact = checks.flag("exact", exact)
    n = checks.integer("n", n, 2, rule.n, f"the sequence has 2**{rule.m} points")
    weights, sides = as_weights(weights, rule.s), sides_of(domain, rule.s)
    sizes = range(1, n.bit_length())
    require_regular(
        "sequence", np.any([missing_ranks(rule.words[:, :m]) for m in sizes], axis=0), 3
    )
    logarithm = Interval(n).log()
    norm = _norm(
        rule, sizes, on_domain(weights, domain), sides * Wide((3 * logarithm).upper), q, exact
    )
    factor = 3 * (1 + logarithm / Interval(2).log()) / n
    return (norm * factor + node_error(weights, domain)).upper
