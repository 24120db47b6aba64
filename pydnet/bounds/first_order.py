"""The bounds from one derivative in each coordinate. docs/bounds.md has their proofs."""

from __future__ import annotations

import numpy as np

from .._support.interval import Interval
from .._support.rounding import Wide
from ..figures.evaluate import ACCURACY, evaluate, setting_of
from ..figures.kernels import Kernel, halves, kernel_of, marginal_levels
from ..figures.syndromes import Syndromes
from ..measures import ProductMeasure
from ..measures.joint.domain import sides_of, unbounded
from ..nets.parts import missing_ranks
from ..weights.structures import Structure
from .methods import Method, NoBoundError, Question
from .norms import Tail, subset_norm

_ROUGH = 2.0**-5  # of a variance: rounding may add this much, which often spares double-double


def _sides(question: Question) -> Wide:
    if fault := unbounded(question.domain, question.rule.s):
        raise NoBoundError(fault)
    return sides_of(question.domain, question.rule.s)


def _needs_a_measure(question: Question) -> None:
    if not isinstance(question.domain, ProductMeasure):
        raise NoBoundError("it needs a measure")


def _trivial(question: Question, m: int) -> Interval:
    sides = _sides(question)
    return question.structure.norm(sides, question.q).interval()


def _measure_free(question: Question, m: int) -> Interval:
    sides, words = _sides(question), question.words(m)
    points_in_a_cell = Wide(np.ones(len(words)), missing_ranks(words))
    tail = Tail(m, sides, sides * points_in_a_cell)
    return subset_norm(words, halves(m, sides), tail, question)


def _measure_aware(question: Question, m: int) -> Interval:
    _needs_a_measure(question)
    sides, words = _sides(question), question.words(m)
    setting = setting_of(words, question.domain, question.workers, question.grid)
    if question.rough and question.rule.randomization == "owen":  # its RMSE bound is far less
        setting = setting._replace(finer=0)
    haar_sums, kinds, scales = marginal_levels(setting, setting.finer)
    reach = scales * Wide(np.array([levels.reach for levels in haar_sums])[kinds])
    points_in_a_cell = Wide(np.ones(len(words)), missing_ranks(words))
    tail = Tail(m, reach, sides * points_in_a_cell)
    return subset_norm(words, kernel_of("measure", setting), tail, question)


def deviation_of(question: Question, m: int, kernel: Kernel, structure: Structure) -> Interval:
    """Bound the root of a figure on the components of the first 2^m points."""
    if kernel.components > 1 and not Syndromes.affordable(m, structure):
        raise NoBoundError("for an interlaced rule it needs tables of n values, which do not fit")
    accuracy = _ROUGH if question.rough else ACCURACY
    figure = evaluate(question.components(m), kernel, structure, question.workers, 0, accuracy)
    return figure.interval.sqrt()


def _deviation(question: Question, m: int) -> Interval:
    _needs_a_measure(question)
    structure = question.structure
    return deviation_of(question, m, kernel_of("mse", question.setting(m)), structure)


TRIVIAL = Method("trivial", _trivial, lambda _: 0, needs_exact_nodes=False)
MEASURE_FREE = Method("measure_free", _measure_free, lambda _: 1)
MEASURE_AWARE = Method("measure_aware", _measure_aware, lambda _: 1, never_above=("measure_free",))
RMSE = Method("rmse", _deviation, lambda _: 1.5)
