"""Double n until the interval from the replicates is narrow enough, for each output by itself."""

import numpy as np

from ..._core.types import Array
from ..._support.interval import EPS
from ..estimation.tails import NO_MEAN
from ..results.report import outputs
from .base import Stage, StoppingRule, Verdict, out_of_points

_TRUSTED_N = 2**14  # before it, an output that has not varied may have missed a rare event
# An output that looks hopeless is given up after this many evaluations, and coordinates of nodes.
_PATIENCE = 2**20, 2**24
_NEAR_ZERO = 3  # radii within which an estimate is not told from zero


class EstimatedError(StoppingRule):
    """For a tolerance, with two or more replicates."""

    adapts = True

    def applies(self) -> bool:
        return self.plan.replicates > 1

    def _hopeless(self, stage: Stage) -> dict[str, Array]:
        """Mark the outputs that more points do not seem to help, by the reason."""
        statistics, size = stage.statistics, np.abs(stage.statistics.estimate)
        assert statistics.radius is not None and statistics.tail_shape is not None
        zero = (
            statistics.both_signs
            & (size <= _NEAR_ZERO * np.abs(statistics.radius))
            & (self.goal.absolute == 0)
        )
        return {
            "may have no mean, so heavy is its tail": statistics.tail_shape > NO_MEAN,
            "cannot be told from zero, which no rtol can meet; give atol": zero,
            "is not finite near the means": ~np.isfinite(statistics.radius),
            "is asked for more digits than a float has": self.goal.tolerance(size)
            < EPS * np.maximum(size, statistics.spread),
        }

    def judge(self, stage: Stage) -> Verdict:
        n, statistics = stage.n, stage.statistics
        assert statistics.radius is not None and statistics.tail_shape is not None
        # The method that pydnet chooses has half the replicates, and must look as far.
        untrusted = statistics.constant & (n < _TRUSTED_N << self.plan.chosen)
        tolerance = self.goal.tolerance(statistics.estimate)
        untrusted &= (tolerance < np.inf) & self.plan.estimand.doubts_constants
        unmet = (np.abs(statistics.radius) > tolerance) | ~np.isfinite(statistics.radius)
        unmet = unmet | untrusted | (statistics.tail_shape > NO_MEAN)
        could_go_on = 2 * self.start <= self.most
        stop = Verdict(doublings=(n // self.start).bit_length() - 1 if could_go_on else None)
        if not unmet.any():
            return stop
        reasons = {why: marks & unmet for why, marks in self._hopeless(stage).items()}
        evaluations = n * self.plan.replicates
        patient = evaluations < max(_PATIENCE[0], _PATIENCE[1] // self.plan.s)
        hopeful = unmet & ~np.any(list(reasons.values()), axis=0)
        if 2 * n <= self.most and (hopeful.any() or patient or n < 4 * self.start):
            return Verdict(go_on_to=2 * n)
        reasons["had one value at all nodes, too few to trust that"] = untrusted
        lines = [f"{outputs(marks)} {why}" for why, marks in reasons.items() if marks.any()]
        gave_up = f"the tolerance is not met with n = {n} (start from a larger n to look further)"
        first = gave_up if 2 * n <= self.most else out_of_points(n)
        return stop._replace(complaint=": ".join([first, "; ".join(lines)]) if lines else first)
