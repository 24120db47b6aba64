"""Where the tails of the coordinates and of long sums end, and what that costs."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..._core.types import Array, Floats
from ..._support.interval import Interval
from ..._support.logs import exp_up
from ...trace import Recording
from ...trace.analysis.growth import log_past
from ...trace.analysis.peaks import ceiling
from ...trace.formula.operations import enclosed
from ...trace.record.ufuncs import LN2
from .ranges import MOST_CUTS, FormulaRanges, symmetric_scales
from .sides import Sides, is_normal

_DEPTHS = 24, 30, 36, 44, 56, 72, 100, 140, 200, 300, 450, 650, 880  # of a floor, in bits
_MOST_CAPPED = 2**8  # exponentials


def floor_for(recording: Recording, roots: Sequence[int], allowed: Floats) -> tuple[float, Floats]:
    """Return the largest floor whose bias is allowed, or else the least, with that bias."""
    builder, laws = recording.builder, recording.builder.measure.laws
    each = [laws.distinct[k] for k in laws.index.tolist()]
    tails = {
        each[i] for root in roots for i in builder.formula.supports[root] if not each[i].bounded
    }
    least = max((16 * law.u_slack() for law in tails if not is_normal(law)), default=0.0)
    for floor in [2.0**-k for k in _DEPTHS if 2.0**-k >= least] or [least]:
        depth = -math.log(floor) * (1 - 2.0**-40)
        bias = np.array([exp_up(log_past(builder.ranges, root, each, depth)[0]) for root in roots])
        if np.all(bias <= allowed):
            break
    return floor * bool(tails), bias


def reach_for(ranges: FormulaRanges, allowed: Floats) -> tuple[float, Floats]:
    """Return a reach for the long sums, and the bias that it adds."""
    laws, sums, none = ranges.laws, ranges.sharp.sums, (0.0, np.zeros(len(allowed)))
    if sums is None or not symmetric_scales(laws).any():
        return none
    sides = Sides(laws, ranges.floor).rows[laws.index]
    box = ranges.on_cells(sides["low"][None], sides["high"][None], np.zeros(1, bool), 1)[:, 0].meet(
        ranges.whole
    )
    if not np.all((width := box.hi - box.lo) < 1e200):
        return none
    # A cell keeps the ranges of the cells that it was cut from, so any of their sums may stray.
    chances = 2 * len(sums.constants) * (MOST_CUTS + 1)
    reach = math.sqrt(2 * math.log(max(chances * float(np.max(width / allowed)), 2)))
    # The sums are those of the true coordinates, so a coordinate past the floor counts as a miss
    # too.
    missed = (Interval(reach) ** 2 * -0.5).exp() * chances + Interval(ranges.floor) * (
        2 * len(laws.index)
    )
    return reach, (missed * (Interval(box.hi) - box.lo)).hi


def cap(recording: Recording, roots: Sequence[int], units: Array | None) -> None:
    """Meet the range of each output with that of its recorded form, where likelihoods have an upper
    end."""
    ranges = recording.builder.ranges
    formula = recording.builder.formula
    recorded = recording.roots.ravel().tolist()
    for k in [
        k
        for k in formula.live(recorded)
        if formula.nodes[k].kind == "exp" and ranges[k].hi == math.inf
    ][-_MOST_CAPPED:]:
        if (top := ceiling(ranges, formula.nodes[k].children[0])) < math.inf:
            for place in (k, recording.builder.plain(k)):
                ranges.narrow_to(place, Interval(-math.inf, top).exp())
    for j, (k, root) in enumerate(zip(recorded, roots)):
        own = ranges[k].minimum(ceiling(ranges, k))
        ranges.narrow_to(
            root, own if units is None else (own - enclosed(int(units.flat[j]) * LN2)).exp()
        )
