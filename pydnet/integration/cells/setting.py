"""What a proof from ranges is about."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ...measures.joint.strata import Stratum
from ..problem.estimand import Estimand
from ..problem.within import Promised
from .ranges import FormulaRanges


class Setting(NamedTuple):
    """The formulas, the promise, or both."""

    strata: Sequence[Stratum]
    formulas: Sequence[FormulaRanges] | None
    promised: Promised | None
    estimand: Estimand
    sure_only: bool = False
    stands_in: bool = False  # for a proof from derivatives, whose fields the result fills too
    notes: tuple[str, ...] = ()
    known: Sequence[
        list[float]
    ] = ()  # the lower and the upper ends that another proof gives the means
    restated: Sequence[Sequence[int]] = ()  # coordinates of each part; see `Stratum.in_normals`
