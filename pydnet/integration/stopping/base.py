"""What a stopping rule is given, and what it answers."""

from __future__ import annotations

import abc
from typing import NamedTuple

from ..estimation.statistics import Statistics
from ..planning.plan import Plan
from ..problem.goal import Goal


class Stage(NamedTuple):
    """All values at the first n points of each replicate are in.

    For a rule that `adapts`, n is that of the sampler that would grow next.
    """

    n: int
    statistics: Statistics
    doublings: int | None  # after which an earlier goal stopped here because of the values

    @property
    def found(self) -> Statistics:
        """The name of `statistics` in release 0.2, for stopping rules written then."""
        return self.statistics


class Verdict(NamedTuple):
    """Go on to a larger n, or stop. It is a failure to meet the goal if there is a `complaint`."""

    go_on_to: int | None = None
    complaint: str | None = None
    guarantee: str | None = None
    doublings: int | None = None  # if the values chose to stop here; see `Proof.stopped`


class StoppingRule(abc.ABC):
    """Keeps no state of its own, so a saved run needs only its goal."""

    adapts = False  # it lets the run choose which of its samplers grows
    proves = False

    def __init__(self, goal: Goal, plan: Plan) -> None:
        self.goal, self.plan = goal, plan
        self.start, self.most = plan.sizes(goal)

    @abc.abstractmethod
    def applies(self) -> bool:
        """Tell whether this is the rule for the goal and the plan."""

    @property
    def explores(self) -> bool:
        """Whether a pilot may come before a larger size."""
        return self.adapts

    def first_size(self) -> int:
        """Return the points of a replicate to begin with."""
        return self.start

    @abc.abstractmethod
    def judge(self, stage: Stage) -> Verdict:
        """Decide what follows a stage."""


def out_of_points(n: int) -> str:
    """Return the usual complaint."""
    return (
        f"the tolerance is not met with n = {n}, the most that max_n, the rule or rounding allows"
    )
