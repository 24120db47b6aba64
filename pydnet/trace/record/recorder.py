"""Calling f on an array that records what NumPy does to it."""

from __future__ import annotations

import traceback
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from ..._support import checks
from ..formula.errors import NotProvableError, Origin
from .aliasing import COPY
from .builder import Builder
from .numpy_calls import Traced
from .tape import CELL, Tape

_ROWS = 3, 4  # of the two calls, whose formulas must agree


def _called(f: Callable[..., Any], tape: Tape, x: Traced) -> np.ndarray:
    try:
        with np.errstate(invalid="ignore"):  # for the marks in plain arrays
            returned = f(x)
        if tape.failure is not None:  # f caught it
            raise tape.failure
        tape.formula.origin = tape.builder.definition
        tape.plain.check_spoilt()
        return tape.cells(returned)
    except Exception as last:
        if isinstance(error := tape.failure or last, NotProvableError):
            raise error from None
        frames = reversed(list(traceback.walk_tb(error.__traceback__)))
        raise Origin.among("a call", frames).refusal(
            f"leaves what NumPy can record ({type(error).__name__}: {checks.show(str(error))})",
            "write it with NumPy's own functions, on x as it comes"
            + (f" ({COPY})" if tape.plain.has_lent else ""),
        ) from error
    finally:
        tape.plain.restore()


def _rows(f: Callable[..., Any], builder: Builder, count: int, vectorized: bool) -> np.ndarray:
    """Return the node of each value of one call, with a first axis for the points."""
    tape, s = Tape(builder), builder.formula.s
    cells = np.zeros((count, s), CELL)
    cells["node"], cells["row"], cells["scale"] = np.arange(1, s + 1), np.arange(count)[:, None], 1
    returned = _called(f, tape, Traced(tape, cells if vectorized else cells[0]))
    here, returned = builder.definition, returned if vectorized else returned[None]
    if returned.shape[:1] != (count if vectorized else 1,):
        raise here.refusal(f"returns the shape {returned.shape} for {count} points")
    rows = np.arange(len(returned)).reshape(-1, *[1] * (returned.ndim - 1))
    if np.any((returned["row"] != rows) & (returned["row"] >= 0)):
        raise here.refusal("gives each point the value of another row", "keep the rows in order")
    nodes = [
        builder.formula.sum([(node, Fraction(scale))])
        for node, _, scale in returned.ravel().tolist()
    ]
    return np.reshape(nodes, returned.shape)


def record(f: Callable[..., Any], builder: Builder, vectorized: bool) -> np.ndarray:
    """Return the nodes of the value of f at one point, in its shape."""
    first, second = (_rows(f, builder, count, vectorized) for count in _ROWS)
    for nodes in (*first[1:], *second):
        if nodes.shape != first[0].shape or np.any(nodes != first[0]):
            live = [set(builder.formula.live(np.ravel(x).tolist())) for x in (first[0], nodes)]
            differing = sorted(live[1] - live[0]) or [0]
            raise builder.formula.origins.get(differing[0], builder.definition).refusal(
                "differs from row to row or from call to call: f has randomness or state, or "
                "depends on the number of points",
                "make every random input a coordinate of x",
            )
    return np.asarray(first[0])
