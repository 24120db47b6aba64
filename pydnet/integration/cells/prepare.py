"""From a recorded formula to its ranges: where the tails end, and what that costs."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._core.types import Array, Floats
from ..._support.interval import Interval
from ..._support.logs import LARGEST_LOG, exp_up
from ...measures import ProductMeasure
from ...trace import Recording
from ...trace.analysis.growth import log_past
from ...trace.analysis.peaks import ceiling
from ...trace.analysis.simplify import Simplifier
from ...trace.compiled.evaluator import Evaluator
from ...trace.formula.graph import UNIT
from ...trace.formula.operations import enclosed
from ...trace.record.ufuncs import LN2
from ..planning.sampler import base_rule
from .ranges import MOST_CUTS, FormulaRanges, symmetric_scales
from .refine import BINS, binned, importance_from
from .sides import Sides, is_normal

_PILOT = 2**11, 2**22  # nodes at which the formula is looked at, and the most of their coordinates
_CLIMB = 24, 2**7  # rounds and nodes of the search for the largest logarithm
_DEPTHS = 24, 30, 36, 44, 56, 72, 100, 140, 200, 300, 450, 650, 880  # of a floor, in bits
_FEW = 6  # coordinates, up to which cells can give many digits
_NEGLIGIBLE = 2.0**-18, 2.0**-36  # bias over the spread of the values: in many coordinates, and few
_SHORT = 2**8  # nodes of a formula that is tried in a second form
_KINKS = 8  # whose arguments show which coordinates matter


def _points(measure: ProductMeasure) -> Floats:
    count = min(_PILOT[0], max(_PILOT[1] // measure.s, 2 * BINS))
    return (
        base_rule(None, measure.s).randomize(rng=0).points(1 << count.bit_length() - 1, center=True)
    )


def _at(evaluator: Evaluator, x: Floats) -> Floats:
    ends = evaluator(x, x)
    return np.nan_to_num(ends.lo / 2 + ends.hi / 2, posinf=0, neginf=0)


def units_for(recordings: Sequence[Recording]) -> Array:
    """Return powers of two over which the exponentials are of ordinary size where they matter."""
    tops, generator = [], np.random.default_rng(0)
    for recording in recordings:
        measure, evaluator = (
            recording.builder.measure,
            Evaluator(recording.builder.formula, recording.plain),
        )
        best, top, step = np.zeros(measure.s), np.full(recording.roots.size, -math.inf), 1.0
        for _ in range(_CLIMB[0]):
            z = best + step * generator.standard_normal((_CLIMB[1], measure.s))
            x = measure.laws.from_normal(z)
            logs = np.nan_to_num(
                evaluator(x, x).lo - (z * z).sum(axis=1)[:, None] / 2, neginf=-LARGEST_LOG
            )
            if logs[:, 0].max() > top[0]:
                best = z[logs[:, 0].argmax()]
            top, step = np.maximum(top, logs.max(axis=0)), step * 0.8
        tops.append(top)
    top = np.max(tops, axis=0)
    return (
        np.rint(np.where(np.abs(top) < LARGEST_LOG, top, 0) / math.log(2))
        .astype(np.int64)
        .reshape(recordings[0].roots.shape)
    )


def _floor(recording: Recording, roots: Sequence[int], allowed: Floats) -> tuple[float, Floats]:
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


def _pooling(ranges: FormulaRanges, allowed: Floats) -> tuple[float, Floats]:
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
    # The sums are those of the true coordinates, so a coordinate past the floor counts as a miss too.
    missed = (Interval(reach) ** 2 * -0.5).exp() * chances + Interval(ranges.floor) * (
        2 * len(laws.index)
    )
    return reach, (missed * (Interval(box.hi) - box.lo)).hi


def _cap(recording: Recording, roots: Sequence[int], units: Array | None) -> None:
    """Meet the range of each output with that of its recorded form, where likelihoods have an upper end."""
    ranges, formula, recorded = (
        recording.builder.ranges,
        recording.builder.formula,
        recording.roots.ravel().tolist(),
    )
    for k in [
        k
        for k in formula.live(recorded)
        if formula.nodes[k].kind == "exp" and ranges[k].hi == math.inf
    ][-_SHORT:]:
        if (top := ceiling(ranges, formula.nodes[k].children[0])) < math.inf:
            for place in (k, recording.builder.plain(k)):
                ranges.narrow_to(place, Interval(-math.inf, top).exp())
    for j, (k, root) in enumerate(zip(recorded, roots)):
        own = ranges[k].minimum(ceiling(ranges, k))
        ranges.narrow_to(
            root, own if units is None else (own - enclosed(int(units.flat[j]) * LN2)).exp()
        )


def ranges_for(
    recording: Recording,
    units: Array | None,
    promised: Interval | None,
    atol: float,
    smooth: tuple[int, Interval] | None = None,
) -> FormulaRanges:
    """Return the ranges of a recorded f; with `units`, of its exponential over them.

    `smooth` is a term of its one output with an enclosure of that term's mean. The cells leave it out.
    """
    builder, formula, measure = (
        recording.builder,
        recording.builder.formula,
        recording.builder.measure,
    )
    roots = own = recording.plain
    if units is not None:
        shifted = (
            formula.sum([(k, UNIT)], -unit * LN2) for k, unit in zip(own, units.ravel().tolist())
        )
        roots = [builder.plain(formula.apply("exp", k)) for k in shifted]
    _cap(recording, roots, units)
    total, offset = roots, Interval(np.zeros(len(roots)))
    if smooth is not None:
        roots = own = [builder.plain(builder.difference(roots[0], smooth[0]))]
        offset = smooth[1]
    live, forms = formula.live(roots), list(roots)
    if (
        len(live) < _SHORT
        and not recording.is_large
        and (factored := list(map(Simplifier(builder.ranges, True), roots))) != roots
    ):
        forms += factored
    kinks = [k for place in live if formula.is_rough(place) for k in formula.nodes[place].children]
    points = _points(measure)
    seen = _at(Evaluator(formula, [*roots, *own[:_KINKS], *kinks[-_KINKS:]]), measure.ppf(points))
    values, used = (
        seen[:, : len(roots)],
        sorted(frozenset().union(*(formula.supports[k] for k in roots))),
    )
    importance = np.zeros(measure.s)
    importance[used] = importance_from(
        binned(points, np.ones(len(points)), seen[:, len(roots) :]), 0
    )[used]

    size = np.abs(values).max(axis=0) + 2.0**-900
    spread = (values / size).std(axis=0) * size
    typical = (
        np.minimum(spread, np.maximum(np.abs(values / size).mean(axis=0) * size, spread / 64))
        if units is None
        else np.full(len(roots), 2.0**-10)
    )
    allowed = np.minimum(
        np.where(typical > 0, typical, 2.0**-30) * _NEGLIGIBLE[len(used) <= _FEW],
        atol / 64 or math.inf,
    )
    whole = Interval.stack([builder.ranges[k] for k in roots])
    if recording.domains.floors:  # a cell has a range only once f is known to be defined on it
        whole = Interval(np.full(len(roots), -math.inf), math.inf)
    whole = whole if promised is None else whole.meet(promised)
    raw = formula.describe(recording.roots.ravel().tolist())
    record: dict[str, Any] = {
        "formula": formula.describe([*forms, *(x.node for x in recording.domains.floors)]),
        "checked": formula.describe([*total, *roots]) if smooth else None,
        "offset": [offset.lo.tolist(), offset.hi.tolist()],
        "floors": len(recording.domains.floors),
        "identity": hashlib.sha256(repr(raw).encode()).hexdigest(),
        "shape": list(recording.roots.shape),
        "whole": [whole.lo.tolist(), whole.hi.tolist()],
        "importance": importance.tolist(),
        "spread": spread.tolist(),
        "notes": recording.notes,
        "floor": 0.0,
        "reach": 0.0,
        "bias": [0.0] * len(roots),
    }
    ranges = FormulaRanges(record, measure.laws, builder.definition)
    bounded = bool(np.isfinite(whole.magnitude).all())
    if bounded and not ranges.sharp.sums:  # its cells may reach to infinity
        return ranges
    record["floor"], bias = _floor(recording, roots, allowed / 8)
    if bounded:
        bias = np.minimum(
            bias, ((Interval(whole.hi) - whole.lo) * record["floor"] * (2 * measure.s)).hi
        )
    if not np.isfinite(bias).all():
        if recording.domains.faults:
            raise recording.domains.faults[0].refusal()
        raise builder.definition.refusal(
            "may grow faster than the tails fall, so that its mean does not exist",
            "truncate the marginals with measure.truncate()",
        )
    ranges = ranges.but(floor=record["floor"])
    reach, more = _pooling(ranges, allowed)
    return ranges.but(reach=reach, bias=(Interval(bias) + more).hi.tolist())
