"""Stop where a proved bound meets `rtol`. Each stage proves how large the integral is at least."""

import numpy as np

from ..proofs import UnreachableToleranceError
from ..report import guarantee_of
from .base import Stage, StoppingRule, Verdict, out_of_points

_PATIENCE = 2**20  # evaluations, after which an integral that may be zero is given up
_STEP = 4  # n grows by this factor while the integral may be zero


class GuaranteedRelativeError(StoppingRule):
    """For `rtol` with a promise of higher order, or with no replicates to estimate an error."""

    def applies(self) -> bool:
        weights = self.plan.promise.weights
        wanted = weights is not None and (weights.higher_order or self.plan.replicates == 1)
        return bool(self.goal.rtol) and wanted and self.plan.prover.can_guarantee(self.start)

    def judge(self, stage: Stage) -> Verdict:
        (n, found, _), confidence = stage, self.goal.confidence
        doublings = (n // self.start).bit_length() - 1 if 2 * self.start <= self.most else None
        proof = self.plan.prover.at(n)
        proof = proof if doublings is None else proof.stopped(doublings)
        size = max(float(np.abs(found.estimate).min()) - proof.least(confidence), 0)
        tolerance, stop = float(self.goal.tolerance(size)), Verdict(doublings=doublings)
        if kind := guarantee_of(proof, found, confidence, tolerance):
            return stop._replace(guarantee=kind)
        if not tolerance and (n * self.plan.replicates >= _PATIENCE or _STEP * n > self.most):
            why = (
                f"with n = {n} the integral cannot be told from zero, so no rtol is met; give atol"
            )
            return stop._replace(complaint=why)
        if not tolerance:
            return Verdict(go_on_to=_STEP * n)
        if 2 * n > self.most or proof.least(confidence) <= tolerance:
            return stop._replace(complaint=out_of_points(n))
        # The next stage will prove at most this tolerance.
        most = self.goal.tolerance(np.abs(found.estimate).min() + proof.least(confidence))
        try:
            return Verdict(self.plan.prover.choose(float(most), confidence, 2 * n, self.most))
        except UnreachableToleranceError as error:
            return stop._replace(
                complaint=f"rtol cannot be guaranteed: the best bound is {error.best:.3g}"
            )
