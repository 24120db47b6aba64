"""Ufuncs, their reductions and `einsum`, on the cells of recorded arrays."""

from __future__ import annotations

import functools
import math
import string
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from ..._core.types import Array
from ..formula.graph import ONE
from .tape import Tape
from .ufuncs import UFUNCS


def _is_constant(cells: Array) -> bool:
    return not cells["node"].any()


def _call(tape: Tape, name: str, *operands: Array) -> Array:
    if name == "vecdot":
        return einsum(tape, "...i,...i->...", *operands)
    if name == "matmul":
        a, b = operands
        left = ("...ij", "i") if a.ndim > 1 else ("j", "")
        right = ("...jk", "k") if b.ndim > 1 else ("j", "")
        return einsum(tape, f"{left[0]},{right[0]}->...{left[1]}{right[1]}", a, b)
    for factor, other in (operands, operands[::-1]) if name == "multiply" else ():
        if _is_constant(factor):
            return tape.scaled(other, factor["scale"])
    return tape.map(functools.partial(UFUNCS[name], tape.builder), *operands)


def _reduce(tape: Tape, name: str, cells: Array, axis: Any = 0, keepdims: bool = False) -> Array:
    axes = normalize_axis_tuple(range(cells.ndim) if axis is None else axis, cells.ndim)
    moved = np.moveaxis(cells, axes, range(-len(axes), 0))
    kept = moved.shape[: moved.ndim - len(axes)]
    lines = moved.reshape(*kept, math.prod(moved.shape[len(kept) :]))

    def folded(nodes: list[int], scales: list[float]) -> int:
        if name == "hypot" and len(nodes) < 2:  # NumPy starts from 0, which takes the sign off
            nodes, scales = [*nodes, ONE], [*scales, 0.0]
        return functools.reduce(
            functools.partial(UFUNCS[name], tape.builder), map(tape.node, nodes, scales)
        )

    reduced = tape.reduce({"add": tape.added, "multiply": tape.multiplied}.get(name, folded), lines)
    return np.expand_dims(reduced, axes) if keepdims else reduced


def accumulate(tape: Tape, name: str, cells: Array, axis: int | None = 0) -> Array:
    running = (cells.ravel() if axis is None else cells).copy()
    steps = np.moveaxis(running, axis or 0, 0)
    for k in range(1, len(steps)):
        steps[k] = _call(tape, name, steps[k - 1, ...], steps[k, ...])
    return running


def _outer(tape: Tape, name: str, a: Array, b: Array) -> Array:
    return _call(tape, name, a.reshape(*a.shape, *[1] * b.ndim), b)


METHODS: dict[str, Callable[..., Array]] = {
    "__call__": _call,
    "reduce": _reduce,
    "accumulate": accumulate,
    "outer": _outer,
}


def einsum(tape: Tape, subscripts: str, *operands: Array) -> Array:
    """Multiply the operands in turn, and sum each index once no later one has it."""
    given, arrow, output = subscripts.replace(" ", "").partition("->")
    spare = "".join(c for c in string.ascii_letters if c not in subscripts)
    extra = [x.ndim - len(term.replace("...", "")) for term, x in zip(given.split(","), operands)]
    terms = [term.replace("...", spare[:k][::-1]) for term, k in zip(given.split(","), extra)]
    once = "".join(sorted(c for c in set(given) if c.isalpha() and given.count(c) == 1))
    output = (output if arrow else f"...{once}").replace("...", spare[: max(extra)][::-1])
    np.einsum(
        f"{','.join(terms)}->{output}", *(x["scale"] * 0 for x in operands), optimize=True
    )  # its checks
    if len(operands) == 1 and set(output) == set(terms[0]):  # NumPy gives a view
        return np.asarray(
            np.einsum(f"{terms[0]}->{output}", operands[0]) if output else operands[0]
        )
    letters = output + "".join(sorted(set("".join(terms)) - set(output)))
    total = None
    for k, (term, x) in enumerate(zip(terms, operands)):
        own = "".join(c for c in letters if c in term)
        places = np.einsum(f"{term}->{own}", np.arange(x.size).reshape(x.shape))
        x = np.expand_dims(x.ravel()[places], [j for j, c in enumerate(letters) if c not in term])
        total = x if total is None else _call(tape, "multiply", total, x)
        later = output + "".join(terms[k + 1 :])
        if axes := [j for j, c in enumerate(letters) if c not in later and total.shape[j] != 1]:
            total = _reduce(tape, "add", total, axes, keepdims=True)
    assert total is not None
    return total.reshape(total.shape[: len(output)])


# These only move entries about, so NumPy does them to the cells, of so many arguments.
REARRANGING: dict[str, int] = {
    **dict.fromkeys(["stack", "hstack", "vstack", "dstack", "column_stack", "concatenate"], 1),
    **dict.fromkeys(["reshape", "ravel", "transpose", "swapaxes", "moveaxis", "squeeze"], 1),
    **dict.fromkeys(["expand_dims", "broadcast_to", "copy", "take", "repeat", "tile", "roll"], 1),
    **dict.fromkeys(["flip", "fliplr", "flipud", "split", "array_split", "hsplit", "unstack"], 1),
    **dict.fromkeys(["diagonal", "delete", "shape", "ndim", "size"], 1),
    "append": 2,
}
EACH_BY_ITSELF = {"atleast_1d", "atleast_2d", "broadcast_arrays"}  # a plain argument stays plain
REARRANGING_METHODS = {
    *("reshape", "ravel", "flatten", "transpose", "swapaxes", "squeeze"),
    *("copy", "take", "repeat", "diagonal"),
}
