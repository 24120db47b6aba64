"""A run as its file holds it, and the checks that it belongs to a measure and to some options."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._core.types import Array, Floats, Words
from ..._support import checks
from ...adaptation.observed import Change
from ...io import container
from ...measures.joint.strata import Stratum
from ...nets import Rule
from ...trace import restore_weights
from ...weights.records import weights_from
from ..evaluation.accumulator import Accumulator
from ..evaluation.nodes import Span
from ..planning.pilot import Attempts
from ..planning.plan import Plan
from ..planning.sampler import Sampler
from ..problem.estimand import Estimand
from ..problem.goal import Goal
from ..proof.prover import Promise
from ..state.part import Part
from ..state.pilot_state import Rounds
from ..state.sampler_state import SamplerState

_SAME_FAR = 2.0**-24  # and by this much far out, where the map may be steep
_SAME_IMAGE = 2.0**-40  # of their range: two machines may differ by this much in a map's values


class History(NamedTuple):
    """What a run knows beside its samplers and their sums."""

    doublings: int | None  # see `Stage`
    origin: str
    info: dict[str, Any]
    args: str | None = None  # a digest of the numbers among the further arguments of f


def refusal(name: str, argument: str, detail: str) -> ValueError:
    """Return the error for an argument that is not the one that a file was saved with."""
    return ValueError(
        f"{name} was saved with another {argument}: {detail}. Give the same one, or another file"
    )


def lacks_function(name: str) -> ValueError:
    """Return the error for a run that is loaded without its function of the means."""
    return ValueError(
        f"{name} was saved with of=, and a file cannot hold a function; give it again"
    )


class Fingerprint(NamedTuple):
    """Numbers by which a part of a measure is recognised."""

    signatures: Floats
    kinds: Array
    u_error: float | None
    image: Floats
    far_image: Floats | None
    names: Sequence[str] | None

    @classmethod
    def of(cls, stratum: Stratum) -> Fingerprint:
        """Return those of a part."""
        product, images = stratum.product, (stratum.signature(), stratum.far_signature())
        return cls(
            product.laws.signatures, product.laws.index, product.u_error, *images, stratum.names
        )

    def arrays(self) -> dict[str, Any]:
        """Return the fields that are arrays."""
        return {name: x for name, x in self._asdict().items() if isinstance(x, np.ndarray)}

    def difference(self, stratum: Stratum) -> str | None:
        """Say how a part of a measure differs from the saved one."""
        product, image = stratum.product, stratum.signature()
        if product.s != len(self.kinds):
            return f"it has s = {len(self.kinds)}, not {product.s}"
        if self.names and stratum.names and tuple(self.names) != stratum.names:
            return f"its inputs are {checks.show(self.names)}, in that order"
        if product.u_error != self.u_error:
            return f"its u_error is {self.u_error}, not {product.u_error}"
        if (i := product.laws.first_difference(self.signatures, self.kinds)) is not None:
            return f"its marginal {i} is not {product.marginals[i]}"
        if abs(image[0] - self.image[0]) > _SAME_IMAGE:
            return "its volume or its probabilities differ"
        slack = _SAME_IMAGE * np.median(np.abs(image[1:])) if len(image) > 1 else 0
        same = image.shape == self.image.shape and np.allclose(
            image[1:], self.image[1:], _SAME_IMAGE, slack
        )
        if same and self.far_image is not None:
            far = stratum.far_signature()
            same = far.shape == self.far_image.shape and np.allclose(
                far, self.far_image, _SAME_FAR, slack
            )
        return None if same else "its map gives other nodes"


class SavedState(NamedTuple):
    """A sampler's state without its measure."""

    base: Rule
    keys: Words | None
    center: bool
    shifted: bool
    linear: bool
    promise: dict[str, Any]  # as it is stored
    signatures: Floats
    kinds: Array  # of each coordinate: its place among the signatures
    u_error: float | None
    image: Floats  # see `Stratum.signature`
    n: int
    accumulator: Accumulator
    pending: list[tuple[Span, ...]]
    change: Change
    far_image: Floats | None  # see `Stratum.far_signature`
    names: list[str] | None

    def difference(self, stratum: Stratum) -> str | None:
        """Say how a part of a measure differs from the saved one."""
        return Fingerprint(*(getattr(self, name) for name in Fingerprint._fields)).difference(
            stratum
        )


class SavedPart(NamedTuple):
    """A `Part` without its measure."""

    samplers: dict[int, SavedState]
    attempts: Attempts
    pilot: tuple[Rounds, list[tuple[Span, ...]]] | None  # with its pending batches

    def restored(self, plain: Sampler, plan: Plan, keep_pending: bool) -> Part:
        """Return the part, given its plain sampler."""
        states = {}
        for number, x in self.samplers.items():
            own = {
                "base": x.base,
                "keys": x.keys,
                "center": x.center,
                "shifted": x.shifted,
                "linear": x.linear,
            }
            sampler = plain.but(**own, change=x.change) if number else plain
            states[number] = SamplerState(
                sampler, plan, x.n, x.accumulator, x.pending * keep_pending
            )
        part = Part(states[0], self.attempts)
        part.samplers = states
        if self.pilot:
            rounds, pending = self.pilot
            part.pilot = part.pilot_of(plan, rounds, len(self.attempts.log), pending * keep_pending)
        return part


