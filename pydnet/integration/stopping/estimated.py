"""Double n until the interval from the replicates is narrow enough, for each output by itself."""

import numpy as np

from ..._core.types import Array
from ..estimation import distrust
from ..estimation.statistics import Statistics
from ..estimation.tails import NO_MEAN
from .base import Stage, StoppingRule, Verdict, out_of_points

_TRUSTED_N = 2**14  # before it, an output that has not varied may have missed a rare event
# An output that looks hopeless is given up after this many evaluations, and coordinates of nodes.
_PATIENCE = 2**20, 2**24
_NOTHING = "f was 0 at every node, so no tolerance can be claimed; check where it is not 0"
_NEAR_ZERO = 3  # radii within which an estimate is not told from zero


class EstimatedError(StoppingRule):
    """For a tolerance, with two or more replicates."""

    adapts = True

    def applies(self) -> bool:
        return self.plan.replicates > 1

    def _hopeless(self, statistics: Statistics) -> dict[str, Array]:
        """Mark the outputs that more points do not seem to help, by the reason."""
        size = np.abs(statistics.estimate)
        assert statistics.radius is not None and statistics.tail_shape is not None
        near_zero = size <= _NEAR_ZERO * np.abs(statistics.radius)
        return {
            "has so heavy a tail that it may have no mean": statistics.tail_shape > NO_MEAN,
            "cannot be told from zero, which no rtol can meet; give atol": (
                statistics.both_signs & near_zero & (self.goal.absolute == 0)
            ),
            "is not finite near the means": ~np.isfinite(statistics.radius),
        }

    def judge(self, stage: Stage) -> Verdict:
        n, statistics, estimand = stage.n, stage.statistics, self.plan.estimand
        assert statistics.radius is not None and statistics.tail_shape is not None
        assert statistics.floor is not None
        tolerance, radius = self.goal.tolerance(statistics.estimate), np.abs(statistics.radius)
        # The method that pydnet chooses has half the replicates, and must look as far.
        constant = statistics.constant & (tolerance < np.inf) & estimand.doubts_constants
        early = constant & (n < _TRUSTED_N << self.plan.chosen)
        sloped = distrust.only_slopes(statistics, tolerance)
        blind = distrust.too_few_points(statistics, tolerance, sloped)
        wide = (radius > tolerance) | ~np.isfinite(radius)
        unmet = wide | early | (statistics.tail_shape > NO_MEAN) | _any(blind)
        could_go_on = 2 * self.start <= self.most
        stop = Verdict(doublings=(n // self.start).bit_length() - 1 if could_go_on else None)
        if not unmet.any():
            nothing = distrust.found_nothing(statistics, estimand) & (
                np.abs(statistics.mean).max() == 0
            )
            return stop._replace(complaint=_NOTHING) if (nothing & constant).all() else stop
        coarse = distrust.too_few_digits(statistics, estimand, tolerance)
        hopeless = self._hopeless(statistics)
        coarse = {why: marks & ~_any(hopeless) for why, marks in coarse.items()}
        reasons = hopeless | coarse | {k: x & ~wide for k, x in blind.items()}
        reasons = {why: marks & unmet for why, marks in reasons.items()}
        patient = n * self.plan.replicates < max(_PATIENCE[0], _PATIENCE[1] // self.plan.s)
        # Once rounding is all that is left of the error, no more points can change it.
        settled = np.all(~unmet | (_any(coarse) & (radius <= 2 * statistics.floor)))
        hopeful = (unmet & ~_any(reasons)).any()
        if 2 * n <= self.most and not settled and (hopeful or patient or n < 4 * self.start):
            return Verdict(go_on_to=2 * n)
        reasons |= blind | {
            "had the same value at all nodes, which are too few to rule out a rare event": early
        }
        lines = distrust.sentences(coarse if settled else reasons)
        first = f"the tolerance is not met with n = {n}"
        first += " (start from a larger n to look further)" * (not settled)
        first = first if 2 * n <= self.most else out_of_points(n)
        return stop._replace(complaint=": ".join([first, "; ".join(lines)]) if lines else first)


def _any(reasons: dict[str, Array]) -> Array:
    return np.any(list(reasons.values()), axis=0)
