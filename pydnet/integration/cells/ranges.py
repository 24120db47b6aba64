"""What is known of the range of f: enclosures of its formula on cells, or a promise."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._core.types import Array, Floats
from ..._support import checks
from ..._support.frozen import Frozen, cached
from ..._support.interval import Interval
from ...measures.core.marginal_set import MarginalSet
from ...measures.joint.strata import Stratum
from ...measures.univariate.piecewise import Uniform
from ...trace.compiled.evaluator import Evaluator, Floor
from ...trace.formula.errors import Origin
from ...trace.formula.graph import Formula
from ..problem.estimand import Estimand
from ..problem.within import Promised

MOST_CUTS = 2**15  # that lead to one cell: no mass is below 2^-900, and each cut takes a share


def symmetric_scales(laws: MarginalSet) -> Floats:
    """Return a sigma for each coordinate with E exp(t (X - median)) <= exp(sigma^2 t^2 / 2), or
    0."""
    scales = [
        (x.b - x.a) * 0.28868 if isinstance(x, Uniform) else x.normal_scale() or 0.0
        for x in laws.distinct
    ]
    return np.array(scales)[laws.index]


class FormulaRanges(Frozen):
    """Encloses the outputs of a formula, whose coordinates stay within a `floor` of probability.

    A long sum of whole, symmetric coordinates lies within `reach` deviations of its middle, but for
    a probability of 2 exp(-reach^2 / 2). Values are clipped to the range that this gives, and
    `bias` pays for that and for the floor. `record` is plain data, from `prepare.ranges_for` or a
    file.
    """

    record: dict[str, Any]
    laws: MarginalSet
    floor: float
    bias: Floats
    whole: Interval
    offset: Interval
    shape: tuple[int, ...]
    definition: Origin

    def __init__(self, record: dict[str, Any], laws: MarginalSet, definition: Origin) -> None:
        self._set(record=record, laws=laws, definition=definition, shape=tuple(record["shape"]))
        self._set(
            floor=checks.real("floor", record["floor"], 0, 0.5, "[)"),
            bias=np.array(record["bias"], float),
        )
        self._set(
            **{name: Interval(*np.array(record[name], float)) for name in ("whole", "offset")}
        )

    def but(self, **entries: Any) -> FormulaRanges:
        """Return it with other numbers in its record. The formula stays."""
        changed = FormulaRanges(self.record | entries, self.laws, self.definition)
        changed._set(**{k: v for k, v in vars(self).items() if k.startswith("_cache")})
        return changed

    @cached
    def _formula(self) -> tuple[Formula, list[int], list[Floor]]:
        formula, places = Formula.described(self.record["formula"], len(self.laws.index))
        count = len(places) - self.record["floors"]
        return formula, places[:count], [Floor(k, 0.0) for k in places[count:]]

    @cached
    def on_nodes(self) -> Evaluator:
        """For boxes as small as the rounding of a node.

        The first columns are f, and the last ones what the cells integrate; they differ if a term
        has the known mean `offset`.
        """
        if self.record["checked"]:
            return Evaluator(*Formula.described(self.record["checked"], len(self.laws.index)))
        formula, roots, _ = self._formula
        return Evaluator(formula, roots[: len(self.bias)])

    @cached
    def sharp(self) -> Evaluator:
        """For cells. It may hold the outputs in a second form too."""
        formula, roots, floors = self._formula
        return Evaluator(formula, roots, True, floors)

    @cached
    def _middles(self) -> tuple[Floats, Interval]:
        middles = [
            law.enclose(Interval(*law.ppf([0.5 - law.u_slack(), 0.5 + law.u_slack()])))
            for law in self.laws.distinct
        ]
        return symmetric_scales(self.laws), Interval.stack(middles)[self.laws.index]

    def on_cells(self, low: Floats, high: Floats, uncut: Array, workers: int) -> Interval:
        """Return a row for each output. `uncut` marks the sides that are a whole marginal."""
        sums = None
        if self.sharp.sums and self.record["reach"]:
            scales, middles = self._middles
            pooled = uncut & (scales > 0)
            near = np.where(pooled, middles.lo, low), np.where(pooled, middles.hi, high)
            sums = self.sharp.sums.around(*near, pooled * scales, self.record["reach"])
        forms = self.sharp(low, high, workers, sums).ends.T.reshape(-1, len(self.bias), len(low))
        return Interval(forms.real.max(axis=0), forms.imag.min(axis=0))


class Setting(NamedTuple):
    """What a run is about. It has the formulas, the promise, or both."""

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
