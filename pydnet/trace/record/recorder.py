"""Calling f on an array that records what NumPy does to it."""

from __future__ import annotations

import contextlib
import dis
import sys
import traceback
import types
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from ..._core.types import Array
from ..._support import checks
from ..formula.errors import NotProvableError, Origin, innermost
from .aliasing import COPY
from .branches import where
from .builder import Builder
from .libraries import patched
from .numpy_calls import FUNCTIONS
from .tape import BRANCH, CELL, MOST_PATHS, Modules, Tape
from .traced import Traced

_ROWS = 3, 4  # of the two calls, whose formulas must agree
_MOST_MODULES = 8
_RAISE = dis.opmap["RAISE_VARARGS"]


def _is_meant(error: Exception) -> bool:
    """Tell whether the user's own `raise` or `assert` gave an error, and no failure of the
    record."""
    last = error.__traceback__
    while last and last.tb_next:
        last = last.tb_next
    if last is None or error.__context__ or last.tb_frame.f_code.co_code[last.tb_lasti] != _RAISE:
        return False
    checks_input = isinstance(error, ValueError | AssertionError | ArithmeticError | RuntimeError)
    return checks_input and Origin.among("", [(last.tb_frame, last.tb_lineno)]).filename is not None


def _called(f: Callable[..., Any], tape: Tape, x: Traced) -> Array | None:
    """Return the cells of f's value, or None if f refuses the points of this path."""
    try:
        with (
            np.errstate(invalid="ignore"),
            patched(tape) if tape.patched else contextlib.nullcontext(),
        ):
            returned = f(x)
        if tape.failure is not None:  # f caught it
            raise tape.failure
        tape.formula.origin = tape.builder.definition
        tape.plain.check_spoilt()
        return tape.cells(returned)
    except Exception as last:
        if isinstance(error := tape.failure or last, NotProvableError):
            raise error from None
        if tape.forks and not tape.failure and _is_meant(error):
            return None
        frames = reversed(list(traceback.walk_tb(error.__traceback__)))
        raise Origin.among("a call", frames).refusal(
            f"leaves what NumPy can record ({type(error).__name__}: {checks.show(str(error))})",
            "write it with NumPy's own functions, on x as it comes"
            + (f" ({COPY})" if tape.plain.has_lent else ""),
        ) from error
    finally:
        tape.plain.restore()


def _path(f: Callable[..., Any], tape: Tape, count: int, vectorized: bool) -> Array | None:
    """Return the node of each value of one call, with a first axis for the points."""
    builder, s = tape.builder, tape.formula.s
    cells = np.zeros((count, s), CELL)
    cells["node"], cells["row"], cells["scale"] = np.arange(1, s + 1), np.arange(count)[:, None], 1
    if (returned := _called(f, tape, Traced(tape, cells if vectorized else cells[0]))) is None:
        return None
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


def _rows(
    f: Callable[..., Any], builder: Builder, count: int, vectorized: bool, modules: Modules
) -> Array:
    """Do `_path` for each way through the branches of f, and join the results."""
    budget = iter(range(MOST_PATHS))

    def below(choices: tuple[bool, ...]) -> Array | None:
        nodes = _path(f, tape := Tape(builder, FUNCTIONS, choices, modules), count, vectorized)
        for k in range(len(tape.forks) - 1, len(choices) - 1, -1):
            condition, row, _, origin = tape.forks[k]
            if next(budget, None) is None:
                raise origin.refusal("depends on x in too many places", BRANCH)
            other = below((*(x.taken for x in tape.forks[:k]), True))
            if nodes is None or other is None:
                nodes = other if nodes is None else nodes
                builder.guards.add(origin)
            elif nodes.shape != other.shape or np.any(nodes != other):
                if (
                    condition is None
                    or nodes.shape != other.shape
                    or np.any(np.delete(nodes != other, row, axis=0))
                ):
                    raise origin.refusal(
                        "lets a point's value depend on the other points",
                        "leave the test out, or " + BRANCH,
                    )
                builder.formula.origin = origin
                pairs = zip(other.ravel().tolist(), nodes.ravel().tolist())
                nodes = np.reshape([where(builder, condition, *x) for x in pairs], nodes.shape)
        return nodes

    if (nodes := below(())) is None:
        raise builder.definition.refusal("raises an error on every path")
    return nodes


def record(f: Callable[..., Any], builder: Builder, vectorized: bool) -> Array:
    """Return the nodes of the value of f at one point, in its shape.

    After a failure it tries with stand-ins, in each module in which the record has stopped.
    """
    modules: list[dict[str, Any]] = []
    last: NotProvableError | None = None
    while True:
        try:
            return _recorded(f, builder, vectorized, modules)
        except NotProvableError as error:
            if last and (error.operation, error.lineno) == (last.operation, last.lineno):
                raise last from last.__cause__  # the stand-ins have not helped
            homes = [vars(x) for x in list(sys.modules.values()) if type(x) is types.ModuleType]
            homes = [x for x in homes if error.filename and x.get("__file__") == error.filename]
            fresh = [
                x
                for x in (getattr(innermost(f), "__globals__", {}), *homes)
                if not any(x is y for y in modules)
            ]
            if builder.formula.is_full or not fresh or len(modules) > _MOST_MODULES:
                raise
            modules, last = [*modules, *{id(x): x for x in fresh}.values()], error


def _recorded(f: Callable[..., Any], builder: Builder, vectorized: bool, modules: Modules) -> Array:
    first, second = (_rows(f, builder, count, vectorized, modules) for count in _ROWS)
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
