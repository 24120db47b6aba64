"""From a recorded formula to its ranges, with guesses of its size and of what matters."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._core.types import Array, Floats
from ..._support.interval import Interval
from ..._support.logs import LARGEST_LOG
from ...measures import ProductMeasure
from ...trace import Recording
from ...trace.analysis.simplify import Simplifier
from ...trace.compiled.evaluator import Evaluator
from ...trace.formula.graph import UNIT
from ...trace.record.ufuncs import LN2
from ..planning.sampler import base_rule
from .ranges import FormulaRanges
from .refine import BINS, binned, importance_from
from .tails import cap, floor_for, reach_for

_PILOT = 2**11, 2**22  # nodes at which the formula is looked at, and the most of their coordinates
_CLIMB = 24, 2**7  # rounds and nodes of the search for the largest logarithm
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


@np.errstate(all="ignore")
def units_for(recordings: Sequence[Recording]) -> Array:
    """Return powers of two over which the exponentials are of ordinary size where they matter."""
    tops, generator = [], np.random.default_rng(0)
    for recording in recordings:
        measure = recording.builder.measure
        evaluator = Evaluator(recording.builder.formula, recording.plain)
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


@np.errstate(all="ignore")
def ranges_for(
    recording: Recording,
    units: Array | None,
    promised: Interval | None,
    atol: float,
    smooth: tuple[int, Interval] | None = None,
) -> FormulaRanges:
    """Return the ranges of a recorded f; with `units`, of its exponential over them.

    `smooth` is a term of its one output with an enclosure of that term's mean. The cells leave it
    out.
    """
    builder = recording.builder
    formula = recording.builder.formula
    measure = recording.builder.measure
    roots = own = recording.plain
    if units is not None:
        shifted = (
            formula.sum([(k, UNIT)], -unit * LN2) for k, unit in zip(own, units.ravel().tolist())
        )
        roots = [builder.plain(formula.apply("exp", k)) for k in shifted]
    cap(recording, roots, units)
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
    values = seen[:, : len(roots)]
    used = sorted(frozenset().union(*(formula.supports[k] for k in roots)))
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
    record["floor"], bias = floor_for(recording, roots, allowed / 8)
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
    reach, more = reach_for(ranges, allowed)
    return ranges.but(reach=reach, bias=(Interval(bias) + more).hi.tolist())
