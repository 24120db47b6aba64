"""Stop where a proved bound meets a tolerance whose meaning for the means depends on the values.

That is `rtol`, or any tolerance on a function of the means. Each stage proves where they lie.
"""

import math

import numpy as np

from ...trace import NotProvableError
from ..planning.choose_size import UnreachableToleranceError, allowed_error, guaranteed_size
from ..proof.propagate import guarantee_of, radii_of
from .base import Stage, StoppingRule, Verdict, out_of_points
from .estimated import EstimatedError

_PATIENCE = 2**20  # evaluations, after which an integral that may be zero is given up
_STEP = 4  # n grows by this factor while the integral may be zero


class GuaranteedInStages(StoppingRule):
    """For `rtol` with a promise of higher order or with no replicates; for `atol` with any."""

    proves = True

    def applies(self) -> bool:
        weights = self.plan.promise.weights
        if weights is None:
            return False
        wanted = weights.higher_order or self.plan.replicates == 1 or not self.goal.relative.any()
        return wanted and self.plan.prover.can_guarantee(self.start)

    def judge(self, stage: Stage) -> Verdict:
        (n, statistics, _), confidence, estimand = stage, self.goal.confidence, self.plan.estimand
        doublings = (n // self.start).bit_length() - 1 if 2 * self.start <= self.most else None
        proof, stop = self.plan.prover.at(n), Verdict(doublings=doublings)
        proof = proof if doublings is None else proof.stopped(doublings)
        try:
            radius = np.min(
                list(radii_of(proof, statistics, estimand, confidence).values()), axis=0
            )
        except NotProvableError:
            if self.plan.replicates > 1:
                return EstimatedError(self.goal, self.plan).judge(stage)
            return stop._replace(
                complaint="no tolerance is met, since the function in of= cannot be read"
            )
        with np.errstate(invalid="ignore"):
            tolerance = self.goal.tolerance(np.fmax(np.abs(statistics.estimate) - radius, 0))
        if kind := guarantee_of(proof, statistics, estimand, confidence, tolerance):
            return stop._replace(guarantee=kind)
        if not tolerance.all() or not np.isfinite(radius).all():
            if n * self.plan.replicates < _PATIENCE and _STEP * n <= self.most:
                return Verdict(go_on_to=_STEP * n)
            zero = "the integral cannot be told from zero, so no rtol is met; give atol"
            why = zero if np.isfinite(radius).all() else "the result may have a pole at the means"
            return stop._replace(complaint=f"with n = {n} {why}")
        # The next stage will prove at most this tolerance.
        most = allowed_error(
            estimand, statistics.mean, self.goal.tolerance(np.abs(statistics.estimate) + radius)
        )
        if 2 * n > self.most or statistics.rounding > most or not most < math.inf:
            return stop._replace(complaint=out_of_points(n))
        try:
            return Verdict(guaranteed_size(self.plan.prover, most, confidence, 2 * n, self.most))
        except UnreachableToleranceError as error:
            return stop._replace(
                complaint=f"the tolerance cannot be guaranteed: the best bound is {error.best:.3g}"
            )
