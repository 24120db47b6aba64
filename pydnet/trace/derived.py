"""Weights that hold the formula of an integrand, and all that is proved of it."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._core.types import Array, Floats
from .._support import checks, limits
from .._support.frozen import cached
from .._support.interval import EPS, Interval
from .._support.logs import LARGEST_LOG, over_units
from ..figures.composite import CompositeWeights, Part
from ..measures import ProductMeasure
from ..weights.structures import Listed, Orders, Structure
from ..weights.subsets import Subsets
from .analysis.parts import Analysis
from .analysis.ranges import at_points
from .bounding import on_boxes, on_support, parts_of
from .formula.errors import Origin
from .formula.graph import ONE, UNIT, Formula
from .record.builder import Builder
from .record.recorder import record
from .record.ufuncs import LN2

_TRIAL_POINTS = 61
_ORDINARY = 16  # a logarithm up to this size needs no unit
_SAME = 2.0**-24  # f's values may differ from the formula's by this share, beside rounding
_SAME_WIDTHS = 2.0**16  # or by so many widths of its enclosure, since f may round otherwise


class DerivedWeights(CompositeWeights):
    """What `norms.derive` proves of an integrand under one measure, for the norm 1.

    ``weights[u]`` bounds the mixed derivative in u on the whole support; it is inf if that is not
    bounded. The error bounds know more than that. `integrate` compares each value with the formula.
    """

    _formula: Formula
    _roots: Array
    _effort: float
    _definition: Origin

    def __init__(
        self,
        formula: Formula,
        roots: Array,
        measure: ProductMeasure,
        effort: float,
        definition: Origin,
        units: Array | int = 0,
    ) -> None:
        self._set(s=measure.s, measure=measure, shape=roots.shape, _formula=formula, _roots=roots)
        self._set(_effort=effort, _definition=definition)
        self._set(units=np.broadcast_to(units, roots.shape).astype(np.int64))
        self._set(_rows=formula.describe(roots.ravel().tolist()))

    @cached
    def _analysis(self) -> Analysis:
        return Analysis(self._formula, self.measure, self._effort)

    @cached
    def _plain(self) -> list[int]:
        formula, roots = self._formula, []
        for root, unit in zip(self._roots.ravel().tolist(), self.units.ravel().tolist()):
            factor = formula.apply("exp", formula.constant(-unit * LN2)) if unit else ONE
            roots.append(self._analysis.plain(formula.product([(root, UNIT), (factor, UNIT)])))
        return roots

    def in_units(self, units: Array) -> DerivedWeights:
        """Return the weights of the integrand over these powers of two."""
        if np.array_equal(units, self.units):
            return self
        arguments = self._formula, self._roots, self.measure, self._effort, self._definition
        return DerivedWeights(*arguments, units)

    @cached
    def _outputs(self) -> list[list[Part]]:
        return [parts_of(self._analysis, root) for root in dict.fromkeys(self._plain)]

    @property
    def outputs(self) -> list[list[Part]]:
        return self._outputs

    @cached
    def _first_order(self) -> Structure:
        roots = list(dict.fromkeys(self._plain))
        series = on_support.weights(self._analysis, roots)
        listed = on_boxes.weights(self._analysis, roots)
        if listed is None:
            return (
                series.structure if series else Orders(np.ones(self.s), np.full(self.s, math.inf))
            )
        table = dict(listed.items())
        if series is not None and table:
            sizes = series.structure.values(Subsets.of(table)).interval().hi
            table = {u: min(table[u], size) for u, size in zip(sorted(table), sizes.tolist())}
        return Listed(table, self.s)

    @property
    def structure(self) -> Structure:
        """The weights in the form that figures, searches and bounds work with."""
        return self._first_order

    def enclose(self, x: Floats) -> Interval:
        """Enclose the formula at the rows of x, with a column for each output."""
        return at_points(self._formula, self._plain, x)

    def miss(self, enclosure: Interval, values: Array) -> float:
        """Bound the distance of f's values from the formula's, or refuse them."""
        if values.shape[1:] != self.shape or values.dtype.kind == "c":
            raise self._definition.refusal(
                f"gives {values.dtype} of shape {values.shape[1:]}, and its formula {self.shape}"
            )
        flat = values.reshape(len(values), -1).astype(float)
        distance = (enclosure - flat).magnitude
        with np.errstate(all="ignore"):
            # A logarithm is rounded relative to its own size.
            share = _SAME + _SAME_WIDTHS * EPS * np.abs(self.units.ravel())
            allowed = _SAME_WIDTHS * (enclosure.hi - enclosure.lo) + share * np.abs(flat).max(
                axis=0
            )
        if np.any(wrong := ~(distance <= allowed + 2.0**-900)):
            k = np.unravel_index(np.argmax(wrong), wrong.shape)
            raise self._definition.refusal(
                f"gives {flat[k]} at a node where its recorded formula gives {enclosure.lo[k]}: "
                "it has randomness or state, treats real arrays differently, loses most of its "
                "digits, or is not the function that these weights were derived from",
                "make its value depend on the point alone",
            )
        return float(distance.max())

    def check_bounded(self) -> None:
        """Refuse a formula with a part for which nothing could be proved."""
        if all(part.is_usable for parts in self.outputs for part in parts):
            return
        formula, ranges, place = self._formula, self._analysis.ranges, self._definition
        for k in formula.live(self._plain):
            slopes = (x.taylor(ranges[child], 1)[1] for child, x in formula.operations(k))
            if any(slope.magnitude == math.inf for slope in slopes):
                place = formula.origins.get(k, place)
                break
        reason = "has a derivative that could not be bounded on the support, and "
        if any(x.expansion.outside == math.inf for parts in self.outputs for x in parts):
            reason += "may grow faster than the tails fall, so that its mean does not exist"
        else:
            reason += "no power series that converges there"
        bounded = all(self.measure.laws.distinct[k].bounded for k in self._used_laws())
        remedy = "narrow the range of the marginals" if bounded else "truncate the marginals"
        raise place.refusal(reason, remedy)

    def _used_laws(self) -> set[int]:
        return set(self.measure.laws.index[self._analysis.used(self._plain)].tolist())

    def _record(self) -> dict[str, Any]:
        rows = vars(self)["_rows"]
        return {
            "type": "derived",
            "shape": list(self.shape),
            "effort": self._effort,
            "formula": rows,
        } | ({"units": self.units.ravel().tolist()} if self.units.any() else {})

    def __reduce__(self) -> tuple[Any, ...]:
        return restore_weights, (self._record(), self.measure)

    def __repr__(self) -> str:
        return f"DerivedWeights({len(vars(self)['_rows']) - 1} operations, s={self.s})"


def definition_of(f: Callable[..., Any]) -> Origin:
    """Return the place of a function's own code."""
    while hasattr(f, "func") and hasattr(f, "args"):  # a partial function, or one after a map
        f = f.func
    inner = inspect.unwrap(f)
    code = getattr(inner, "__code__", None) or getattr(type(inner).__call__, "__code__", None)
    return Origin("the function", *((code.co_filename, code.co_firstlineno) if code else ()))


