"""A run in an HDF5 file, with the layout of docs/formats.md."""

from __future__ import annotations

import dataclasses
import json
import math
from typing import IO, Any

import numpy as np

from ..._core.types import Array
from ..._support import checks, limits
from ...adaptation.observed import Change
from ...adaptation.techniques import QUICK, TECHNIQUES
from ...io import container
from ...io.hdf5 import rule_fields, rule_in
from ...nets import Rule
from ..evaluation.accumulator import Accumulator, Failures, Largest, extremes_kept
from ..evaluation.nodes import Span
from ..evaluation.sums import Trees
from ..planning.pilot import Attempts
from ..planning.plan import Plan
from ..problem.goal import Goal
from ..proof.prover import Promise
from ..state.part import Part
from ..state.pending import PendingPoints
from ..state.sampler_state import SamplerState
from .adapted import change_fields, change_from, pilot_fields, pilot_from
from .saved import History, Saved, SavedPart, SavedState

FORMAT_VERSION = 2
_HUGE = 1e300  # JSON has no infinity
_DATASETS = {  # of a sampler, beside those of its rule: their types and dimensions
    "settings": ("u1", 1),
    "scrambles": ("<u8", 2),
    "signatures": ("<f8", 3),
    "marginals": ("<i8", 1),
    "image": ("<f8", 1),
    "trees": ("<i8", 2),
    "sums": ("<f8", 3),
    "extremes": ("<f8", 3),
    "exponents": ("<i8", 1),
    "pilot": ("<f8", 3),
    "pending": ("<i8", 2),
    "change": ("<f8", 1),  # these three since format 2
    "first": ("<f8", 2),
    "far_image": ("<f8", 1),
}


def _encoded(settings: dict[str, Any]) -> Array:
    return np.frombuffer(json.dumps(settings).encode(), np.uint8)


def _arrays(state: SamplerState) -> dict[str, Array]:
    sampler = state.sampler
    accumulator = state.accumulator
    weights, norm, p, estimated = state.sampler.promise
    product = sampler.stratum.product
    change, numbers = change_fields(sampler.change)
    count, log_weight = accumulator.failures
    settings = {
        "change": change,
        "failures": [count, log_weight if count else 0],
        "largest": [
            (max(x.size, -_HUGE), *x[1:3], list(map(repr, x.row))) for x in accumulator.largest
        ],
        "outputs": accumulator.outputs,
        "names": sampler.stratum.names,
        "n": state.n,
        "center": sampler.center,
        "shifted": sampler.shifted,
        "linear": sampler.linear,
        "weights": weights and weights.describe(),
        "norm": norm,
        "p": None if p == math.inf else p,
        "estimated": estimated,
        "u_error": product.u_error,
        "shape": accumulator.shape,
        "miss": None if accumulator.miss == math.inf else accumulator.miss,
        "complex": accumulator.is_complex,
        "precision": accumulator.precision,
    }
    trees = accumulator.forest.trees()
    pending = [(k, *span) for k, spans in enumerate(state.points.pending) for span in spans]
    arrays = {
        "settings": _encoded(settings),
        "scrambles": np.empty((0, 0)) if sampler.keys is None else sampler.keys,
        "signatures": product.laws.signatures,
        "marginals": product.laws.index,
        "image": sampler.image,
        "trees": trees.places,
        "sums": trees.sums.reshape(len(trees.places), 3, accumulator.extremes.shape[2]),
        "extremes": accumulator.extremes,
        "exponents": accumulator.exponents,
        "pilot": np.empty((0, 0, 0)) if accumulator.kept is None else accumulator.kept,
        "pending": np.reshape(pending, (-1, 4)),
        "change": numbers,
        "first": np.empty((0, 0)) if accumulator.first is None else accumulator.first,
        "far_image": sampler.far_image,
    }
    return {key: array.astype(_DATASETS[key][0]) for key, array in arrays.items()}