class Saved(NamedTuple):
    """The contents of a file."""

    name: str
    goal: Goal
    estimand: dict[str, Any]
    rule_given: bool
    chosen: bool
    techniques: tuple[str, ...]
    parts: list[SavedPart]
    history: History

    @property
    def states(self) -> list[SavedState]:
        """The plain sampler of each part."""
        return [x.samplers[0] for x in self.parts]

    def refusal(self, argument: str, detail: str) -> ValueError:
        """Return the error for an argument that is not the saved one."""
        return refusal(self.name, argument, detail)

    def _check(self, strata: Sequence[Stratum], estimand: Estimand) -> None:
        """Refuse other nodes, or other sums of their values."""
        if len(strata) != len(self.parts):
            raise self.refusal("measure", f"it has {len(self.parts)} parts, not {len(strata)}")
        for saved, stratum in zip(self.states, strata):
            if difference := saved.difference(stratum):
                raise self.refusal("measure", difference)
        own, stored = estimand.describe(), self.estimand
        if own["log"] != stored["log"]:
            raise self.refusal("value of log", f"it has log={stored['log']}")
        if (own["divisor"] == "weights") != (stored["divisor"] == "weights"):
            raise self.refusal("measure", "one is a Posterior, and the other is not")
        if (own["estimator"] is None) != (stored["estimator"] is None):
            raise self.refusal("call", "one is for quantiles, and the other for an integral")
        if own["divisor"] != stored["divisor"]:
            self._change_policy(own["omit"])
        if own["controls"] != stored["controls"]:
            raise self.refusal("list of controls", f"their means are {stored['controls']}")

    def _change_policy(self, omit: bool) -> None:
        """Give the sums a column for failures, so that a run can go on past a node that failed."""
        if not omit:
            raise self.refusal("nan_policy", 'it has nan_policy="omit"')
        for state in (x for part in self.parts for x in part.samplers.values()):
            state.accumulator.add_empty_column(self.estimand["log"])

    def plan(self, strata: Sequence[Stratum], estimand: Estimand, workers: int) -> Plan:
        """Return the saved plan, under a measure with the same nodes."""
        self._check(strata, estimand)
        if self.estimand["of"] and estimand.of is None:
            raise lacks_function(self.name)
        samplers = []
        for saved, stratum in zip(self.states, strata):
            record, norm, p, estimated = saved.promise.values()
            with container.reading(self.name, "run"):
                if record and record.get("type") == "derived":
                    weights: Any = restore_weights(record, stratum.product)
                else:
                    weights = record and weights_from(record)
                promise = Promise.checked(weights, norm, p or math.inf, stratum.product)
            promise = promise._replace(estimated=bool(estimated))
            samplers.append(
                Sampler(stratum, saved.base, saved.keys, saved.center, promise, workers).but(
                    linear=saved.linear
                )
            )
        promised = any(x.promise.weights is not None for x in samplers)
        return Plan(
            samplers,
            estimand,
            self.rule_given,
            self.chosen,
            False,
            self.techniques * (not promised),
        )

    def adopted(self, plan: Plan, seeded: bool, any_rule: bool) -> Plan:
        """Return a plan with the saved scrambles, or refuse one with other nodes.

        Without a seed any scrambles will do, and where the method is pydnet's, any number of them,
        of any rule that it chose.
        """
        self._check([x.stratum for x in plan.samplers], plan.estimand)
        adapted = any(len(x.samplers) > 1 or x.pilot for x in self.parts)
        if adapted and plan.has_promise:
            raise self.refusal("rule", "it was built after a pilot run, and takes no weights")
        if adapted and plan.chosen and not plan.techniques:
            raise self.refusal("value of adapt", "its nodes were adapted to f")
        for saved, own in zip(self.states, plan.samplers):
            if own.base != saved.base and not (any_rule or (plan.chosen and self.chosen)):
                raise self.refusal(
                    "rule", f"it has {saved.base!r}, which differs from {own.base!r}"
                )
            counts = [None if keys is None else len(keys) for keys in (saved.keys, own.keys)]
            if counts[0] != counts[1] and not any_rule and (not plan.chosen or None in counts):
                raise self.refusal("number of replicates", f"it has {counts[0]}, not {counts[1]}")
            if own.center != saved.center:
                raise self.refusal("center", f"it has center={saved.center}")
            if own.formula is not None:
                record = dict(saved.promise["weights"] or {})
                units = record.pop("units", 0) - own.formula.units.ravel()
                if record != {k: v for k, v in own.formula.describe().items() if k != "units"}:
                    raise self.refusal("f", "its values were not checked against this formula")
                saved.accumulator.miss = math.ldexp(saved.accumulator.miss, int(units.max()))
        first, own_first = self.states[0].keys, plan.samplers[0].keys
        if seeded and first is not None and own_first is not None and any(first[0] != own_first[0]):
            raise self.refusal("seed", "rng gives other scrambles; rng=None takes the saved ones")
        pairs = zip(self.states, plan.samplers)
        samplers = [
            own.but(base=saved.base, keys=saved.keys, linear=saved.linear) for saved, own in pairs
        ]
        # A pilot needs the first values, which only a run that may adapt has kept.
        techniques = (plan.techniques or self.techniques * adapted) if self.techniques else ()
        return Plan(samplers, plan.estimand, plan.rule_given, self.chosen, plan.proved, techniques)
