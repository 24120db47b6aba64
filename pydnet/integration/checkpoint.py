"""A run in an HDF5 file, with the layout of docs/formats.md."""

from __future__ import annotations

import json
import math
from typing import Any, NamedTuple

import numpy as np

from .._core.types import Array, Floats, Words
from .._support import checks, limits
from ..io import container
from ..io.atomic import replacing
from ..io.hdf5 import rule_fields, rule_in
from ..measures import ProductMeasure
from ..nets import Rule
from ..trace import restore_weights
from ..weights.records import weights_from
from .goal import Goal
from .ledger import Ledger
from .nodes import Span
from .plan import Plan
from .proofs import Promise
from .tally import Tally, extremes_kept

FORMAT_VERSION = 1
_DATASETS = {  # beside those of the rule: their types and dimensions
    "settings": ("u1", 1),
    "scrambles": ("<u8", 2),
    "signatures": ("<f8", 3),
    "marginals": ("<i8", 1),
    "trees": ("<i8", 2),
    "sums": ("<f8", 3),
    "extremes": ("<f8", 3),
    "pending": ("<i8", 2),
}


class State(NamedTuple):
    """How far a run has come."""

    n: int
    tally: Tally
    pending: list[tuple[Span, ...]]
    doublings: int | None  # see `Stage`
    discarded: int  # evaluations at nodes that have moved
    origin: str
    info: dict[str, Any]


class Saved(NamedTuple):
    """The contents of a file."""

    name: str
    base: Rule
    rule_given: bool
    keys: Words | None
    center: bool
    promise: dict[str, Any]  # as it is stored
    goal: Goal
    state: State
    signatures: Floats
    kinds: Array  # of each coordinate: its place among the signatures
    u_error: float | None

    def refusal(self, argument: str, detail: str) -> ValueError:
        """Return the error for an argument that is not the saved one."""
        return ValueError(
            f"{self.name} holds a run of another {argument}: {detail}. Give the same one, or "
            "another file"
        )

    def check_measure(self, measure: ProductMeasure) -> None:
        """Refuse a measure with other nodes."""
        if measure.s != len(self.kinds):
            raise self.refusal("measure", f"it has s = {len(self.kinds)}, not {measure.s}")
        if measure.u_error != self.u_error:
            raise self.refusal("measure", f"its u_error is {self.u_error}, not {measure.u_error}")
        if (i := measure.laws.first_difference(self.signatures, self.kinds)) is not None:
            raise self.refusal("measure", f"its marginal {i} is not {measure.marginals[i]}")

    def plan(self, measure: ProductMeasure, workers: int) -> Plan:
        """Return the saved plan, under a measure with the same nodes."""
        self.check_measure(measure)
        record, norm, p, estimated = self.promise.values()
        with container.reading(self.name, "run"):
            derived = record and record.get("type") == "derived"
            weights = (
                restore_weights(record, measure) if derived else record and weights_from(record)
            )
            promise = Promise.checked(weights, norm, p or math.inf, measure)
        promise = promise._replace(estimated=bool(estimated))
        return Plan(measure, self.base, self.rule_given, self.keys, self.center, promise, workers)

    def check_plan(self, plan: Plan, seeded: bool) -> None:
        """Refuse a plan with other nodes. Without a seed, any scrambles will do."""
        self.check_measure(plan.measure)
        if plan.base != self.base:
            raise self.refusal("rule", f"it has {self.base!r}, which differs from {plan.base!r}")
        counts = [None if keys is None else len(keys) for keys in (self.keys, plan.keys)]
        if counts[0] != counts[1]:
            raise self.refusal("number of replicates", f"it has {counts[0]}, not {counts[1]}")
        if seeded and self.keys is not None and not np.array_equal(self.keys, plan.keys):  # type: ignore[arg-type]
            raise self.refusal("seed", "rng gives other scrambles; rng=None takes the saved ones")
        if plan.center != self.center:
            raise self.refusal("center", f"it has center={self.center}")
        if plan.formula is not None and plan.formula.describe() != self.promise["weights"]:
            raise self.refusal("f", "its values were not checked against this formula")


