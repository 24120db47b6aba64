"""Stop at the size that was asked for."""

from ..planning.plan import PILOT_N
from .base import Stage, StoppingRule, Verdict

_FIRST_VALUES = 8 * PILOT_N  # from which a pilot starts


class FixedSize(StoppingRule):
    """For a goal without a tolerance."""

    def applies(self) -> bool:
        return not self.goal.has_tolerance

    @property
    def explores(self) -> bool:
        return bool(self.plan.techniques) and not self.plan.chosen  # as with adapt=True

    def first_size(self) -> int:
        few = 1 << min(max(_FIRST_VALUES // self.plan.replicates, 8), PILOT_N).bit_length() - 1
        return min(few, 1 << max(self.start.bit_length() - 2, 0)) if self.explores else self.start

    def judge(self, stage: Stage) -> Verdict:
        return Verdict(self.start) if stage.n < self.start else Verdict(doublings=stage.doublings)
