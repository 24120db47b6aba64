"""The arguments of `integrate` and `Run`, checked once, with all their conflicts in one place."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._support import checks, limits, threads
from ...adaptation.techniques import ALL, FOR_QUANTILES, OF_RULES, QUICK
from ...measures.joint.mixture import strata_of
from ...measures.joint.strata import Stratum
from .estimand import Controls, Estimand
from .goal import Goal
from .within import Promised

PROOF_KINDS = ("deterministic", "probabilistic")
_DEFAULTS: dict[str, Any] = {
    **dict.fromkeys(["rule", "n", "weights", "norm", "center", "replicates", "rng"]),
    **dict.fromkeys(["atol", "rtol", "workers", "of", "controls", "adapt", "within"]),
    "p": math.inf,
    "confidence": 0.95,
    "max_n": 2**30,
    "log": False,
    "nan_policy": "raise",
    "prove": False,
    "vectorized": True,
}
# Features that cannot go together, by their names in `Options.features`.
_CONFLICTS = {
    ("controls", "log"): "controls cannot go with log=True; shift f and leave out log",
    ("prove", "weights"): "prove finds weights and norm itself; give it or them, not both",
    ("prove", "norm"): "prove finds weights and norm itself; give it or them, not both",
    ("prove", "controls"): "controls cannot lower a proved bound; give them or prove, not both",
    ("weights", "controls"): "controls cannot lower a proved bound; give them or weights, not both",
    ("adapt", "rule"): "adapt=True chooses the nodes itself; give it or rule, not both",
    (
        "adapt",
        "weights",
    ): "adapted nodes have no bound from weights; give adapt=True or weights, not both",
    ("adapt", "prove"): "prove chooses its own nodes; give it or adapt=True, not both",
    ("adapt", "one replicate"): "adapt=True compares replicates, so it needs 2 or more",
    ("omit", "prove"): 'a proof needs f at every node; give prove or nan_policy="omit", not both',
    (
        "omit",
        "weights",
    ): 'a bound needs f at every node; give weights or nan_policy="omit", not both',
    ("omit", "controls"): (
        "the means of controls do not hold where nodes are left out; give them or "
        'nan_policy="omit", not both'
    ),
    ("weights", "posterior"): "weights prove nothing under a Posterior; leave them out",
    ("prove", "posterior"): (
        "prove cannot take a Posterior. Integrate the likelihood and its products with f under "
        "the prior, and divide by of="
    ),
    ("weights", "weighted nodes"): (
        "weights prove nothing on a Box with an infinite side; give a measure"
    ),
    **{
        ("within", name): f"within= chooses its own nodes; give it or {shown}, not both"
        for name, shown in (("rule", "rule"), ("replicates", "replicates"), ("adapt", "adapt=True"))
    },
    **{
        ("within", name): f"within= is a proof of its own; give it or {name}, not both"
        for name in ("weights", "norm", "controls")
    },
    (
        "within",
        "omit",
    ): 'a proof needs f at every node; give within= or nan_policy="omit", not both',
    ("within", "posterior"): (
        "within= cannot take a Posterior. Integrate the likelihood and its products with f under "
        "the prior, and divide by of="
    ),
    (
        "within",
        "weighted nodes",
    ): "within= proves nothing on a Box with an infinite side; give a measure",
    ("deterministic", "replicates"): (
        "a deterministic proof uses one rule as it is; leave out replicates"
    ),
}


def _for_each(name: str, value: Any, strata: Sequence[Stratum]) -> list[Any]:
    """Return an argument for each part of a measure: a list's entries, or the same for all."""
    if not isinstance(value, list) or len(strata) == 1 != len(value):
        return [value] * len(strata)
    if len(value) != len(strata):
        raise ValueError(f"{name} lists {len(value)} entries, but measure has {len(strata)} parts")
    return value


def _proof_kinds(prove: Any) -> tuple[str, ...]:
    if isinstance(prove, str):
        return (checks.choice("prove", prove, PROOF_KINDS),)
    return PROOF_KINDS if prove is not None and checks.flag("prove", prove) else ()


class Options(NamedTuple):
    """What to integrate against, and how. The lists have an entry for each part of the measure."""

    strata: tuple[Stratum, ...]
    goal: Goal
    estimand: Estimand
    rules: list[Any]
    weights: list[Any]
    norms: list[Any]
    p: Any
    center: bool | None
    replicates: int | None
    generator: np.random.Generator
    seeded: bool
    workers: int
    prove: tuple[str, ...]  # the kinds of proof that will do; none if none is asked for
    adapt: bool | None
    within: Promised | None
    rule_built: bool = False  # the rules are those that `prove` built
    private: bool = False  # the run is never saved, and none of its batches is handed out

    @classmethod
    def checked(cls, arguments: Mapping[str, Any]) -> Options:
        """Check the arguments of a call, by their names. Those that it lacks get their defaults."""
        given = _DEFAULTS | dict(arguments)
        strata, center, count = strata_of(given["measure"]), given["center"], given["replicates"]
        controls = Controls.checked(given["controls"], given["vectorized"])
        options = cls(
            strata,
            Goal.checked(*(given[name] for name in Goal._fields)),
            Estimand.checked(given["of"], controls, given["log"], given["nan_policy"]).under(
                strata
            ),
            _for_each("rule", given["rule"], strata),
            _for_each("weights", given["weights"], strata),
            _for_each("norm", given["norm"], strata),
            given["p"],
            None if center is None else checks.flag("center", center),
            None if count is None else checks.count("replicates", count, 1, limits.REPLICATES),
            checks.generator(given["rng"]),
            given["rng"] is not None,
            threads.count(given["workers"]),
            _proof_kinds(given["prove"]),
            None if given["adapt"] is None else checks.flag("adapt", given["adapt"]),
            None if given["within"] is None else Promised(given["within"], bool(given["log"])),
        )
        features = options.features()
        for (first, second), message in _CONFLICTS.items():
            if features[first] and features[second]:
                raise ValueError(message)
        return options

    def features(self) -> dict[str, bool]:
        """Tell which of the things that may conflict are asked for."""
        return {
            "adapt": self.adapt is True,
            "omit": self.estimand.omit,
            "one replicate": self.replicates == 1,
            "posterior": self.estimand.normalised,
            "rule": self.rule_given,
            "controls": self.estimand.controls is not None,
            "deterministic": self.prove == ("deterministic",),
            "log": self.estimand.log,
            "norm": any(x is not None for x in self.norms),
            "prove": bool(self.prove),
            "replicates": self.replicates is not None,
            "within": self.within is not None,
            "weighted nodes": any(x.weights for x in self.strata),
            "weights": any(x is not None for x in self.weights),
        }

    @property
    def rule_given(self) -> bool:
        """Whether the user chose the rule of any part."""
        return any(x is not None for x in self.rules)

    @property
    def leaves_method_open(self) -> bool:
        """Whether only a tolerance is given, so that pydnet chooses the rule and the replicates."""
        free = not self.rule_given and self.goal.n is None and self.replicates is None
        return self.goal.has_tolerance and free

    @property
    def techniques(self) -> tuple[str, ...]:
        """Those of `adaptation` that a pilot may try."""
        wanted = self.leaves_method_open if self.adapt is None else self.adapt
        if not wanted or self.features()["weights"]:
            return ()
        if self.estimand.estimator:
            return FOR_QUANTILES
        return OF_RULES if not self.estimand.doubts_constants else ALL if self.adapt else QUICK