def _trial_nodes(measure: ProductMeasure) -> Floats:
    """Spread over the support; the same every time."""
    shifts = np.random.default_rng(0).random((_TRIAL_POINTS, measure.s))
    return measure.ppf(shifts)


def _units(logs: Array) -> Array:
    """Return powers of two over which the exponentials are of ordinary size."""
    top = np.nan_to_num(logs.real.astype(float), posinf=0, neginf=-LARGEST_LOG).max(axis=0)
    top = np.where((np.abs(top) > _ORDINARY) & (np.abs(top) < LARGEST_LOG), top, 0)
    return np.rint(top / math.log(2)).astype(np.int64)


def derive_weights(
    f: Callable[..., Any], measure: ProductMeasure, effort: float, vectorized: bool, log: bool
) -> DerivedWeights:
    """Record f, or with `log` its exponential, and check the record against f."""
    x = _trial_nodes(measure)
    with np.errstate(all="ignore"):  # f's own faults show here, as themselves
        values = np.array(f(x.copy()) if vectorized else [np.array(f(row)) for row in x.copy()])
    if values.shape[:1] != (len(x),):
        raise ValueError(
            f"f must map an array of shape (n, s) = {x.shape} to (n,) or (n, ...), not to "
            f"{values.shape}; a function of one point needs vectorized=False"
        )
    builder = Builder(Formula(measure.s), measure, effort, definition_of(f))
    roots, units = record(f, builder, vectorized), np.zeros(values.shape[1:], np.int64)
    if log:
        exponentials = [builder.formula.apply("exp", k) for k in roots.ravel().tolist()]
        roots, units = np.reshape(exponentials, roots.shape), _units(values)
        values = over_units(values, units)
    if len(set(roots.ravel().tolist())) > limits.FORMULA_OUTPUTS:
        raise builder.definition.refusal(
            f"has more than the limit of {limits.FORMULA_OUTPUTS} different outputs"
        )
    builder.check_domains(roots.ravel().tolist())
    weights = DerivedWeights(builder.formula, roots, measure, effort, builder.definition, units)
    weights.miss(weights.enclose(x), values)
    return weights


def restore_weights(record: dict[str, Any], measure: ProductMeasure) -> DerivedWeights:
    """Return the weights that `describe` gave a record of, under the same measure."""
    formula, roots = Formula.described(record["formula"], measure.s)
    effort = checks.real("effort", record["effort"], 0, limits.EFFORT, "(]")
    shape = record["shape"]
    units = np.reshape(record["units"], shape) if "units" in record else 0
    return DerivedWeights(
        formula, np.reshape(roots, shape), measure, effort, Origin("the function"), units
    )
