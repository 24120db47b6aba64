"""A rule for the integrand at hand, from its weights or from the values of a run's first points.

A smooth integrand on a bounded measure gets a sequence that is searched digit by digit. Any other
gets Sobol' points with the most important coordinates first, if they are far from that order.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._core.types import Floats
from ..figures.analytic import product_guide
from ..nets import DigitalSequence, Rule
from ..search.digits import digit_sequence, extended
from ..search.sequences import sequence_search
from .sampler import Sampler

PILOT_N = 2**8  # points of each replicate whose values are kept
SEARCH_STEPS = 2**23  # points times coordinates of a search for weights: about a second
SEARCHED_SIZES = 6  # below the largest, that such a search counts
_WORTH_M = 10  # with fewer points, it has too little to save
_SMOOTH = 0.6  # the least rate of the first errors at which the integrand may be smooth
_MOST_SEARCHED = 2**10  # coordinates
_FIRST_M, _STEP, _MOST_M = 11, 2, 21  # columns that are searched at first, at a time, and in all
_TOTAL = 1.5  # the most that the searched weights add up to: more would stress very high orders
_FLOOR = 1e-4  # of the largest weight, so that no coordinate is left to chance
_DISORDER = 2  # doublings by which the important coordinates must come too late


def _effects(sampler: Sampler, values: Floats, log: bool) -> Floats:
    """Return how much each coordinate moves the values, or their spread, relative to the most."""
    y = values.reshape(-1, values.shape[2])
    y = np.exp(y - np.maximum(y.max(axis=0), -np.finfo(float).max)) if log else y
    y = y / np.maximum(np.abs(y).max(axis=0), math.ulp(0))
    y = y - y.mean(axis=0)
    y = y / np.maximum(np.sqrt((y * y).mean(axis=0)), 2.0**-40)
    # A coordinate that acts only together with others shows in the square.
    y = np.hstack([y, (y * y - (y * y).mean(axis=0)) / 4]).reshape(*values.shape[:2], -1)
    sums = np.zeros((2, sampler.base.s, y.shape[-1]))
    for k, rule in sampler.rules(PILOT_N).items():
        u = rule.points(PILOT_N, workers=1) - 0.5
        sums[0] += np.einsum("ni,nk->ik", u * math.sqrt(12), y[k])
        sums[1] += np.einsum("ni,nk->ik", (u * u - 1 / 12) * math.sqrt(180), y[k])
    effects = np.sqrt((sums * sums).sum(axis=0).max(axis=1))
    # Few digits, so that another machine's rounding leads to the same rule.
    return np.round(effects / max(effects.max(), math.ulp(0)), 6)


def tailored(sampler: Sampler, values: Floats, rate: float, log: bool) -> Sampler | None:
    """Return a sampler that may do better, given the pilot's values and the rate of its errors."""
    assert sampler.keys is not None
    effects, s = _effects(sampler, values, log), sampler.base.s
    generator, laws = np.random.default_rng(sampler.keys[0]), sampler.stratum.all_laws
    keys = generator.integers(2**64, size=sampler.keys.shape, dtype=np.uint64)
    smooth = all(law.bounded and not law.discrete for x in laws for law in x.distinct)
    if not effects.any():
        return None
    if smooth and rate >= _SMOOTH and s <= _MOST_SEARCHED and not sampler.stratum.stretch:
        lengths = (effects + _FLOOR) / max(effects.sum() / _TOTAL, 1)
        rule: Rule = digit_sequence(
            np.ones(1), lengths[None], _FIRST_M, PILOT_N.bit_length() - 1, generator
        )
        rule = rule.noting(pilot="a sequence searched after a pilot run", lengths=lengths.tolist())
        return sampler.but(base=rule.noting(m=_FIRST_M), keys=keys, shifted=True)
    ranks = np.argsort(np.argsort(-effects, kind="stable"))
    if np.average(np.log2((np.arange(s) + 2) / (ranks + 2)), weights=effects**2) < _DISORDER:
        return None
    rule = sampler.base.project(ranks).noting(pilot="Sobol' points in the order of a pilot run")
    return sampler.but(base=rule, keys=keys)


def grown(sampler: Sampler, n: int) -> Sampler:
    """Return the sampler with the columns that n points use searched too. No node moves."""
    rule = sampler.base
    while sampler.shifted and n > 1 << (m := rule.construction["m"]) and m < _MOST_M:
        assert isinstance(rule, DigitalSequence)
        lengths = np.array([rule.construction["lengths"]])
        rule = extended(rule, np.ones(1), lengths, m + _STEP, m + 1, m).noting(m=m + _STEP)
    return sampler if rule is sampler.base else sampler.but(base=rule)


def searched(sampler: Sampler, n: int) -> Sampler:
    """Return the sampler with a sequence for its weights, if Sobol' points would need n."""
    m, weights = (n - 1).bit_length(), sampler.promise.weights
    if weights is None:
        return sampler
    orders = 1 if weights.higher_order else max(weights.structure.rows, 1)
    m = min(m, (SEARCH_STEPS // weights.s // orders).bit_length() - 1)
    if m < _WORTH_M or not sampler.prover.at(n).deviation:
        return sampler
    if weights.higher_order:
        weights = product_guide(weights)
    options: dict[str, Any] = {"m_min": m - SEARCHED_SIZES, "workers": sampler.workers}
    product = sampler.stratum.product
    return sampler.but(base=sequence_search(m, weights, product, figure="mse", rng=0, **options))