def write(name: str, plan: Plan, goal: Goal, state: State) -> None:
    """Replace a file by a run."""
    tally, laws, (weights, norm, p, estimated) = state.tally, plan.measure.laws, plan.promise
    settings = {
        "goal": goal._asdict(),
        "rule_given": plan.rule_given,
        "center": plan.center,
        "weights": weights and weights.describe(),
        "norm": norm,
        "p": None if p == math.inf else p,
        "estimated": estimated,
        "u_error": plan.measure.u_error,
        "shape": tally.shape,
        "miss": None if tally.miss == math.inf else tally.miss,
        "complex": tally.is_complex,
        **{key: getattr(state, key) for key in ("n", "doublings", "discarded", "origin", "info")},
    }
    trees = [(k, *key, rows) for k, x in enumerate(tally.forests) for key, rows in x.trees.items()]
    pending = [(number, *span) for number, spans in enumerate(state.pending) for span in spans]
    arrays = {
        "settings": np.frombuffer(json.dumps(settings).encode(), np.uint8),
        "scrambles": np.empty((0, 0)) if plan.keys is None else plan.keys,
        "signatures": laws.signatures,
        "marginals": laws.index,
        "trees": np.reshape([tree[:3] for tree in trees], (-1, 3)),
        "sums": np.reshape([tree[3] for tree in trees], (len(trees), 3, tally.extremes.shape[2])),
        "extremes": tally.extremes,
        "pending": np.reshape(pending, (-1, 4)),
    }
    arrays = {key: array.astype(_DATASETS[key][0]) for key, array in arrays.items()}
    if max(array.nbytes for array in arrays.values()) > limits.STORED_BYTES:
        raise ValueError(f"the run is past the limit of {limits.STORED_BYTES} bytes for a dataset")
    attributes, datasets = rule_fields(plan.base)
    attributes["run_sha256"] = container.digest([attributes["sha256"]], arrays.items())
    data = container.encoded("run", FORMAT_VERSION, attributes, datasets | arrays)
    with replacing(name) as stream:
        stream.write(data)


def read(name: str) -> Saved:
    """Read a file, and check everything that a run relies on."""
    with open(name, "rb") as stream:
        return container.decoded(name, stream, "run", FORMAT_VERSION, lambda x: _saved(name, x))


def _saved(name: str, file: container.Contents) -> Saved:
    base = rule_in(file)
    arrays = {key: file.dataset(key, *kind) for key, kind in _DATASETS.items()}
    found = container.digest([file.attribute("sha256")], arrays.items())
    if found != file.attribute("run_sha256"):
        raise ValueError("its contents fail their checksum")
    settings = json.loads(arrays["settings"].tobytes())
    keys = arrays["scrambles"].astype(np.uint64) if arrays["scrambles"].size else None
    index = arrays["marginals"].astype(np.intp)
    if (keys is not None and keys.shape[1] != base.s * base.interlacing) or not (
        len(index) == base.s and 0 <= index.min() <= index.max() < len(arrays["signatures"])
    ):
        raise ValueError("its rule, scrambles and marginals do not fit together")
    return Saved(
        name,
        base,
        checks.flag("rule_given", settings["rule_given"]),
        keys,
        checks.flag("center", settings["center"]),
        {key: settings[key] for key in Promise._fields},
        Goal.checked(**settings["goal"]),
        _state(settings, arrays, 1 if keys is None else len(keys), base.n),
        arrays["signatures"],
        index,
        settings["u_error"],
    )


def _state(settings: dict[str, Any], arrays: dict[str, Array], replicates: int, most: int) -> State:
    tally, n = Tally(replicates), checks.integer("n", settings["n"], 1, most)
    if settings["shape"] is not None:
        tally.shape = tuple(checks.integer("shape", size, 1) for size in settings["shape"])
        tally.is_complex = checks.flag("complex", settings["complex"])
        miss = settings["miss"]
        tally.miss = math.inf if miss is None else checks.real("miss", miss, 0, math.inf, "[)")
        tally.extremes = arrays["extremes"].astype(float)
    columns = math.prod(tally.shape or ()) * (1 + tally.is_complex) * (tally.shape is not None)
    if arrays["sums"].shape != (len(arrays["trees"]), 3, columns) or tally.extremes.shape != (
        (2, extremes_kept(tally.shape or ()), columns) if columns else (2, 0, 0)
    ):
        raise ValueError("its sums do not fit the shape of its values")
    for (replicate, first, count), rows in zip(arrays["trees"].tolist(), arrays["sums"]):
        if count < 1 or count & count - 1 or first % count or replicate < 0 or not columns:
            raise ValueError("its sums are not those of whole subtrees")
        tally.forests[replicate].add(first, count, rows.astype(float))
        tally.points += count
    batches: dict[int, list[Span]] = {}
    for number, *span in arrays["pending"].tolist():
        batches.setdefault(number, []).append(Span(*span))
    pending = list(map(tuple, batches.values()))
    Ledger(pending).extend(n, replicates, tally.spans())
    doublings = settings["doublings"]
    return State(
        n,
        tally,
        pending,
        None if doublings is None else checks.integer("doublings", doublings),
        checks.integer("discarded", settings["discarded"]),
        str(settings["origin"]),
        checks.instance("info", settings["info"], dict, "a JSON object"),
    )
