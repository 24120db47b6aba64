"""What a release promises, as plain data. `python surface.py COMMIT` records that of a release."""

import argparse
import hashlib
import inspect
import json
import pickle
import sys
from pathlib import Path

import numpy as np
from scipy import stats

import pydnet
from pydnet.cli.parser import build_parser

MODULES = ("basis", "bounds", "gf2", "norms", "plot", "qmc", "tables", "tractability")


def parameters(call):
    try:
        listed = inspect.signature(call).parameters.values()
    except (TypeError, ValueError):
        return []
    return [f"{p.name} {p.kind.name} {p.default!r}" for p in listed]


def names():
    """Map each public name, and each public member of a class, to its parameters."""
    found = {}
    for module in (pydnet, *(getattr(pydnet, name) for name in MODULES)):
        for name in module.__all__:
            value, label = getattr(module, name), f"{module.__name__}.{name}"
            found[label] = parameters(value)
            for kind in value.__mro__ if inspect.isclass(value) else []:
                own = [*vars(kind), *vars(kind).get("__annotations__", ())]
                for member in own if kind.__module__.startswith("pydnet") else []:
                    if not member.startswith("_"):
                        found[f"{label}.{member}"] = parameters(getattr(value, member, None))
    return found


def flags(parser=None, prefix="pydnet"):
    """Map each argument of each command to its default and its choices."""
    found = {}
    for action in (parser or build_parser())._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, command in action.choices.items():
                found |= flags(command, f"{prefix} {name}")
            continue
        for name in action.option_strings or [action.dest]:
            found[f"{prefix} {name}"] = [
                repr(action.default),
                action.required,
                action.choices or [],
            ]
    return found


def points():
    """Digests of seeded points, and seeded integrals that need no maths library."""
    weights = pydnet.ProductWeights([1, 0.5, 0.25, 0.125])
    rules = {
        "sobol": pydnet.sobol(4),
        "niederreiter": pydnet.niederreiter(4),
        "interlaced": pydnet.sobol(8).interlace(2),
        "table": pydnet.tables.rule(10, 4, 2),
        "cbc": pydnet.cbc(10, weights),
        "cbc mse": pydnet.cbc(10, pydnet.PODWeights.factorial(weights.gamma), figure="mse"),
        "random": pydnet.random_search(10, weights, samples=4, rng=1),
        "korobov": pydnet.korobov_search(10, weights, samples=4, rng=1),
    }
    arrays = {"engine": pydnet.qmc.Engine(3, rng=5).random(100)}
    for name, rule in rules.items():
        arrays[name] = rule.points(1000, center=True)
        for kind in ("owen", "linear", "shift"):
            arrays[f"{name} {kind}"] = rule.randomize(kind, rng=7).points(999, start=3)
    found = {
        k: hashlib.sha256(x.astype("<f8").tobytes()).hexdigest()[:16] for k, x in arrays.items()
    }
    box = pydnet.ProductMeasure.uniform(-1, [1, 2, 3, 4])
    for name, options in {
        "default": {"rng": 0},
        "odd n": {"n": 1001, "replicates": 3, "rng": 1},
        "tolerance": {"rtol": 1e-4, "replicates": 16, "rule": rules["sobol"], "rng": 2},
        "net": {"rule": rules["cbc"], "center": True},
    }.items():
        result = pydnet.integrate(lambda x: x[:, 0] * x[:, 1] + x[:, 2] * x[:, 3], box, **options)
        found[f"integrate {name}"] = f"{result.estimate.hex()} {result.evaluations}"
    return found


def objects():
    """One of each kind that a user may have pickled."""
    Marginal = pydnet.Marginal
    marginals = [
        stats.uniform(1, 2),
        stats.beta(2, 5),
        stats.binom(10, 0.3),
        Marginal.from_cdf(np.square, 0, 1),
        Marginal.from_ppf(np.square),
        Marginal.from_histogram([1, 2], [0, 1, 3]),
    ]
    return {
        "lattice": pydnet.cbc(6, pydnet.ProductWeights([1, 0.5])),
        "scramble": pydnet.sobol(2).randomize(rng=0),
        "product": pydnet.ProductWeights([1, 0.5]),
        "factorial": pydnet.PODWeights.factorial([1, 0.5], 2),
        "general": pydnet.GeneralWeights({(0, 1): 2}, 2),
        "box": pydnet.Box(0, [1, 2]),
        "measure": pydnet.ProductMeasure(marginals),
        "fast": pydnet.ProductMeasure([stats.beta(2, 5)], u_error=1e-8),
        "density": Marginal.from_pdf(np.exp, 0, 1),
        "result": pydnet.integrate(np.square, pydnet.ProductMeasure.uniform(0, 1), n=8, rng=0),
    }


if __name__ == "__main__":
    stem = Path(__file__).with_name(sys.argv[1])
    record = {"names": names(), "flags": flags(), "points": points()}
    lines = (
        f'"{part}": {{\n' + ",\n".join(json.dumps({k: v})[1:-1] for k, v in rows.items()) + "\n}"
        for part, rows in record.items()
    )
    stem.with_suffix(".json").write_text("{" + ",\n".join(lines) + "}\n")
    stem.with_suffix(".pickle").write_bytes(pickle.dumps(objects()))
