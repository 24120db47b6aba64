"""Stop at the size that was asked for."""

from .base import Stage, StoppingRule, Verdict


class FixedSize(StoppingRule):
    """For a goal without a tolerance."""

    def applies(self) -> bool:
        return not self.goal.has_tolerance

    def judge(self, stage: Stage) -> Verdict:
        return Verdict(doublings=stage.doublings)
