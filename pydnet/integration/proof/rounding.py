"""The rounding in an estimate, which every proved bound includes."""

from __future__ import annotations

from ..._support.interval import EPS, Interval
from ...measures.joint.strata import Stratum

# Of the largest value: each part of the estimate has a double-double sum, a division, and one more
# rounding where a bound is added to it.
_SUM_ERROR = 4 * EPS
_EXP_ERROR = 8 * EPS  # of a value that is given by its logarithm


def of_mean(largest: float, exponent: int, miss: float) -> float:
    """Bound the error of a mean of values, each within `miss` of the integrand's.

    `exponent` is the largest power of two, in size, that was taken out of their logarithms.
    """
    # The multiples of ln 2 have 73 digits while their first part is exact.
    from_logs = _EXP_ERROR + exponent * (EPS if exponent > 2**31 else 2.0**-70) if exponent else 0
    return (Interval(largest) * (_SUM_ERROR + from_logs) + miss).upper


def of_share(error: float, size: float, stratum: Stratum, parts: int, log: bool) -> float:
    """Bound the error of a mean times a part's share, where that product has the given size."""
    # The share's own error, and the roundings of this product and of the sum of the parts.
    relative = (parts + 4 + 4 * log * abs(stratum.log_share)) * EPS
    relative += 0 if log else float(stratum.share.hi / stratum.share.lo - 1)
    return (stratum.share * error + Interval(size) * relative).upper
