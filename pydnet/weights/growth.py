"""The factors Gamma_l of all orders l = 1, 2, ... of an analytic promise."""

from __future__ import annotations

import math
import numbers
from fractions import Fraction
from typing import Any

import numpy as np

from .._core.types import Floats
from .._support import checks
from .._support.frozen import Frozen, cached
from .._support.interval import EPS, Interval
from .._support.logs import exp_up, log, log_factorial, log_of, log_product, log_sum, wide_up
from .._support.rounding import Wide

ORDERS = 256  # that are read from a function
_FEWEST = 64  # finite values after which an overflow is taken for the floats' fault
_TERMS = 2**12  # of a series that are added one by one


def _exactly(value: Any, order: int) -> tuple[float, float]:
    """Return a mantissa and an exponent. Factorials leave the floats early."""
    if isinstance(value, int | Fraction) and not isinstance(value, bool) and value > 0:
        exponent = value.numerator.bit_length() - value.denominator.bit_length()
        return float(value / Fraction(2) ** exponent), exponent
    return checks.real(f"Gamma({order})", value, 0, math.inf, "[]"), 0


class Growth(Frozen):
    """A table of the first orders, continued as its last ratios grow; or one constant."""

    table: Wide
    constant: bool
    _beyond: tuple[float, float, float] | None

    def __init__(
        self, table: Wide, constant: bool = False, beyond: tuple[float, float, float] | None = None
    ) -> None:
        """`beyond` is a `_continuation` that is known, and need not be read off the table."""
        self._set(table=table, constant=constant, _beyond=beyond)

    @classmethod
    def of(cls, Gamma: Any) -> Growth:
        """Check a number, a function of the order, or a list after which all are zero."""
        if isinstance(Gamma, Growth):
            return Gamma
        if isinstance(Gamma, numbers.Real) or getattr(Gamma, "ndim", None) == 0:
            return cls(Wide([checks.real("Gamma", Gamma, 0, math.inf, "[)")]), constant=True)
        if not callable(Gamma):
            listed = checks.reals("Gamma", Gamma, 1, 0)
            checks.integer("the length of Gamma", len(listed), 1, ORDERS - 2, "give a function")
            return cls(Wide(np.pad(listed, (0, ORDERS - len(listed)))))
        pairs: list[tuple[float, float]] = []
        for order in range(1, ORDERS + 1):
            try:
                with np.errstate(over="ignore"):
                    pair = _exactly(Gamma(order), order)
            except OverflowError:
                pair = math.inf, 0
            if pair[0] == math.inf and order > _FEWEST:
                break
            pairs.append(pair)
        mantissas, exponents = np.array(pairs).T
        return cls(Wide(mantissas, exponents, error=EPS))

    @cached
    def _continuation(self) -> tuple[float, float, float]:
        """ln of the last value and of the last ratio, and the power of l that ratios grow by.

        Orders go in pairs, since every other one may be zero.
        """
        if self._beyond is not None:
            return self._beyond
        logs, count = log_of(self.table), len(self.table)
        if self.constant or np.isinf(logs[-2:].max()):
            return float(logs[-2:].max()), 0.0, 0.0
        late, early = (
            (logs[k - 2 : k].max() - logs[k - 4 : k - 2].max()) / 2 for k in (count, count // 2)
        )
        if not math.isfinite(late + early):
            return math.inf, 0.0, 0.0
        # In sixteenths, so that l! has exactly 1, which is the edge of convergence.
        power = max(math.ceil(16 * (late - early) / math.log(2) - 0.5), 0) / 16
        ratio = late + 3 * power / count
        return max(logs[-1], logs[-2] + ratio), ratio, power

    @property
    def later_ratios(self) -> tuple[float, float]:
        """ln of the ratio of the last orders in the table, and the power of l that it grows by."""
        return self._continuation[1:]

    def logs(self, count: int) -> Floats:
        """Return ln Gamma_l for l = 1 ... count."""
        (last, ratio, power), known = self._continuation, len(self.table)
        later = np.arange(known + 1, count + 1)
        rise = log_factorial(later) - log_factorial(known) - (later - known) * math.log(known)
        return np.append(log_of(self.table[:count]), last + (later - known) * ratio + power * rise)

    def values(self, count: int) -> Wide:
        """Return Gamma_l for l = 1 ... count."""
        if self.constant:
            return self.table[np.zeros(count, np.intp)]
        values = wide_up(self.logs(count))
        values[: len(self.table)] = self.table[:count]
        return values

    def series(self, rho: float, first: int, shifts: Any = 0) -> Any:
        """Return ln of the sum over k >= first of Gamma_(k + shift) rho^k / k!, or inf."""
        shifts, known = np.asarray(shifts), len(self.table)
        k = np.arange(first, first + _TERMS)
        logs = np.append(-math.inf, self.logs(int(k[-1] + shifts.max())))
        powers = np.where(k, log_product(np.maximum(k, 1) * log(rho), -log_factorial(k)), 0)
        terms = log_product(logs[k + shifts[..., None]], powers)
        _, ratio, power = self._continuation
        # With a power of at most 1, the later terms fall at least by the last ratio.
        step = rho * np.exp(ratio) * ((k[-1] + 1 + shifts) / known) ** power / (k[-1] + 1)
        falls = (step < 1) & (power <= 1)
        rest = log_product(terms[..., -1], np.where(falls, -log(np.abs(1 - step)), math.inf))
        return np.logaddexp(log_sum(terms), rest)

    def within(self, rho: float) -> Growth:
        """Return the factors at all points x with sum b_i |x_i - c_i| <= rho, given those at c."""
        if self.constant:
            return Growth(self.table * Wide(Interval(rho).exp().upper), constant=True)
        return Growth(wide_up(self.series(rho, 0, np.arange(1, len(self.table) + 1))))

    def converges(self, rho: float) -> bool:
        """Tell whether the Taylor series converges where sum b_i |x_i - c_i| <= rho."""
        return bool(exp_up(self.series(rho, 1)) < math.inf)

    def describe(self) -> Any:
        """Return plain data: a number, or the table."""
        if self.constant:
            return float(self.table.floats()[0])
        table = self.table
        exponents = np.where(table.positive, table.exponent, 0).astype(int)
        return {"mantissas": table.mantissa.tolist(), "exponents": exponents.tolist()}

    @classmethod
    def described(cls, record: Any) -> Growth:
        """Read what `describe` gives, or a list."""
        if not isinstance(record, dict):
            return cls.of(record)
        if set(record) != {"mantissas", "exponents"}:
            raise ValueError("a table of Gamma has the fields 'mantissas' and 'exponents' alone")
        mantissas = checks.reals("mantissas", record["mantissas"], 1, 0)
        exponents = np.floor(checks.reals("exponents", record["exponents"], 1, -2e15, 2e15))
        if not _FEWEST <= len(mantissas) == len(exponents) <= ORDERS:
            raise ValueError(f"a table of Gamma lists from {_FEWEST} to {ORDERS} orders")
        return cls(Wide(mantissas, exponents, error=EPS))
