"""What each subcommand does. Its docstring is its line of help."""

from __future__ import annotations

import contextlib
import errno
import json
import math
import os
import sys
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import tables
from .._core import vector
from .._core.types import Array
from .._support import checks, threads
from .._support.progress import Progress
from .._support.rounding import Wide, times, up
from .._version import __version__
from ..bounds.best import error_bound, point_count, scrambled_error
from ..bounds.sharp import drift_bound
from ..figures import merit
from ..io import save
from ..io.atomic import replacing
from ..io.writers import write_text
from ..measures import ProductMeasure
from ..nets import DigitalNet, PolynomialLattice, Rule
from ..nets.net import as_net
from ..search import cbc, korobov_search, random_search
from . import specs, streams

_BLOCK_VALUES = 2**16


def _strict(value: Any) -> Any:
    """JSON has no infinity, so it becomes a string."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def _report(options: Namespace, facts: dict[str, Any]) -> None:
    if options.json:
        print(json.dumps(_strict(facts)))
        return
    width = max(map(len, facts)) + 2
    for name, value in facts.items():
        text = json.dumps(value) if isinstance(value, dict | list) else str(value)
        print(name.ljust(width) + (text if len(text) < 200 else f"{text[:160]} ... (see --json)"))


def _describe(rule: Rule) -> dict[str, Any]:
    facts: dict[str, Any] = {"kind": type(rule).__name__}
    facts |= {
        name: getattr(rule, name)
        for name in ("s", "m", "n", "digits", "interlacing", "randomization")
    }
    if isinstance(rule, PolynomialLattice):
        facts |= {"modulus": rule.modulus, "vector": rule.vector.tolist()}
    return facts


def _rule(options: Namespace) -> Rule:
    rule: Any = specs.rule_of(options.rule)
    if options.s is not None and checks.integer("-s", options.s, 1, rule.s) < rule.s:
        rule = rule.project(range(options.s))
    if options.m is not None:
        rule = rule.net(options.m)
    if getattr(options, "randomize", None):
        return rule.randomize(options.randomize, rng=options.seed)
    if getattr(options, "seed", None) is not None:
        raise ValueError("--seed does nothing without --randomize")
    return rule


def _write(options: Namespace, rule: Rule, facts: dict[str, Any]) -> None:
    """Save a rule and report on it, or print it."""
    if options.output not in (None, "-"):
        save(rule, options.output, format=options.format)
        _report(options, {**_describe(rule), **facts, "output": options.output})
    elif options.json:
        _report(options, _describe(rule) | facts)
    else:
        sys.stdout.write(write_text(rule, options.format))


def _check_output(options: Namespace, format: str | None) -> None:
    """Find a bad place for the result before the work is done."""
    if options.output in (None, "-"):
        if format == "hdf5" or (format == "npy" and sys.stdout.isatty()):
            raise ValueError(f"the format {format} needs a file; give -o")
    elif os.path.isdir(options.output):
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), options.output)
    elif not os.path.isdir(os.path.dirname(options.output) or "."):
        raise FileNotFoundError(errno.ENOENT, "its folder does not exist", options.output)


def construct(options: Namespace) -> None:
    """Build a polynomial lattice for some weights."""
    _check_output(options, options.format)
    if options.format in ("sobol", "soboljk"):
        raise ValueError(f"the format {options.format} cannot hold a lattice")
    weights = specs.weights_of(options.weights, options.s)
    domain = specs.domain_of(options.box, options.measure, weights.s)
    shared = {"modulus": options.modulus, "figure": options.figure, "workers": options.workers}
    sampled = {
        k: v for k, v in (("samples", options.samples), ("rng", options.seed)) if v is not None
    }
    if sampled if options.search == "cbc" else options.distinct:
        raise ValueError(
            "--distinct is for --search cbc, and --samples and --seed are for the others"
        )
    if options.search == "cbc":
        rule = cbc(options.m, weights, domain, distinct=options.distinct, **shared)
    else:
        search = random_search if options.search == "random" else korobov_search
        rule = search(options.m, weights, domain, **sampled, **shared)
    value = merit(rule, weights, domain, figure=options.figure, workers=options.workers)
    facts = {"figure": options.figure, "merit": value, "weights": weights._describe()}
    _write(options, rule._noting(merit=value), facts)


def points(options: Namespace) -> None:
    """Stream the points of a rule as text, CSV, JSON, .npy or HDF5."""
    to_file = options.output not in (None, "-")
    suffix = os.path.splitext(options.output or "")[1].lower()
    format = options.format or streams.SUFFIXES.get(
        suffix, "json" if options.json and not to_file else "text"
    )
    _check_output(options, format)
    rule = _rule(options)
    start = checks.integer("--start", options.start, 0, rule.n)
    if options.n is None and not isinstance(rule, DigitalNet):
        raise ValueError("a sequence has no natural end; give -n or -m")
    n = rule.n - start if options.n is None else options.n
    n = checks.integer("-n", n, 0, rule.n - start, f"the rule has {rule.n} points")
    if options.integers and options.center:
        raise ValueError("--center does not apply to --integers")
    measure = None if options.measure is None else specs.measure_of(options.measure, rule.s)
    center = options.center or (measure is not None and not measure.is_bounded)
    if center and not isinstance(rule, DigitalNet):  # as `integrate` does
        rule = rule.net(max(start + n - 1, 0).bit_length())  # type: ignore[attr-defined]
    rows = max(1, _BLOCK_VALUES // rule.s)

    def blocks() -> Iterator[Array]:
        with Progress(
            "points", n, "points", None if to_file or not sys.stdout.isatty() else False
        ) as progress:
            for first in range(start, start + n, rows):
                size = min(rows, start + n - first)
                if options.integers:
                    yield rule.integers(size, start=first, order=options.order)
                else:
                    block = rule.points(size, start=first, order=options.order, center=center)
                    yield block if measure is None else measure.ppf(block)
                progress.advance(size)

    dtype = np.dtype(np.uint64 if options.integers else float)
    with (
        replacing(options.output)
        if to_file
        else contextlib.nullcontext(sys.stdout.buffer) as stream
    ):
        streams.write_points(stream, format, blocks(), (n, rule.s), dtype)
    if to_file and options.json:
        _report(options, {"n": n, "s": rule.s, "format": format, "output": options.output})


def bound(options: Namespace) -> None:
    """Bound the error of a rule: surely, and for a measure also the RMSE of one scramble."""
    rule, norm = _rule(options), checks.real("--norm", options.norm, 0, math.inf, "[)")
    if options.n is None and not isinstance(rule, DigitalNet):
        raise ValueError("a sequence has no natural end; give -n or -m")
    n, workers = point_count(rule, options.n), threads.count(options.workers)
    checks.dual_exponent(options.p)
    weights = specs.weights_of(options.weights, rule.s)
    domain = specs.domain_of(options.box, options.measure, rule.s)
    facts: dict[str, Any] = {"n": n, "s": rule.s, "bound": None, "method": None}
    scrambled = isinstance(domain, ProductMeasure) and rule.interlacing == 1
    if not (scrambled and isinstance(domain, ProductMeasure) and not domain.is_bounded):
        found = error_bound(rule, weights, domain, n=n, p=options.p, workers=workers)
        facts |= {"bound": times(norm, found.value), "method": found.method}
    if scrambled and isinstance(domain, ProductMeasure):
        error = scrambled_error(rule, n, weights, domain, workers)
        facts["rmse_bound"] = times(norm, up(error + drift_bound(weights, Wide(domain._drift()))))
    _report(options, facts)


def info(options: Namespace) -> None:
    """Describe a rule, or with none, this installation and its tables."""
    if options.rule is None:
        facts: dict[str, Any] = {
            "version": __version__,
            "simd": vector.current(),
            "workers": threads.count(None),
        }
        found = tables.info()
        facts |= {"tables": found} if options.json else {k: v["path"] for k, v in found.items()}
    else:
        rule = _rule(options)
        facts = _describe(rule) | {"projection_regular": rule.is_projection_regular}
        facts["construction"] = rule.construction
        if options.t_value:
            facts["t_value"] = as_net("for --t-value the rule, unless -m cuts it,", rule).t_value()
    _report(options, facts)


def convert(options: Namespace) -> None:
    """Write a rule in another format."""
    _check_output(options, options.format)
    if options.json and options.output == "-":
        raise ValueError("--json reports on a file; give one in place of -")
    _write(options, _rule(options), {})
