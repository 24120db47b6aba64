"""Instructions on intervals, and the program that runs them."""

from __future__ import annotations

import enum
import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._core import enclosing
from ..._core.types import Array, Floats
from ..._support import threads
from ..._support.interval import Interval
from ..formula.operations import OPERATIONS

_LANES = 128, 2048  # boxes that go through an instruction together; more where Python is called
_REGISTER_BYTES = 2**24
_TASK = 2**21  # instructions times boxes for a thread, or between two chances for Ctrl-C
_NAMES = tuple(OPERATIONS)


class Op(enum.IntEnum):
    """See interval_loops.h."""

    CONSTANT = 0
    SCALE = enum.auto()
    ADD_SCALED = enum.auto()
    ADD = enum.auto()
    MULTIPLY = enum.auto()
    SQUARE = enum.auto()
    RECIPROCAL = enum.auto()
    ROOT = enum.auto()
    EXP = enum.auto()
    LOG = enum.auto()
    SIN = enum.auto()
    COS = enum.auto()
    ABS = enum.auto()
    STEP = enum.auto()
    FLOOR = enum.auto()
    MAX = enum.auto()
    WHERE = enum.auto()
    MEET = enum.auto()
    ENDS = enum.auto()
    CENTER = enum.auto()
    GUARD = enum.auto()
    CALL = enum.auto()
    INPUT = enum.auto()


class Program(NamedTuple):
    """Encloses some results on boxes. A box's bits do not depend on the other boxes."""

    code: Array
    numbers: Floats
    loads: Array
    results: Array
    registers: int

    def __call__(self, low: Floats, high: Floats, workers: int = 1) -> Interval:
        """Return a column for each result, given the ends of the boxes as rows."""
        out = np.empty((len(low), len(self.results)), complex)
        ends = out.view(float).reshape(*out.shape, 2)
        lanes = min(
            _LANES[Op.CALL in self.code[:, 0]],
            max(_REGISTER_BYTES // 16 // self.registers, 8),
            len(low) + 1,
        )
        step = max(_TASK // len(self.code) // lanes, 1) * lanes

        def task(start: int) -> None:
            part, registers = slice(start, start + step), np.zeros((self.registers, 2, lanes))
            call = functools.partial(self._call, registers)
            enclosing.run(*self[:4], low[part], high[part], ends[part], registers, call)

        threads.run(task, range(0, len(low), step), workers)
        return Interval.from_ends(out)

    def _call(self, registers: Floats, k: int) -> None:
        """Do an operation that has no instruction of its own."""
        (_, result, argument, *_), name = self.code[k], _NAMES[int(self.numbers[k, 0])]
        with np.errstate(all="ignore"):
            values = OPERATIONS[name].value(
                Interval(-registers[argument, 0], registers[argument, 1])
            )
        registers[result] = np.nan_to_num([-values.lo, values.hi], nan=math.inf, posinf=math.inf)


class Assembler:
    """Gathers instructions. Each is known by its number, and equal ones are one."""

    def __init__(self) -> None:
        self._rows: list[tuple[Op, tuple[int, ...], float, float]] = []
        self._places: dict[tuple[Op, tuple[int, ...], float, float], int] = {}

    def __len__(self) -> int:
        return len(self._rows)

    def __call__(self, op: Op, *operands: int, lo: float = 0, hi: float = 0) -> int:
        """Add an instruction, with up to two numbers."""
        if (
            place := self._places.setdefault(row := (op, operands, lo, hi), len(self._rows))
        ) == len(self._rows):
            self._rows.append(row)
        return place

    def constant(self, lo: float, hi: float | None = None) -> int:
        """Return an interval, or an exact number."""
        largest = float(np.finfo(float).max)
        return self(Op.CONSTANT, lo=min(lo, largest), hi=max(lo if hi is None else hi, -largest))

    def scaled(self, x: int, lo: float, hi: float | None = None, plus: int | None = None) -> int:
        """Return x times a factor, plus another value if one is given."""
        if hi not in (None, lo) or not 0 < abs(lo) < math.inf:
            x, lo = self(Op.MULTIPLY, x, self.constant(lo, hi)), 1
        if plus is None:
            return x if lo == 1 else self(Op.SCALE, x, lo=lo)
        return self(Op.ADD, x, plus) if lo == 1 else self(Op.ADD_SCALED, x, plus, lo=lo)

    def call(self, name: str, x: int) -> int:
        """Return one of the `OPERATIONS`, by its own code."""
        return self(Op.CALL, x, lo=_NAMES.index(name))

    def program(self, results: Sequence[int]) -> Program:
        """Keep what the results need, and let values whose time is over share registers."""
        _check_rounding()
        return self._program(results)

    def _program(self, results: Sequence[int]) -> Program:
        last = dict.fromkeys([*results, self.constant(0)], len(self._rows))
        for k in range(len(self._rows) - 1, -1, -1):
            for operand in self._rows[k][1] if k in last else ():
                last.setdefault(operand, k)
        inputs = [k for k in sorted(last) if self._rows[k][0] == Op.INPUT]
        register, free = {k: i for i, k in enumerate(inputs)}, list[int]()
        code, numbers, count = [], [], len(inputs)
        for k in (k for k in sorted(last) if k not in register):
            op, operands, lo, hi = self._rows[k]
            register[k], count = (free.pop(), count) if free else (count, count + 1)
            code.append([op, register[k], *(register[x] for x in operands), 0, 0, 0][:5])
            numbers.append((lo, hi))
            free += [register[x] for x in set(operands) if last[x] == k]
        loads = np.array([(self._rows[k][2], register[k]) for k in inputs], np.int32).reshape(-1, 2)
        places = np.array([register[k] for k in results], np.int32)
        return Program(np.array(code, np.int32), np.array(numbers, float), loads, places, count)


@functools.cache
def _check_rounding() -> None:
    """Refuse a build or an emulator on which the instructions do not round outward."""
    emit = Assembler()
    x = emit(Op.INPUT)
    results = (
        emit(Op.RECIPROCAL, x),
        emit(Op.MULTIPLY, x, x),
        emit(Op.SQUARE, x),
        emit(Op.ADD, x, emit.constant(1e9)),
    )
    points = np.linspace(-0.7, 0.9, 40)[:, None] + 1e-3
    ends = emit._program([*results, emit.scaled(x, -0.3)])(points, points)  # noqa: SLF001
    if not np.all(ends.lo < ends.hi):
        raise RuntimeError("this build of pydnet cannot round upward, so it proves nothing")
