"""What a run is asked to reach."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .._core.types import Array
from .._support import checks


class Goal(NamedTuple):
    """A tolerance, with a size to start from; or a size alone."""

    n: int | None
    atol: float | None
    rtol: float | None
    confidence: float
    max_n: int

    @classmethod
    def checked(cls, n: Any, atol: Any, rtol: Any, confidence: Any, max_n: Any) -> Goal:
        """Check the arguments."""
        goal = cls(
            None if n is None else checks.count("n", n, 1),
            None if atol is None else checks.real("atol", atol, 0, math.inf, "[)"),
            None if rtol is None else checks.real("rtol", rtol, 0, math.inf, "[)"),
            checks.real("confidence", confidence, 0, 1),
            checks.count("max_n", max_n, 1),
        )
        if goal.has_tolerance and not (goal.atol or goal.rtol):
            raise ValueError("atol or rtol must be positive")
        return goal

    @property
    def has_tolerance(self) -> bool:
        """Whether n is the run's to choose."""
        return self.atol is not None or self.rtol is not None

    def tolerance(self, estimate: Any) -> Array:
        """Return the error that is allowed in each output."""
        return np.maximum(self.atol or 0, (self.rtol or 0) * np.abs(estimate))
