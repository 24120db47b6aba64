"""Proofs from derivatives that help the cells. They evaluate the formula, and never f."""

from __future__ import annotations

import contextlib
import math
import warnings

import numpy as np

from ..._support.interval import Interval
from ...measures.joint.strata import Stratum
from ...trace import NotProvableError, Recording
from ..problem.estimand import Estimand
from ..problem.options import Options
from ..results.report import ConvergenceWarning
from ..run import Run
from .choose_rule import SmoothPlan
from .choose_size import UnreachableToleranceError

_POINTS = 2**14, 2**16  # of a rule for a smooth term: without a tolerance, and at most
_SHARE = 1 / 8  # of a tolerance that it may take
_NARROW = 1 / 16  # of Monte Carlo's error: a bound that the cells would not beat
_FEW = 2  # coordinates, in which cells are as good


def sure_means(plan: SmoothPlan) -> Interval:
    """Enclose the means by a deterministic plan."""
    options = plan.options()
    run = Run.from_options(
        options._replace(estimand=Estimand(), goal=options.goal._replace(atol=None, rtol=None))
    )
    while batch := run.ask():
        assert batch.nodes is not None
        formula = options.weights[batch.strand]
        run.tell(batch, formula.enclose(batch.draw.z).lo.reshape(-1, *formula.shape))
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        result = run.result()
    return Interval.around(
        np.ravel(result.estimate), math.inf if result.bound is None else result.bound
    )


def smooth_term(recording: Recording, options: Options) -> tuple[int, Interval] | None:
    """Return the smooth terms of a sum and their mean, if that spares the cells much."""
    builder, formula, goal = recording.builder, recording.builder.formula, options.goal
    if (
        recording.roots.size > 1
        or options.estimand.is_function
        or options.within
        or recording.domains.faults
    ):
        return None
    node = formula.nodes[root := recording.plain[0]]
    terms = [
        x
        for x in node.pairs
        if node.kind == "sum" and not any(map(formula.has_no_derivatives, formula.live(x[:1])))
    ]
    own = recording._replace(roots=np.array(term := formula.sum(terms)))
    if len(terms) == len(node.pairs) or len(formula.supports[term]) <= _FEW or own.is_large:
        return None
    spread, whole = (float(builder.samples(k).lo.std()) for k in (term, root))
    size = abs(float(builder.samples(root).lo.mean()))
    atol = (
        float(goal.tolerance(np.full(recording.roots.shape, size)).min())
        * _SHARE
        / len(options.strata)
    )
    if spread < whole / 2 or (goal.has_tolerance and not atol):
        return None
    goal = goal._replace(
        n=None if atol else _POINTS[0], atol=atol or None, rtol=None, max_n=_POINTS[1]
    )
    single = {
        "rules": [None],
        "weights": [None],
        "norms": [None],
        "strata": (Stratum(builder.measure),),
    }
    with contextlib.suppress(NotProvableError, UnreachableToleranceError):
        plan = SmoothPlan(options._replace(goal=goal, prove=("deterministic",), **single), [own])  # type: ignore[arg-type]
        if atol or plan.outlook[1] < _NARROW * spread / math.sqrt(options.goal.n or _POINTS[0]):
            return term, sure_means(plan)
    return None
