"""A growing Gamma_l as a sum of a few terms w t^l, each of which makes a figure a plain product.

Every order adds a non-negative amount to a figure. So if Gamma_l <= sum_k w_k t_k^l up to some
order, the figures for the constant Gamma = w_k and the factors t_k b add up to a bound. The later
orders are bounded by their size alone.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._core.types import Floats
from .._support.logs import exp_up, log, log_product, log_sum, raised
from ..weights.growth import ORDERS, Growth

_NEGLIGIBLE = 2.0**-56  # of the sum of the sizes of all orders
_BREAKS = np.array([0, 1, 2, 3, 4, 6, 8, 11, 16, 23, 32, 45, 64, 90, 128, 181, ORDERS])
_SLOPES = np.arange(-160, 41) * (math.log(2) / 8)  # ln t around a run's own slope
_UNNEEDED = 4
_EXPLOSION = 8  # ln of the growth from one order to the next
_PENALTY = 0.02  # of the whole cost, for each further term


class Mixture(NamedTuple):
    """Gamma_l <= the sum of weights * rates^l for l <= order; the later orders add `rest`."""

    weights: Floats
    rates: Floats
    order: float
    rest: float


def mixture(growth: Growth, sizes: Floats, beyond: float, discount: float = 1) -> Mixture | None:
    """Return a mixture, or None if the series diverges.

    `sizes` has ln of a bound on what each order 1, 2, ... adds for Gamma_l = 1, and `beyond` that
    of all later orders with their Gamma. A net integrates the lowest orders best, which the fit
    allows for: `discount` for the second, and its square for the first.
    """
    if growth.constant:
        return Mixture(growth.table.interval().hi, np.ones(1), math.inf, 0.0)
    logs = growth.logs(len(sizes))
    terms = log_product(logs, sizes)
    rests = np.logaddexp.accumulate(np.append(terms, beyond)[::-1])[::-1]
    if rests[0] == math.inf:
        return None
    small = rests[: ORDERS + 1] <= rests[0] + math.log(_NEGLIGIBLE)
    order = int(np.argmax(small)) if small.any() else len(small) - 1
    rest = float(exp_up(rests[order]))
    needed = np.where(sizes[:order] > -math.inf, logs[:order], -math.inf)
    if not np.isfinite(needed).any():
        return Mixture(np.empty(0), np.empty(0), order, rest)
    # A term also pays for the orders past those that it must cover.
    paid = sizes[: min(order + _UNNEEDED, ORDERS)]
    with np.errstate(invalid="ignore"):  # a moment that explodes is one that does not exist
        tame = np.isfinite(paid) & (np.diff(paid, prepend=paid[0]) < _EXPLOSION)
    paid = paid[: order + tame[order:].cumprod().sum()]
    needed = np.pad(needed, (0, len(paid) - order), constant_values=-math.inf)
    costs = paid + np.maximum(2 - np.arange(len(paid)), 0) * math.log(discount)
    slopes, heights = _lines(needed, costs)
    rates = np.exp(slopes)
    heights = _lowered(needed, costs, np.log(rates), heights)
    return Mixture(exp_up(heights[heights > -math.inf]), rates[heights > -math.inf], order, rest)


def _lines(logs: Floats, costs: Floats) -> tuple[Floats, Floats]:
    """Cut the orders into runs, and lay the cheapest line in l over the logs of each."""
    orders = np.arange(1, len(logs) + 1)
    breaks = np.unique(np.minimum(_BREAKS, len(logs))).tolist()
    whole = log_sum(log_product(logs, costs))
    best: dict[int, tuple[float, list[tuple[float, float]]]] = {0: (0.0, [])}
    for stop in breaks[1:]:
        options = []
        for start in breaks[: breaks.index(stop)]:
            used = start + np.flatnonzero(logs[start:stop] > -math.inf)
            if not len(used):
                options.append(best[start])
                continue
            near = used if len(used) > 1 else np.flatnonzero(logs > -math.inf)
            own = (logs[near[-1]] - logs[near[0]]) / max(near[-1] - near[0], 1)
            # An order that nearly vanishes makes the run's own slope steep, so the rate at which
            # the first order costs 1 is tried too.
            slopes = np.append(own + _SLOPES, _SLOPES - costs[0])
            heights = (logs[used] - slopes[:, None] * orders[used]).max(axis=1)
            prices = heights + log_sum(costs + slopes[:, None] * orders) - whole
            k = np.argmin(prices + 1e-4 * np.abs(slopes - own))  # among equals, the nearest
            price = best[start][0] + math.exp(min(prices[k], 700)) + _PENALTY
            options.append((price, [*best[start][1], (slopes[k], heights[k])]))
        best[stop] = min(options, key=lambda option: option[0])
    slopes, heights = np.array(best[len(logs)][1]).T
    return slopes, heights


def _lowered(logs: Floats, costs: Floats, slopes: Floats, heights: Floats) -> Floats:
    """Let each line give way to what the others cover, and then lift all clear of the logs."""
    orders, used = np.arange(1, len(logs) + 1), logs > -math.inf
    powers, logs = slopes[:, None] * orders, logs[used]
    for k in np.argsort(-(heights + log_sum(costs + powers)), kind="stable"):
        others = log_sum(np.delete(heights[:, None] + powers[:, used], k, axis=0), axis=0)
        missing = logs + log(-np.expm1(np.minimum(others - logs, 0)))
        heights[k] = (missing - powers[k, used]).max()
    covered = log_sum(heights[:, None] + powers[:, used], axis=0)
    return heights + max((raised(logs) - covered).max(), 0)
