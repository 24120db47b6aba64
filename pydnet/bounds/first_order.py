"""The bounds from one derivative in each coordinate. docs/bounds.md has their proofs."""

from __future__ import annotations

import numpy as np

from .._support.interval import Interval
from .._support.rounding import Wide
from ..figures.evaluate import ACCURACY, check_work, evaluate, setting_of
from ..figures.kernels import halves, kernel_of, marginal_levels
from ..measures import ProductMeasure
from ..measures.domain import sides_of, unbounded
from ..nets.parts import missing_ranks
from .methods import Method, Question
from .norms import Tail, subset_norm

_ROUGH = 2.0**-5  # of a variance: rounding may add this much, which often spares double-double


def _needs_a_box(question: Question) -> str | None:
    return unbounded(question.domain, question.rule.s)


def _needs_a_bounded_measure(question: Question) -> str | None:
    known = isinstance(question.domain, ProductMeasure)
    return _needs_a_box(question) if known else "it needs a measure"


def _needs_a_plain_scramble(question: Question) -> str | None:
    if not isinstance(question.domain, ProductMeasure):
        return "it needs a measure"
    return "the rule is interlaced" if question.rule.interlacing > 1 else None


def _trivial(question: Question, m: int) -> Interval:
    sides = sides_of(question.domain, question.rule.s)
    return question.weights.structure.norm(sides, question.q).interval()


def _measure_free(question: Question, m: int) -> Interval:
    sides, words = sides_of(question.domain, question.rule.s), question.words(m)
    points_in_a_cell = Wide(np.ones(len(words)), missing_ranks(words))
    tail = Tail(m, sides, sides * points_in_a_cell)
    return subset_norm(words, halves(m, sides), tail, question)


def _measure_aware(question: Question, m: int) -> Interval:
    check_work(m, question.rule.s)
    sides, words = sides_of(question.domain, question.rule.s, "measure"), question.words(m)
    setting = setting_of(words, question.domain, question.workers, question.grid)
    found, kinds, scales = marginal_levels(setting)
    reach = scales * Wide(np.array([levels.reach for levels in found])[kinds])
    points_in_a_cell = Wide(np.ones(len(words)), missing_ranks(words))
    tail = Tail(m, reach, sides * points_in_a_cell)
    return subset_norm(words, kernel_of("measure", setting), tail, question)


def _deviation(question: Question, m: int) -> Interval:
    check_work(m, question.rule.s)
    words, accuracy = question.words(m), _ROUGH if question.rough else ACCURACY
    kernel = kernel_of("mse", setting_of(words, question.domain, question.workers, question.grid))
    found = evaluate(words, kernel, question.weights.structure, question.workers, 0, accuracy)
    return found.interval.sqrt()


TRIVIAL = Method("trivial", _needs_a_box, _trivial, lambda _: 0, needs_exact_nodes=False)
MEASURE_FREE = Method("measure_free", _needs_a_box, _measure_free, lambda _: 1)
MEASURE_AWARE = Method(
    "measure_aware",
    _needs_a_bounded_measure,
    _measure_aware,
    lambda _: 1,
    never_above=("measure_free",),
)
RMSE = Method("rmse", _needs_a_plain_scramble, _deviation, lambda _: 1.5)
