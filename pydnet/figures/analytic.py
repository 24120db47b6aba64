"""The figures of `AnalyticWeights`, as `merit` and the searches see them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._core import products as core
from .._core.types import Floats
from .._support import checks
from .._support.interval import Interval
from ..measures import ProductMeasure
from ..measures.joint.domain import measure_of
from ..measures.moments.location_scale import at_means
from ..measures.univariate.piecewise import Uniform
from ..nets import DigitalNet
from ..weights import GeneralWeights, ProductWeights, Weights
from ..weights.analytic import AnalyticWeights
from ..weights.base import NoPromiseError
from ..weights.growth import Growth
from .composite import CompositeWeights, Part
from .digits import digit_figure, digit_mixture
from .expansions import Majorant, expansion_of
from .majorants import DISCOUNT, MOST_M, cell_spectra, factor, majorant_bound

ANALYTIC_FIGURES = ("digit", "walsh_majorant")
_MOST_OUTPUTS = 4


class Tables(NamedTuple):
    """A figure as a sum of weights[k] times the mean of a product of 1 + table(k, component).

    A table has an entry for each of the 2^m cells.
    """

    weights: Sequence[float]
    table: Callable[[int, int], Floats]


def resolved(figure: Any, weights: Weights, domain: Any, m: int, alpha: int) -> Any:
    """Return the figure that "auto" stands for: the one of the bound that will be least."""
    checks.instance("figure", figure, str, "a name such as 'B'")
    if figure in ANALYTIC_FIGURES and not weights.higher_order:
        raise ValueError(f"figure {figure!r} needs weights that are AnalyticWeights")
    if figure != "auto":
        return figure
    if isinstance(weights, CompositeWeights):
        parts = [part for output in weights.outputs for part in output]
        if alpha == 1 and m <= MOST_M and all(x.expansion.majorant(DISCOUNT) for x in parts):
            return "walsh_majorant"
        if alpha > 1 or all(
            x.first(AnalyticWeights) and not x.first(GeneralWeights) for x in parts
        ):
            return "digit"
        return "B" if weights.measure.is_bounded else "mse"
    if not isinstance(weights, AnalyticWeights):
        return "B"
    measure = measure_of(domain, weights.s)
    uniform = all(isinstance(law, Uniform) for law in measure.laws.distinct)
    if uniform or alpha > 1 or m > MOST_M or not expansion_of(weights, measure).majorant():
        return "digit"
    return "walsh_majorant"


def _digit_setting(weights: Any, measure: ProductMeasure) -> tuple[Growth, Floats]:
    """Return Gamma and each b_i L_i. Other marginals count as uniform ones of equal variance."""
    sides = [
        u.law.b - u.law.a if isinstance(u.law, Uniform) else 2 * u.scale * u.width
        for u in at_means(measure.laws)
    ]
    try:
        growth = weights.on_box(measure.box.a, measure.box.b).growth
    except NoPromiseError:
        growth = weights.growth
    return growth, (Interval(np.array(sides)) * np.asarray(weights.b)).hi


def _convergent(weights: Any, measure: ProductMeasure, m: int) -> Majorant:
    """Return the terms of the weights, or of all their parts."""
    if m > MOST_M:
        raise ValueError(f"figure 'walsh_majorant' takes m up to {MOST_M}; use 'digit'")
    if isinstance(weights, CompositeWeights):
        majorants = [part.expansion.majorant(DISCOUNT) for part in _leading(weights)]
    else:
        majorants = [expansion_of(weights, measure).majorant(DISCOUNT)]
    if None in majorants:
        raise ValueError(
            "the series of the weights does not converge on domain; use figure 'digit'"
        )
    return Majorant(
        [term for x in majorants if x for term in x.terms], sum(x.rest for x in majorants if x)
    )


def _leading(weights: CompositeWeights) -> list[Part]:
    """A figure adds up the parts of the first few outputs."""
    return [part for output in weights.outputs[:_MOST_OUTPUTS] for part in output]


def _digit_settings(weights: Any, measure: ProductMeasure) -> list[tuple[Growth, Floats]]:
    if not isinstance(weights, CompositeWeights):
        return [_digit_setting(weights, measure)]
    promises = (part.first(AnalyticWeights) for part in _leading(weights))
    return [_digit_setting(promise, measure) for promise in promises if promise]


def analytic_merit(figure: str, net: DigitalNet, weights: Any, domain: Any, workers: int) -> float:
    """Return one of the two figures, for the centred nodes of a net."""
    measure = measure_of(domain, weights.s)
    if figure == "digit":
        settings = _digit_settings(weights, measure)
        return sum(digit_figure(net.words, *x, net.digits, workers).upper for x in settings)
    return majorant_bound(_convergent(weights, measure, net.m), net, net.m, 0, True, workers).upper


def guide(weights: Weights) -> Weights:
    """Return weights of the first order to search with: those given, unless they are infinite."""
    if not isinstance(weights, CompositeWeights):
        return weights
    parts = _leading(weights)
    if (
        any(part.first(GeneralWeights) for part in parts)
        and weights.structure.singles().total().upper < np.inf
    ):
        return weights
    return product_guide(weights)


def _first_ratio(growth: Growth) -> float:
    first, second = np.clip(growth.values(2).floats(), 1e-100, 1e100)
    return float(np.clip(second / first, 0.1, 10))


def product_guide(weights: Any) -> ProductWeights:
    """Return product weights that are like a promise of higher order: its effects over its size."""
    if not isinstance(weights, CompositeWeights):
        return ProductWeights(np.minimum(weights.b, 1e300) * _first_ratio(weights.growth))
    gamma = np.zeros(weights.s)
    for growth, slopes, variables, *_ in (part.expansion for part in _leading(weights)):
        effects = slopes * [x.width for x in variables] * _first_ratio(growth)
        gamma = np.maximum(gamma, np.minimum(effects, 1))
    return ProductWeights(gamma / [x.scale * x.width for x in at_means(weights.measure.laws)])


def digit_terms(weights: Any, measure: ProductMeasure) -> tuple[list[float], list[Floats]]:
    """Return the figure "digit" as plain products: the share of each, and its b_i L_i."""
    shares, rows = [], []
    for growth, lengths in _digit_settings(weights, measure):
        # Where Gamma grows too fast for any bound, its first orders still rank the candidates.
        first = Growth.of(np.minimum(growth.values(2).floats(), 1e300))
        if mixed := digit_mixture(growth, lengths) or digit_mixture(first, lengths):
            shares += mixed.weights.tolist()
            rows += [(Interval(lengths) * rate).hi for rate in mixed.rates]
    return shares, rows


def tables_of(figure: str, weights: Any, domain: Any, m: int, alpha: int, workers: int) -> Tables:
    """Return a figure for the components of a lattice."""
    measure = measure_of(domain, weights.s)
    if figure == "digit":
        shares, rows = digit_terms(weights, measure)

        def of_digits(k: int, c: int) -> Floats:
            table, (i, r) = np.empty(1 << m), divmod(c, alpha)
            core.digit_table(table, rows[k][i] * 2.0 ** -(r + 2), 2.0**-alpha)
            return table

        return Tables(shares, of_digits)
    if alpha > 1:
        raise ValueError("figure 'walsh_majorant' takes no interlacing; use 'digit'")
    terms = _convergent(weights, measure, m).terms

    def of_nodes(k: int, i: int) -> Floats:
        own_spectra = cell_spectra(terms[k].variables[i], m, True, terms[k].powers[i], workers)
        with np.errstate(all="ignore"):
            return factor(terms[k], i, own_spectra).table

    return Tables([term.weight for term in terms], of_nodes)
