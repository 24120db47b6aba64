"""Definitions, slow and in exact arithmetic where they can be, and random small cases."""

import itertools
import math
from fractions import Fraction

import numpy as np
from hypothesis import strategies as st

import pydnet

seeds = st.integers(0, 2**32).map(np.random.default_rng)


def subsets(s):
    return [u for size in range(1, s + 1) for u in itertools.combinations(range(s), size)]


def poly_mul(a, b):
    result = 0
    for k in range(b.bit_length()):
        result ^= (b >> k & 1) * a << k
    return result


def poly_divmod(a, b):
    quotient = 0
    while (gap := a.bit_length() - b.bit_length()) >= 0:
        quotient, a = quotient | 1 << gap, a ^ b << gap
    return quotient, a


def point(columns, index):
    """The coordinates of a point, as integers."""
    result = [0] * len(columns)
    for i, row in enumerate(columns.tolist()):
        for j, column in enumerate(row):
            result[i] ^= (index >> j & 1) * column
    return result


def walsh(k, y, digits):
    return (-1) ** sum(k >> j & y >> digits - 1 - j & 1 for j in range(min(digits, k.bit_length())))


def mu(k):
    return sum(entry.bit_length() for entry in k)


def walsh_mean(rows, digits, u, k):
    total = sum(math.prod(walsh(entry, row[i], digits) for i, entry in zip(u, k)) for row in rows)
    return Fraction(total, len(rows))


def dual_sum(rows, digits, u):
    """E(P,u), for points given as integers."""
    vectors = itertools.product(range(1, len(rows)), repeat=len(u))
    return sum(abs(walsh_mean(rows, digits, u, k)) / 2 ** mu(k) for k in vectors)


def t_value(net):
    """The least t for which every elementary interval of volume 2^(t - m) has 2^t points."""
    cells = (net.points() * net.n).astype(int)
    for t in range(net.m):
        shapes = (
            d for d in itertools.product(range(net.m - t + 1), repeat=net.s) if sum(d) == net.m - t
        )
        if all(
            set(np.unique(cells >> net.m - np.array(d), axis=0, return_counts=True)[1]) == {2**t}
            for d in shapes
        ):
            return t
    return net.m


def norm(terms, p):
    """The norm that is dual to p."""
    return np.linalg.norm(np.array(terms, float), math.inf if p == 1 else 1 + 1 / (p - 1))


def random_net(rng, s, m, regular=True, digits=None):
    digits, columns = digits or m, []
    while len(columns) < s:
        row = rng.integers(2**digits, size=m, dtype=np.uint64)
        if not regular or pydnet.DigitalNet([row], digits).is_projection_regular:
            columns.append(row)
    return pydnet.DigitalNet(np.array(columns), digits)


def random_weights(rng, s, kind=None):
    """Weights in eighths, so that sums of them are exact."""
    gamma, Gamma = rng.integers(1, 17, s) / 8, rng.integers(0, 17, rng.integers(1, s + 1)) / 8
    kind = rng.integers(4) if kind is None else kind
    if kind == 0:
        return pydnet.ProductWeights(gamma)
    if kind == 1:
        return pydnet.PODWeights(Gamma, gamma)
    if kind == 2:
        return pydnet.OrderWeights(Gamma, s)
    return pydnet.GeneralWeights({u: rng.integers(0, 9) / 8 for u in subsets(s)}, s)


def random_box(rng, s):
    a = rng.integers(-8, 8, s) / 4
    return pydnet.Box(a, a + rng.integers(1, 9, s) / 4)


def exact_kernel_mean(net, omega, gamma):
    """The figure for product weights, in fractions; omega maps the number of leading zeros, or
    None for zero, to a value. Points with the same zeros are counted together."""
    zeros = net.digits - np.frexp(net.integers().astype(float))[1]
    patterns, counts = np.unique(zeros @ 65 ** np.arange(net.s), return_counts=True)
    total = 0
    for pattern, count in zip(patterns.tolist(), counts.tolist()):
        z = [pattern // 65**i % 65 for i in range(net.s)]
        total += count * math.prod(
            1 + g * omega(None if k == net.digits else k) for g, k in zip(gamma, z)
        )
    return Fraction(total, net.n) - 1


def geometric_kernel(first, ratio):
    """omega for the levels c_j = first ratio^j."""

    def omega(z):
        return (
            first / (1 - ratio) if z is None else first * ((1 - ratio**z) / (1 - ratio) - ratio**z)
        )

    return omega