def encoded(plan: Plan, goal: Goal, parts: list[Part], history: History) -> Any:
    """Return the bytes of a run's file."""
    states = {
        k + len(parts) * i: x for k, part in enumerate(parts) for i, x in part.samplers.items()
    }
    pilots = {
        k: pilot_fields(x.pilot.rounds, x.pilot.points.pending)
        for k, x in enumerate(parts)
        if x.pilot
    }
    settings = {
        "goal": goal._asdict(),
        "estimand": plan.estimand.describe(),
        "rule_given": plan.rule_given,
        "chosen": plan.chosen,
        "parts": len(plan.samplers),
        "strands": list(states),
        "techniques": plan.techniques,
        "attempts": [dataclasses.asdict(x.attempts) for x in parts],
        "pilots": {k: fields for k, (fields, _) in pilots.items()},
        **history._asdict(),
    }
    attributes: dict[str, Any] = {}
    datasets: dict[str, Array] = {}
    own, rules = {"run": _encoded(settings)}, []
    for k, state in states.items():
        facts, arrays = rule_fields(state.sampler.base)
        attributes |= {f"{k}.{key}": value for key, value in facts.items()}
        datasets |= {f"{k}.{key}": value for key, value in arrays.items()}
        own |= {f"{k}.{key}": value for key, value in _arrays(state).items()}
        rules.append(facts["sha256"])
    own |= {f"pilot.{k}": numbers.astype("<f8") for k, (_, numbers) in pilots.items()}
    if max(array.nbytes for array in own.values()) > limits.STORED_BYTES:
        raise ValueError(f"the run is past the limit of {limits.STORED_BYTES} bytes for a dataset")
    attributes["run_sha256"] = container.digest(rules, own.items())
    return container.encoded("run", FORMAT_VERSION, attributes, datasets | own)


def read(name: str) -> Saved:
    """Read a file, and check everything that a run relies on."""
    with open(name, "rb") as stream:
        return decoded(name, stream)


def decoded(name: str, stream: IO[bytes]) -> Saved:
    """Do the same for the bytes of a file."""
    return container.decoded(name, stream, "run", FORMAT_VERSION, lambda x: _saved(name, x))


def _of_format_1(settings: dict[str, Any], parts: int) -> dict[str, Any]:
    """Return the settings that format 1 lacks. It had at most one adapted rule, for one part."""
    count = checks.integer("strands", settings["strands"], parts, parts + (parts == 1))
    attempts = [dataclasses.asdict(Attempts()) for _ in range(parts)]
    attempts[0] |= {"spent": settings["discarded"], "log": [("search", 512)] * (count - parts)}
    techniques = QUICK if settings["chosen"] and parts == 1 else ()
    return {"strands": range(count), "attempts": attempts, "techniques": techniques, "pilots": {}}


