"""From the nodes of a formula to instructions."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from fractions import Fraction

from ..formula.graph import Formula, Node
from ..formula.operations import ends_of
from .program import Assembler, Op

_OWN = {"exp": Op.EXP, "log": Op.LOG, "sin": Op.SIN, "cos": Op.COS, "abs": Op.ABS}
_OWN |= {"step": Op.STEP, "floor": Op.FLOOR}


def power(emit: Assembler, x: int, p: Fraction) -> int:
    """Return x^p."""
    if p.denominator > 2 or abs(p) > 2**20:
        exponential = emit(
            Op.EXP,
            emit.scaled(emit(Op.LOG, x if p.denominator > 1 else emit(Op.ABS, x)), *ends_of(p)),
        )
        odd = p.denominator == 1 and p.numerator % 2
        return emit(Op.WHERE, x, exponential, emit.scaled(exponential, -1)) if odd else exponential
    if p < 0:
        return emit(Op.RECIPROCAL, power(emit, x, -p))
    if p.denominator == 2:
        return power(emit, emit(Op.ROOT, x), 2 * p)
    if p < 2:
        return x if p else emit.constant(1)
    even = emit(Op.SQUARE, power(emit, x, Fraction(p // 2)))
    return emit(Op.MULTIPLY, even, x) if p % 2 else even


def applied(emit: Assembler, name: str, x: int) -> int:
    """Return one of the `OPERATIONS`. Each use of x below is monotone, so nothing is lost."""
    if name in _OWN:
        return emit(_OWN[name], x)
    if name == "relu":
        return emit(Op.MAX, x, emit.constant(0))
    if name == "cos_sqrt":
        return emit(Op.COS, emit(Op.ROOT, x))
    if name == "expit":
        return emit(Op.RECIPROCAL, emit(Op.ADD, emit(Op.EXP, emit.scaled(x, -1)), emit.constant(1)))
    if name == "softplus":  # exp overflows first; softplus(x) - relu(x) lies in [0, ln 2]
        rough = emit(Op.ADD, applied(emit, "relu", x), emit.constant(0, 0.7))
        return emit(Op.MEET, emit(Op.LOG, emit(Op.ADD, emit(Op.EXP, x), emit.constant(1))), rough)
    return emit.call(name, x)


class Translator:
    """Writes nodes as instructions, given those of their children."""

    def __init__(self, formula: Formula, emit: Assembler) -> None:
        self.formula, self.emit = formula, emit
        self.ends = functools.cache(self._ends)

    def _ends(self, place: int) -> list[tuple[float, float]]:
        return [ends_of(x) for x in self.formula.nodes[place].numbers]

    def node(self, place: int, values: Mapping[int, int]) -> int:
        """Return the instruction of one node."""
        node: Node = self.formula.nodes[place]
        emit, operands = self.emit, [values[child] for child in node.children]
        if node.kind == "sum":
            total = (
                emit.constant(*ends_of(node.constant)) if node.constant or not operands else None
            )
            for x, ends in zip(operands, self.ends(place)):
                total = emit.scaled(x, *ends, plus=total)
            assert total is not None
            return total
        if node.kind == "product":
            return self.product([power(emit, x, p) for x, p in zip(operands, node.numbers)])
        if node.kind == "max":
            return functools.reduce(functools.partial(emit, Op.MAX), operands)
        if node.kind == "where":
            return emit(Op.WHERE, *operands)
        return applied(emit, node.kind, operands[0])

    def product(self, factors: Sequence[int]) -> int:
        """Return that of one or more instructions."""
        return functools.reduce(functools.partial(self.emit, Op.MULTIPLY), factors)
