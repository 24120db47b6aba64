"""An interval that holds after every sweep at once. docs/cells.md derives it.

A sweep is an unbiased estimate S of the integral I: a guess, plus independent terms whose size is
at most B. For any lambda in [0, 1) that is chosen before it, with probability 1 - risk and for all
K,

    | sum_k lambda_k / B_k (S_k - I) | <= ln(2 / risk) + sum_k psi(lambda_k) sum (term / B_k)^2,

where psi(x) = -ln(1 - x) - x. Each array has an entry for each output.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._core.types import Floats
from ..._support.interval import Interval


def log_risk(confidence: float, outputs: int) -> float:
    """Return ln(2 / risk), where the outputs share the risk."""
    return (Interval(2 * outputs) / (1 - Interval(confidence))).log().upper


class Bernstein(NamedTuple):
    """The three sums over the sweeps."""

    weight: Interval
    total: Interval
    penalty: Interval

    @classmethod
    def empty(cls, outputs: int) -> Bernstein:
        """Return them before any sweep."""
        return cls(*[Interval(np.zeros(outputs))] * 3)

    def added(
        self, share: Floats, largest: Floats, estimate: Interval, squares: Floats
    ) -> Bernstein:
        """Take in a sweep, given lambda, B, an enclosure of S and a bound on the sum of (term /
        B)^2."""
        weight = share / largest
        share_used = Interval(weight) * largest
        psi = (-(1 - share_used).log() - share_used).minimum(share_used**2 / (2 * (1 - share_used)))
        return Bernstein(
            self.weight + weight, self.total + estimate * weight, self.penalty + psi * squares
        )

    def interval(self, log_risk: float) -> Interval:
        """Return where the integral lies."""
        return Interval.around(self.total, self.penalty + log_risk) / self.weight

    @property
    def estimate(self) -> Floats:
        """The weighted mean of the sweeps."""
        with np.errstate(all="ignore"):
            return np.nan_to_num((self.total.lo / 2 + self.total.hi / 2) / self.weight.hi)
