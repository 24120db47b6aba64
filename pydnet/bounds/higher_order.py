"""The bounds from derivatives of all orders. docs/higher-order.md has their proofs."""

from __future__ import annotations

import math

import numpy as np

from .._core.types import Floats
from .._support.interval import EPS, Interval
from .._support.logs import exp_up
from .._support.rounding import Wide
from ..figures import digits
from ..figures.expansions import Majorant, Term, expansion_of, log_norms
from ..figures.kernels import DEPTH, energy_kernel
from ..figures.majorants import DISCOUNT, MOST_M, majorant_bound
from ..figures.products import excess, moved
from ..measures import ProductMeasure
from ..measures.joint.domain import as_box, sides_of
from ..measures.moments.variables import Variable
from ..measures.univariate.piecewise import Uniform
from ..weights.analytic import AnalyticWeights
from ..weights.structures import Product
from .first_order import deviation_of
from .methods import Method, NoBoundError, Question

_SHARP_POWERS = 24  # later ones count with their whole size at every level


def _analytic(question: Question) -> AnalyticWeights:
    if not isinstance(question.weights, AnalyticWeights):
        raise NoBoundError("it needs AnalyticWeights")
    return question.weights


def _measure(question: Question) -> ProductMeasure:
    if not isinstance(question.domain, ProductMeasure):
        raise NoBoundError("it needs a measure")
    return question.domain


def _not_under_owen(question: Question) -> None:
    if question.rule.randomization == "owen":
        raise NoBoundError("the bounds of higher order do not hold under Owen's scramble")


def _on_uniform_box(question: Question) -> tuple[AnalyticWeights, Floats]:
    """Return the promise on the box, and each b_i L_i."""
    weights, measure = _analytic(question), _measure(question)
    if not all(isinstance(law, Uniform) for law in measure.laws.distinct):
        raise NoBoundError("it needs uniform marginals")
    box, sides = as_box(measure, weights.s), sides_of(measure, weights.s)
    return weights.on_box(box.a, box.b), (sides * Wide(weights.b)).interval().hi


def _cut_to_floats(weights: AnalyticWeights, lengths: Floats) -> Interval:
    return weights.growth.values(1).interval()[0] * Interval(lengths).sum() * EPS


def _digit(question: Question, m: int) -> Interval:
    weights, lengths = _on_uniform_box(question)
    _not_under_owen(question)
    # A node that is not centred is one of 64 digits, of which the later ones are zero.
    count = question.rule.digits if question.center else DEPTH
    figure = digits.digit_figure(
        question.words(m), weights.growth, lengths, count, question.workers
    )
    squares = (Interval(lengths) ** 2).sum() * 4.0**-count / 24
    return (
        figure + weights.growth.values(2).interval()[1] * squares + _cut_to_floats(weights, lengths)
    )


def _digit_deviation(question: Question, m: int) -> Interval:
    weights, lengths = _on_uniform_box(question)
    if (mixture := digits.digit_mixture(weights.growth, lengths, discount=1)) is None:
        raise NoBoundError("Gamma grows too fast")
    total, ones = _cut_to_floats(weights, lengths) + mixture.rest, Product(np.ones(weights.s))
    for weight, rate in zip(mixture.weights, mixture.rates):
        kernel = digits.variance_kernel((Interval(lengths) * rate).hi, question.rule.interlacing)
        kernel = kernel.lumped(question.setting(m).depths)
        total = total + deviation_of(question, m, kernel, ones) * weight
    return total


def _majorant(question: Question, discount: float) -> Majorant:
    expansion = question.expansion or expansion_of(_analytic(question), _measure(question))
    majorant = expansion.majorant(discount)
    if majorant is None:
        raise NoBoundError("the series of the weights does not converge under this measure")
    return majorant


