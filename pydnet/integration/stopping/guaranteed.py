"""Stop at a size for which a proved bound meets `atol`. It is chosen before any value is seen."""

from ..planning.choose_size import UnreachableToleranceError, advised, guaranteed_size
from ..proof.propagate import guarantee_of
from .base import Stage, StoppingRule, Verdict, out_of_points


class GuaranteedError(StoppingRule):
    """For `atol` alone, with a promise from which a bound follows."""

    proves = True

    def applies(self) -> bool:
        fixed = not self.goal.relative.any() and not self.plan.estimand.is_function
        return fixed and self.plan.prover.can_guarantee(self.start)

    def _choose(self, first: int) -> int:
        atol = float(self.goal.absolute.min())
        try:
            return guaranteed_size(self.plan.prover, atol, self.goal.confidence, first, self.most)
        except UnreachableToleranceError as error:
            raise advised(error, self.goal, "prove" if self.plan.proved else "norm") from None

    def first_size(self) -> int:
        free = self.goal.n is None and not self.plan.is_fixed
        return self._choose(1 if free else self.start)

    def judge(self, stage: Stage) -> Verdict:
        n, statistics, doublings = stage
        atol = self.goal.tolerance(stage.statistics.estimate).min()
        proof = self.plan.prover.at(n)
        proof = proof if doublings is None else proof.stopped(doublings)
        if kind := guarantee_of(proof, statistics, self.plan.estimand, self.goal.confidence, atol):
            return Verdict(guarantee=kind, doublings=doublings)
        if proof.least(self.goal.confidence) > atol and 2 * n <= self.most:  # an earlier goal's n
            return Verdict(go_on_to=self._choose(1 << n.bit_length()))
        return Verdict(complaint=out_of_points(n), doublings=doublings)
