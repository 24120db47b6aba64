"""What each subcommand does. Its docstring is its line of help."""

from __future__ import annotations

import contextlib
import math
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
from .._version import __version__
from ..bounds import selection
from ..bounds.sharp import question_of
from ..figures import merit
from ..figures.analytic import resolved
from ..io import save
from ..io.atomic import replacing
from ..io.writers import write_text
from ..measures import ProductMeasure
from ..nets import DigitalNet, PolynomialLattice, Rule
from ..nets.net import as_net, point_count
from ..search import cbc, korobov_search, random_search, sequence_search
from ..weights import Weights
from . import specs, streams
from .output import check_output, report

_BLOCK_VALUES = 2**16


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
        report(options, {**_describe(rule), **facts, "output": options.output})
    elif options.json:
        report(options, _describe(rule) | facts)
    else:
        sys.stdout.write(write_text(rule, options.format))


def _construct_sequence(options: Namespace, weights: Weights, domain: Any) -> None:
    given = options.modulus, options.samples, options.distinct or None
    if options.interlacing != 1 or given != (None, None, None):
        raise ValueError("--interlacing, --modulus, --samples and --distinct are for lattices")
    more = {"figure": options.figure, "rng": options.seed, "workers": options.workers}
    more |= {} if options.m_min is None else {"m_min": options.m_min}
    rule = sequence_search(options.m, weights, domain, **more)
    _write(options, rule, {key: rule.construction[key] for key in ("figure", "weights")})


def construct(options: Namespace) -> None:
    """Build a polynomial lattice, or a sequence, for some weights."""
    check_output(options, options.format)
    is_lattice = options.interlacing == 1 and options.search != "sequence"
    if options.format in ("sobol", "soboljk", *["plattice"] * (not is_lattice)):
        raise ValueError(f"the format {options.format} cannot hold this rule; use dnet or HDF5")
    weights = specs.weights_of(options.weights, options.s)
    domain = specs.domain_of(options.box, options.measure, weights.s)
    figure = options.figure
    if options.search == "sequence":
        return _construct_sequence(options, weights, domain)
    if options.m_min is not None:
        raise ValueError("--m-min is for --search sequence")
    if options.search == "cbc":
        figure = resolved(figure, weights, domain, options.m, options.interlacing)
    elif options.interlacing != 1:
        raise ValueError("--interlacing is for --search cbc")
    elif figure == "auto":
        figure = "B"
    shared = {"modulus": options.modulus, "figure": figure, "workers": options.workers}
    sampled = {
        k: v for k, v in (("samples", options.samples), ("rng", options.seed)) if v is not None
    }
    if sampled if options.search == "cbc" else options.distinct:
        raise ValueError(
            "--distinct is for --search cbc, and --samples and --seed are for the others"
        )
    if options.search == "cbc":
        rule = cbc(
            options.m,
            weights,
            domain,
            distinct=options.distinct,
            interlacing=options.interlacing,
            **shared,
        )
    else:
        search = random_search if options.search == "random" else korobov_search
        rule = search(options.m, weights, domain, **sampled, **shared)
    value = merit(rule, weights, domain, figure=figure, workers=options.workers, interlaced=True)
    facts = {"figure": figure, "merit": value, "weights": weights.describe()}
    _write(options, rule.noting(merit=value), facts)


def points(options: Namespace) -> None:
    """Stream the points of a rule as text, CSV, JSON, .npy or HDF5."""
    to_file = options.output not in (None, "-")
    format = streams.format_of(options.format, options.output, options.json and not to_file)
    check_output(options, format)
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
        report(options, {"n": n, "s": rule.s, "format": format, "output": options.output})


def bound(options: Namespace) -> None:
    """Bound the error of a rule: surely, and for a measure also the RMSE of one scramble."""
    rule, norm = _rule(options), checks.real("--norm", options.norm, 0, math.inf, "[)")
    if options.n is None and not isinstance(rule, DigitalNet):
        raise ValueError("a sequence has no natural end; give -n or -m")
    n, weights = point_count(rule, options.n), specs.weights_of(options.weights, rule.s)
    domain = specs.domain_of(options.box, options.measure, rule.s)
    question = question_of(rule, weights, domain, options.p, options.workers)._replace(rough=True)
    facts: dict[str, Any] = {"n": n, "s": rule.s, "bound": None, "method": None}
    values, obstacles = {}, []
    for name, methods in (
        ("bound", selection.on_the_error),
        ("rmse_bound", selection.on_the_deviation),
    ):
        try:
            values[name] = selection.least(methods, question, n).times(norm)
        except selection.NoBoundError as error:
            obstacles.append(f"no {name}: {error}")
    if not values:
        raise ValueError("; ".join(obstacles))
    for name, least in values.items():
        facts[f"estimated_{name}" if weights.estimated else name] = least.value
    facts["method"] = values["bound"].method if "bound" in values else None
    if weights.higher_order:
        facts["center"] = question.center
    if isinstance(domain, ProductMeasure) and (notes := list(domain.laws.caveats(tails=True))):
        facts["notes"] = notes
    report(options, facts)


def info(options: Namespace) -> None:
    """Describe a rule, or with none, this installation and its tables."""
    if options.rule is None:
        facts: dict[str, Any] = {
            "version": __version__,
            "simd": vector.current(),
            "workers": threads.count(None),
        }
        stored = tables.info()
        facts |= {"tables": stored} if options.json else {k: v["path"] for k, v in stored.items()}
    else:
        rule = _rule(options)
        facts = _describe(rule) | {"projection_regular": rule.is_projection_regular}
        facts["construction"] = rule.construction
        if options.t_value:
            facts["t_value"] = as_net("for --t-value the rule, unless -m cuts it,", rule).t_value()
    report(options, facts)


def convert(options: Namespace) -> None:
    """Write a rule in another format."""
    check_output(options, options.format)
    if options.json and options.output == "-":
        raise ValueError("--json reports on a file; give one in place of -")
    _write(options, _rule(options), {})