def _walsh_majorant(question: Question, m: int) -> Interval:
    _not_under_owen(question)
    if m > MOST_M:
        raise NoBoundError(f"the Walsh majorant takes at most 2**{MOST_M} points")
    majorant, rule = _majorant(question, DISCOUNT), question.rule
    return majorant_bound(majorant, rule, m, question.start, question.center, question.workers)


def _roots(variable: Variable, power: int, m: int, workers: int) -> Interval:
    """Bound the roots of the energies of a power: at each level, and from each level on."""
    whole = Interval(np.full(2 * DEPTH + 1, exp_up(variable.log_sizes[2 * power - 1] / 2)))
    energies = variable.energies(power, m, workers) if power <= _SHARP_POWERS else None
    if energies is None:
        return whole
    return whole.minimum(
        Interval(np.append(energies.squares, energies.beyond)).sqrt() * energies.scale
    )


def _term_deviation(question: Question, m: int, term: Term) -> tuple[Interval, Interval]:
    """Return the deviation for a term, and what the nodes' error and the dropped powers add."""
    s, grid = len(term.slopes), max(m, question.grid)
    squares, beyond = np.zeros((s, DEPTH)), np.zeros((s, DEPTH + 1))
    means, peaks, errors = np.zeros(s), term.dropped.copy(), 2 * term.dropped
    roots: dict[Variable, Interval] = {}
    for i in np.argsort(term.powers, kind="stable")[::-1].tolist():  # the most powers first
        variable, count, coefficients = term.variables[i], term.powers[i], term.coefficients(i)
        if not count:
            break
        if variable not in roots:
            rows = [_roots(variable, v + 1, grid, question.workers) for v in range(count)]
            roots[variable] = Interval.stack(rows)
        # By Minkowski's inequality, the roots of the energies of the powers add.
        energies = ((roots[variable][:count] * coefficients[:, None]).sum(axis=0) ** 2).hi
        squares[i], beyond[i] = energies[:DEPTH], energies[DEPTH:]
        moments = variable.moments(len(roots[variable]), 0, question.workers)[:count]
        means[i] = (abs(moments) * coefficients).sum().upper
        sizes = coefficients * exp_up(variable.log_sizes[1 : 2 * count : 2] / 2)
        peaks[i] = (sizes.sum() + term.dropped[i]).upper
        largest = np.append(1, exp_up(log_norms(variable)[: count - 1]))
        slope = (coefficients * largest * np.arange(1, count + 1)).sum()
        errors[i] = (slope * variable.drift + errors[i]).upper
    # A coordinate outside a subset gives its mean, and all of those are taken out as a factor.
    outside = Product((1 / (Interval(means) + 1) ** 2).hi)
    kernel = energy_kernel(squares, beyond, np.arange(s), Wide(np.ones(s)), question.setting(m))
    deviation = deviation_of(question, m, kernel._replace(power=1), outside)
    # A product of factors of size peak + error moves by at most the sum of error times the others.
    return deviation * (excess(Interval(means)) + 1), moved((Interval(peaks) + errors).hi, errors)


def _series_deviation(question: Question, m: int) -> tuple[Interval, Interval]:
    terms, rest = _majorant(question, 1)
    deviation, floor = Interval(0.0), Interval(rest)
    for term in terms:
        own, more = _term_deviation(question, m, term)
        deviation, floor = deviation + own * term.weight, floor + more * term.weight
    if not (deviation + floor).upper < math.inf:
        raise NoBoundError("the series of the weights is too large under this measure")
    return deviation, floor


DIGIT = Method("digit", _digit, lambda question: question.rule.interlacing + 1)
WALSH_MAJORANT = Method("walsh_majorant", _walsh_majorant, DIGIT.rate, needs_exact_nodes=False)
DIGIT_RMSE = Method("rmse", _digit_deviation, lambda question: question.rule.interlacing + 0.5)
SERIES_RMSE = Method("rmse", _series_deviation, lambda _: 1.5, needs_exact_nodes=False)
