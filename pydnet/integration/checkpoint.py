"""A run in an HDF5 file, with the layout of docs/formats.md."""

from __future__ import annotations

import json
import math
from typing import Any

import numpy as np

from .._core.types import Array
from .._support import checks, limits
from ..io import container
from ..io.atomic import replacing
from ..io.hdf5 import rule_fields, rule_in
from ..nets import Rule
from .goal import Goal
from .ledger import Ledger
from .nodes import Span
from .plan import Plan
from .proofs import Promise
from .saved import History, Saved, SavedStrand
from .strand import Strand
from .tally import Tally, extremes_kept

FORMAT_VERSION = 1
_DATASETS = {  # of a strand, beside those of its rule: their types and dimensions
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
}


def _encoded(settings: dict[str, Any]) -> Array:
    return np.frombuffer(json.dumps(settings).encode(), np.uint8)


def _arrays(strand: Strand) -> dict[str, Array]:
    sampler, tally, (weights, norm, p, estimated) = (
        strand.sampler,
        strand.tally,
        strand.sampler.promise,
    )
    product = sampler.stratum.product
    settings = {
        "n": strand.n,
        "center": sampler.center,
        "shifted": sampler.shifted,
        "weights": weights and weights.describe(),
        "norm": norm,
        "p": None if p == math.inf else p,
        "estimated": estimated,
        "u_error": product.u_error,
        "shape": tally.shape,
        "miss": None if tally.miss == math.inf else tally.miss,
        "complex": tally.is_complex,
    }
    trees = [(k, *key, rows) for k, x in enumerate(tally.forests) for key, rows in x.trees.items()]
    pending = [(k, *span) for k, spans in enumerate(strand.ledger.pending) for span in spans]
    arrays = {
        "settings": _encoded(settings),
        "scrambles": np.empty((0, 0)) if sampler.keys is None else sampler.keys,
        "signatures": product.laws.signatures,
        "marginals": product.laws.index,
        "image": sampler.image,
        "trees": np.reshape([tree[:3] for tree in trees], (-1, 3)),
        "sums": np.reshape([tree[3] for tree in trees], (len(trees), 3, tally.extremes.shape[2])),
        "extremes": tally.extremes,
        "exponents": tally.exponents,
        "pilot": np.empty((0, 0, 0)) if tally.pilot is None else tally.pilot,
        "pending": np.reshape(pending, (-1, 4)),
    }
    return {key: array.astype(_DATASETS[key][0]) for key, array in arrays.items()}


def write(name: str, plan: Plan, goal: Goal, strands: list[Strand], history: History) -> None:
    """Replace a file by a run."""
    settings = {
        "goal": goal._asdict(),
        "estimand": plan.estimand.describe(),
        "rule_given": plan.rule_given,
        "chosen": plan.chosen,
        "parts": len(plan.samplers),
        "strands": len(strands),
        **history._asdict(),
    }
    attributes: dict[str, Any] = {}
    datasets: dict[str, Array] = {}
    own, rules = {"run": _encoded(settings)}, []
    for k, strand in enumerate(strands):
        facts, arrays = rule_fields(strand.sampler.base)
        attributes |= {f"{k}.{key}": value for key, value in facts.items()}
        datasets |= {f"{k}.{key}": value for key, value in arrays.items()}
        own |= {f"{k}.{key}": value for key, value in _arrays(strand).items()}
        rules.append(facts["sha256"])
    if max(array.nbytes for array in own.values()) > limits.STORED_BYTES:
        raise ValueError(f"the run is past the limit of {limits.STORED_BYTES} bytes for a dataset")
    attributes["run_sha256"] = container.digest(rules, own.items())
    data = container.encoded("run", FORMAT_VERSION, attributes, datasets | own)
    with replacing(name) as stream:
        stream.write(data)


def read(name: str) -> Saved:
    """Read a file, and check everything that a run relies on."""
    with open(name, "rb") as stream:
        return container.decoded(name, stream, "run", FORMAT_VERSION, lambda x: _saved(name, x))


