"""Proofs for f after the map of a measure, and enclosures of a function of the means."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from .._support import limits
from .._support.interval import Interval
from ..measures import ProductMeasure
from ..measures.base import Transform
from ..measures.core.errors import NoFormulaError
from ..measures.joint.strata import Stratum
from .derived import DerivedWeights, definition_of, derive_weights
from .formula.graph import Formula
from .record.builder import Builder
from .record.recorder import record

_SAME = 2.0**-30  # by this share a function's value may lie outside the range of its formula


@dataclasses.dataclass(frozen=True)
class _Composed:
    """What the rule integrates, as a function of the product measure's coordinates."""

    func: Callable[..., Any]
    args: tuple[Any, ...]
    transform: Transform | None
    vectorized: bool

    def __call__(self, z: Any) -> Any:
        if self.transform is not None:
            z = self.transform.formula(z) if self.vectorized else self.transform.formula(z[None])[0]
        return self.func(z, *self.args)


def derive_for(
    f: Callable[..., Any],
    stratum: Stratum,
    effort: float,
    vectorized: bool,
    args: tuple[Any, ...] = (),
    log: bool = False,
) -> DerivedWeights:
    """Return the weights of f, or of its exponential, after the map of one part of a measure."""
    composed = _Composed(f, args, stratum.transform, vectorized)
    try:
        return derive_weights(composed, stratum.product, effort, vectorized, log)
    except NoFormulaError as error:
        raise definition_of(f).refusal(f"is under a measure that cannot be read: {error}") from None


def enclose_function(g: Callable[[Any], Any], box: Interval) -> Interval:
    """Enclose g on a box, which has the shape of its argument and some width on every side."""
    lo, hi, here = np.ravel(box.lo), np.ravel(box.hi), definition_of(g)
    if len(lo) > limits.FORMULA_OUTPUTS:
        raise here.refusal(f"takes more than the limit of {limits.FORMULA_OUTPUTS} means")
    # A branch may be decided on the inside of a box alone, so the box lies inside this one.
    around = ProductMeasure.uniform(np.nextafter(lo, -np.inf), np.nextafter(hi, np.inf))
    builder = Builder(Formula(len(lo)), around, 1, here)
    roots = record(lambda x: g(x.reshape(box.shape) if box.shape else x[0]), builder, False)
    builder.check_domains(roots.ravel().tolist())
    ranges = Interval.stack([builder.ranges[builder.simplified(k)] for k in roots.ravel().tolist()])
    enclosure = Interval(ranges.lo.reshape(roots.shape), ranges.hi.reshape(roots.shape))
    with np.errstate(all="ignore"):
        value = np.asarray(g((box.lo / 2 + box.hi / 2)[()]))
        slack = _SAME * np.abs(value)
        if value.shape != enclosure.shape or np.any(
            (value < enclosure.lo - slack) | (value > enclosure.hi + slack)
        ):
            raise here.refusal("does not give the value of its recorded formula")
    return enclosure