def _saved(name: str, file: container.Contents) -> Saved:
    own = {"run": file.dataset("run", "u1", 1)}
    settings = json.loads(own["run"].tobytes())
    parts = checks.integer("parts", settings["parts"], 1, limits.MIXTURE)
    if first_format := isinstance(settings["strands"], int):
        settings |= _of_format_1(settings, parts)
    strands = [checks.integer("strands", k) for k in settings["strands"]]
    views = [file.within(f"{k}.") for k in strands]
    names = list(_DATASETS)[: len(_DATASETS) - 3 * first_format]
    arrays = [{key: x.dataset(key, *_DATASETS[key]) for key in names} for x in views]
    own |= {f"{k}.{key}": array for k, x in zip(strands, arrays) for key, array in x.items()}
    own |= {f"pilot.{k}": file.dataset(f"pilot.{k}", "<f8", 1) for k in settings["pilots"]}
    checksum = container.digest([x.attribute("sha256") for x in views], own.items())
    if checksum != file.attribute("run_sha256"):
        raise ValueError("its contents fail their checksum")
    estimand = {"divisor": None, "omit": False, "estimator": None} | settings["estimand"]
    doublings = settings["doublings"]
    extra = len(estimand["controls"] or ()) + bool(estimand["divisor"])
    states = {k: _state(rule_in(view), x, extra) for k, view, x in zip(strands, views, arrays)}
    if len({x.accumulator.replicates for x in states.values()}) > 1:
        raise ValueError("its parts differ in their replicates")
    saved_parts = []
    for k in range(parts):
        record, pilot = settings["attempts"][k], settings["pilots"].get(str(k))
        log = [
            (checks.choice("technique", x, TECHNIQUES), checks.integer("n", n))
            for x, n in record["log"]
        ]
        spent, failed = (checks.integer(key, record[key]) for key in ("spent", "failed"))
        saved_parts.append(
            SavedPart(
                {0: states[k]} | {i // parts: x for i, x in states.items() if i % parts == k},
                Attempts(log, spent, checks.flag("settled", record["settled"]), failed),
                pilot and pilot_from(pilot, own[f"pilot.{k}"]),
            )
        )
    history = History(
        None if doublings is None else checks.integer("doublings", doublings),
        str(settings["origin"]),
        checks.instance("info", settings["info"], dict, "a JSON object"),
        settings.get("args"),
    )
    return Saved(
        name,
        Goal.checked(**settings["goal"]),
        {key: estimand[key] for key in ("of", "controls", "log", "divisor", "omit", "estimator")},
        checks.flag("rule_given", settings["rule_given"]),
        checks.flag("chosen", settings["chosen"]),
        tuple(checks.choice("technique", x, TECHNIQUES) for x in settings["techniques"]),
        saved_parts,
        history,
    )


def _state(base: Rule, arrays: dict[str, Array], extra: int) -> SavedState:
    settings = json.loads(arrays["settings"].tobytes())
    keys = arrays["scrambles"].astype(np.uint64) if arrays["scrambles"].size else None
    index, replicates = arrays["marginals"].astype(np.intp), 1 if keys is None else len(keys)
    change = Change()
    if "change" in arrays:
        change = change_from(settings["change"], arrays["change"], len(index))
    s = change.proposal.coordinates if change.proposal else len(index)
    if (keys is not None and keys.shape[1] != base.s * base.interlacing) or not (
        s == base.s and 0 <= index.min() <= index.max() < len(arrays["signatures"])
    ):
        raise ValueError("its rule, scrambles and marginals do not fit together")
    accumulator = _accumulator(settings, arrays, replicates, extra)
    n = checks.integer("n", settings["n"], 1, base.n)
    batches: dict[int, list[Span]] = {}
    for number, *span in arrays["pending"].tolist():
        batches.setdefault(number, []).append(Span(*span))
    pending = list(map(tuple, batches.values()))
    PendingPoints(pending).extend(n, range(replicates), accumulator.spans())
    return SavedState(
        base,
        keys,
        checks.flag("center", settings["center"]),
        checks.flag("shifted", settings["shifted"]),
        checks.flag("linear", settings.get("linear", False)),
        {key: settings[key] for key in Promise._fields},
        arrays["signatures"],
        index,
        settings["u_error"],
        arrays["image"],
        n,
        accumulator,
        pending,
        change,
        arrays.get("far_image"),
        settings.get("names"),
    )


def _accumulator(
    settings: dict[str, Any], arrays: dict[str, Array], replicates: int, extra: int
) -> Accumulator:
    accumulator, columns = Accumulator(replicates), 0
    if settings["shape"] is not None:
        accumulator.shape = tuple(checks.integer("shape", size, 1) for size in settings["shape"])
        accumulator.is_complex = checks.flag("complex", settings["complex"])
        accumulator.precision = checks.real("precision", settings.get("precision", 0), 0, 1, "[)")
        miss = settings["miss"]
        accumulator.miss = (
            math.inf if miss is None else checks.real("miss", miss, 0, math.inf, "[)")
        )
        accumulator.extremes, accumulator.exponents = (
            arrays["extremes"].astype(float),
            arrays["exponents"],
        )
        accumulator.kept = arrays["pilot"].astype(float) if arrays["pilot"].size else None
        if accumulator.kept is not None and "change" not in arrays:  # format 1 had no weights here
            accumulator.kept = np.pad(accumulator.kept, ((0, 0), (0, 0), (0, 1)))
        if (failures := settings.get("failures", [0]))[0]:
            accumulator.failures = Failures(
                checks.integer("failures", failures[0]), float(failures[1])
            )
        accumulator.largest = [
            Largest(
                float(x) if x > -_HUGE else -math.inf,
                checks.integer("replicate", k, 0, replicates - 1),
                checks.integer("point", i, 0, settings["n"] - 1),
                list(map(float, row)),
            )
            for x, k, i, row in settings.get("largest", ())
        ]
        if arrays.get("first", np.empty(0)).size:
            accumulator.first = arrays["first"].astype(float)
        accumulator.outputs = settings.get("outputs") and tuple(map(str, settings["outputs"]))
        columns = (math.prod(accumulator.shape) + extra) * (1 + accumulator.is_complex)
    heaps = (2, extremes_kept(accumulator.shape or ()), columns) if columns else (2, 0, 0)
    shapes = arrays["sums"].shape, accumulator.extremes.shape, accumulator.exponents.shape
    if shapes != ((len(arrays["trees"]), 3, columns), heaps, (columns,)):
        raise ValueError("its sums do not fit the shape of its values")
    for replicate, first, count in arrays["trees"].tolist():
        if (
            count < 1
            or count & count - 1
            or first % count
            or not 0 <= replicate < replicates
            or not columns
        ):
            raise ValueError("its sums are not those of whole subtrees")
    accumulator.forest.add(
        Trees(arrays["trees"].astype(np.int64).reshape(-1, 3), arrays["sums"].astype(float)), 1
    )
    return accumulator