def _saved(name: str, file: container.Contents) -> Saved:
    own = {"run": file.dataset("run", "u1", 1)}
    settings = json.loads(own["run"].tobytes())
    parts = checks.integer("parts", settings["parts"], 1, limits.MIXTURE)
    count = checks.integer("strands", settings["strands"], parts, parts + (parts == 1))
    views = [file.within(f"{k}.") for k in range(count)]
    arrays = [{key: x.dataset(key, *kind) for key, kind in _DATASETS.items()} for x in views]
    own |= {f"{k}.{key}": array for k, x in enumerate(arrays) for key, array in x.items()}
    found = container.digest([x.attribute("sha256") for x in views], own.items())
    if found != file.attribute("run_sha256"):
        raise ValueError("its contents fail their checksum")
    controls, doublings = len(settings["estimand"]["controls"] or ()), settings["doublings"]
    strands = [_strand(rule_in(view), x, controls) for view, x in zip(views, arrays)]
    if len({len(x.tally.forests) for x in strands}) > 1:
        raise ValueError("its parts differ in their replicates")
    history = History(
        None if doublings is None else checks.integer("doublings", doublings),
        checks.integer("discarded", settings["discarded"]),
        str(settings["origin"]),
        checks.instance("info", settings["info"], dict, "a JSON object"),
    )
    return Saved(
        name,
        Goal.checked(**settings["goal"]),
        {key: settings["estimand"][key] for key in ("of", "controls", "log")},
        checks.flag("rule_given", settings["rule_given"]),
        checks.flag("chosen", settings["chosen"]),
        parts,
        strands,
        history,
    )


def _strand(base: Rule, arrays: dict[str, Array], controls: int) -> SavedStrand:
    settings = json.loads(arrays["settings"].tobytes())
    keys = arrays["scrambles"].astype(np.uint64) if arrays["scrambles"].size else None
    index, replicates = arrays["marginals"].astype(np.intp), 1 if keys is None else len(keys)
    if (keys is not None and keys.shape[1] != base.s * base.interlacing) or not (
        len(index) == base.s and 0 <= index.min() <= index.max() < len(arrays["signatures"])
    ):
        raise ValueError("its rule, scrambles and marginals do not fit together")
    tally, n = (
        _tally(settings, arrays, replicates, controls),
        checks.integer("n", settings["n"], 1, base.n),
    )
    batches: dict[int, list[Span]] = {}
    for number, *span in arrays["pending"].tolist():
        batches.setdefault(number, []).append(Span(*span))
    pending = list(map(tuple, batches.values()))
    Ledger(pending).extend(n, replicates, tally.spans())
    return SavedStrand(
        base,
        keys,
        checks.flag("center", settings["center"]),
        checks.flag("shifted", settings["shifted"]),
        {key: settings[key] for key in Promise._fields},
        arrays["signatures"],
        index,
        settings["u_error"],
        arrays["image"],
        n,
        tally,
        pending,
    )


def _tally(
    settings: dict[str, Any], arrays: dict[str, Array], replicates: int, controls: int
) -> Tally:
    tally, columns = Tally(replicates), 0
    if settings["shape"] is not None:
        tally.shape = tuple(checks.integer("shape", size, 1) for size in settings["shape"])
        tally.is_complex = checks.flag("complex", settings["complex"])
        miss = settings["miss"]
        tally.miss = math.inf if miss is None else checks.real("miss", miss, 0, math.inf, "[)")
        tally.extremes, tally.exponents = arrays["extremes"].astype(float), arrays["exponents"]
        tally.pilot = arrays["pilot"].astype(float) if arrays["pilot"].size else None
        columns = (math.prod(tally.shape) + controls) * (1 + tally.is_complex)
    heaps = (2, extremes_kept(tally.shape or ()), columns) if columns else (2, 0, 0)
    shapes = arrays["sums"].shape, tally.extremes.shape, tally.exponents.shape
    if shapes != ((len(arrays["trees"]), 3, columns), heaps, (columns,)):
        raise ValueError("its sums do not fit the shape of its values")
    for (replicate, first, count), rows in zip(arrays["trees"].tolist(), arrays["sums"]):
        if count < 1 or count & count - 1 or first % count or replicate < 0 or not columns:
            raise ValueError("its sums are not those of whole subtrees")
        tally.forests[replicate].add(first, count, rows.astype(float), grain=1)
        tally.points += count
    return tally
