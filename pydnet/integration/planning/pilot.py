"""The pilot: a stage that looks at a run's first values, and returns a new plan."""

from __future__ import annotations

import numpy as np

from ..._core.types import Floats
from ...adaptation import order, search
from ...adaptation.effects import effects_of
from .plan import PILOT_N, Plan

PILOT_AT = 2 * PILOT_N  # the size after which a second rule is tried
_SMOOTH = 0.6  # the least rate of the first errors at which the integrand may be smooth


def after_pilot(plan: Plan, values: Floats, rate: float) -> Plan:
    """Return a plan that may do better, given the first values and the rate of their errors."""
    (sampler,) = plan.samplers
    assert sampler.keys is not None
    points = (rule.points(PILOT_N, workers=1) for rule in sampler.rules(PILOT_N).values())
    if not (effects := effects_of(points, values, plan.estimand.log)).any():
        return plan
    generator, stratum = np.random.default_rng(sampler.keys[0]), sampler.stratum
    keys = generator.integers(2**64, size=sampler.keys.shape, dtype=np.uint64)
    smooth = all(law.bounded and not law.discrete for x in stratum.all_laws for law in x.distinct)
    if smooth and rate >= _SMOOTH and plan.s <= search.MOST_COORDINATES and not stratum.weights:
        rule = search.searched(effects, generator)
        return plan.adapting([sampler.but(base=rule, keys=keys, shifted=True)])
    ordered = order.reordered(sampler.base, effects)
    return plan.adapting([sampler.but(base=ordered, keys=keys)] if ordered else [])
