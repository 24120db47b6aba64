"""The steps of `pydnet run`. Each docstring is its line of help."""

from __future__ import annotations

import contextlib
import os
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._support import checks, limits
from ..integration import Batch, Run
from ..integration.storage import checkpoint
from ..io.atomic import locked, replacing
from ..io.files import limited_bytes
from ..io.lines import decode
from ..measures import ProductMeasure
from . import sheets, specs, streams
from .output import check_output, report

_NPY = b"\x93NUMPY"


def _measure(texts: list[str], s: int | None) -> ProductMeasure:
    s = len(texts) if s is None else checks.integer("-s", s, 1, limits.COORDINATES)
    if len(texts) not in (1, s):
        raise ValueError(f"--measure is given {len(texts)} times, but -s is {s}")
    return ProductMeasure([specs.distribution_of(text) for text in texts] * (s // len(texts)))


def _load(path: str) -> Run:
    saved = checkpoint.read(path)
    if "measure" not in saved.history.info:
        raise ValueError(f"{path} was not made by `pydnet run start`, so its measure is not known")
    return Run.load(path, _measure(saved.history.info["measure"], saved.states[0].base.s))


@contextlib.contextmanager
def _changing(path: str) -> Iterator[Run]:
    """Jobs that end together may tell at once, so they take turns."""
    os.stat(path)
    with locked(path):
        run = _load(path)
        yield run
        run.save(path)


def _given(options: Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(options, name)) is not None}


def _pending(run: Run, name: str) -> Batch:
    for batch in run.pending:
        if batch.name == name:
            return batch
    raise ValueError(f"batch {name} is not pending: it was told already, or never asked for")


def _values(path: str) -> Any:
    with open(path, "rb") as stream:
        try:
            if stream.peek(len(_NPY)).startswith(_NPY):
                return np.load(stream, allow_pickle=False)
            table = np.array(sheets.number_table(decode(limited_bytes(path, stream))))
        except (ValueError, EOFError) as error:
            raise ValueError(f"{path}: {error}") from None
    return table[:, 0] if table.shape[1] == 1 else table


def _plain(value: Any) -> Any:
    """Return JSON's types; a complex number becomes its two parts."""
    if isinstance(value, np.ndarray | tuple | list):
        return [_plain(item) for item in (value.tolist() if hasattr(value, "tolist") else value)]
    return {"real": value.real, "imag": value.imag} if isinstance(value, complex) else value


def _progress(run: Run) -> dict[str, Any]:
    pending = [batch.name for batch in run.pending]
    return {"done": run.done, "told": run.told, "wanted": run.wanted, "pending": pending}


def start(options: Namespace) -> None:
    """Make the file of a new run."""
    measure = _measure(options.measure, options.s)
    goal = _given(options, "n", "atol", "rtol", "max_n", "confidence")
    run = Run(
        measure,
        options.rule and specs.rule_of(options.rule),
        weights=options.weights and specs.weights_of(options.weights, measure.s),
        rng=options.seed,
        **_given(options, "norm", "center", "replicates") | goal,
    )
    run.info["measure"] = options.measure
    with locked(options.file):
        if os.path.exists(options.file):
            raise ValueError(f"{options.file} exists; remove it to start anew")
        run.save(options.file)
    if options.json:
        report(options, _progress(run))


def ask(options: Namespace) -> None:
    """Write the next nodes to a file, a row for each, and print the name of their batch."""
    format = streams.format_of(options.format, options.output)
    check_output(options, format)
    with _changing(options.file) as run:
        batch = _pending(run, options.again) if options.again else run.ask(options.n)
        if batch is not None:
            path = options.output.replace("{}", batch.name)
            if path == "-" or os.path.realpath(path) == os.path.realpath(options.file):
                raise ValueError(f"the nodes need a file of their own, not {path}")
            with replacing(path) as stream:
                streams.write_points(stream, format, [batch.x], batch.x.shape, batch.x.dtype)
    if options.json:
        facts = {"batch": batch.name, "n": len(batch), "output": path} if batch else {"batch": None}
        report(options, facts | {"done": run.done})
    elif batch is not None:
        print(batch.name)


def tell(options: Namespace) -> None:
    """Give the values at the nodes of a batch."""
    values = _values(options.values)
    with _changing(options.file) as run:
        run.tell(_pending(run, options.batch), values)
    if options.json:
        report(options, _progress(run))


def status(options: Namespace) -> None:
    """Print how far the run is, and its result once it is done."""
    facts = _progress(run := _load(options.file))
    if run.done:
        fields = vars(run.result())
        facts |= {name: _plain(value) for name, value in fields.items() if value is not None}
    report(options, facts)


def refine(options: Namespace) -> None:
    """Give the run a new goal, keeping every value."""
    with _changing(options.file) as run:
        run.refine(**_given(options, "n", "atol", "rtol", "max_n"))
    if options.json:
        report(options, _progress(run))
