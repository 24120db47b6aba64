"""Enclosures of a function of the means."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._support import limits
from .._support.interval import Interval
from ..measures import ProductMeasure
from .formula.errors import Origin
from .formula.graph import Formula
from .record.builder import Builder
from .record.domains import domains
from .record.recorder import record

_SAME = 2.0**-30  # by this share a function's value may lie outside the range of its formula


def enclose_function(g: Callable[[Any], Any], box: Interval) -> Interval:
    """Enclose g on a box, which has the shape of its argument and some width on every side."""
    lo, hi, here = np.ravel(box.lo), np.ravel(box.hi), Origin.of(g)
    if len(lo) > limits.FORMULA_OUTPUTS:
        raise here.refusal(f"takes more than the limit of {limits.FORMULA_OUTPUTS} means")
    # A branch may be decided on the inside of a box alone, so the box lies inside this one.
    around = ProductMeasure.uniform(np.nextafter(lo, -np.inf), np.nextafter(hi, np.inf))
    builder = Builder(Formula(len(lo)), around, 1, here)
    roots = record(lambda x: g(x.reshape(box.shape) if box.shape else x[0]), builder, False)
    for fault in domains(builder, roots.ravel().tolist()).faults:
        raise fault.refusal()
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
