"""Double n until the interval of each quantile is narrow enough."""

import numpy as np

from ..estimation.doubts import TRUSTED
from .base import Stage, StoppingRule, Verdict, out_of_points


class QuantileError(StoppingRule):
    """For a tolerance on quantiles."""

    adapts = True

    def applies(self) -> bool:
        return self.plan.estimand.estimator is not None

    def judge(self, stage: Stage) -> Verdict:
        n, statistics = stage.n, stage.statistics
        assert statistics.radius is not None
        if not (unmet := ~(statistics.radius <= self.goal.tolerance(statistics.estimate))).any():
            return Verdict()
        if (
            statistics.quantiles.at_jump.ravel()[unmet.ravel()].all()
            and n * self.plan.replicates >= TRUSTED
        ):
            return Verdict(
                complaint="the tolerance is not met: q lies at a jump of the quantile function, as "
                "between two atoms, so the quantile may be either end of its interval"
            )
        if 2 * n <= self.most:
            return Verdict(go_on_to=2 * n)
        own = statistics.quantiles
        at_zero = np.any((own.low <= 0) & (own.high >= 0)) and not self.goal.absolute.any()
        return Verdict(
            complaint=out_of_points(n) + "; a quantile near 0 needs atol" * bool(at_zero)
        )
