"""Polynomials over GF(2), of degree up to 63.

A polynomial is an int whose bit i is the coefficient of x^i, so x^3 + x + 1 is 0b1011.
"""

import functools
import math

from ._core import poly
from ._support import checks

__all__ = [
    "divmod",
    "gcd",
    "generator",
    "inverse",
    "is_irreducible",
    "is_primitive",
    "laurent",
    "mul",
    "mulmod",
    "powmod",
]


def _polynomial(name: str, value: int, low: int = 0) -> int:
    return checks.integer(name, value, low, 2**64 - 1, "the degree is at most 63")


def _residue(name: str, value: int, modulus: int) -> int:
    """Reduce a polynomial of degree up to 127, such as a result of `mul`."""
    return divmod(checks.integer(name, value, 0, 2**128 - 1), modulus)[1]


def mul(a: int, b: int) -> int:
    """Return the product a b, whose degree may reach 126.

    Examples
    --------
    >>> bin(mul(0b11, 0b11))
    '0b101'
    """
    return poly.mul(_polynomial("a", a), _polynomial("b", b))


def divmod(a: int, b: int) -> tuple[int, int]:
    """Return the quotient and remainder of a, of degree up to 127, by the non-zero b."""
    a, b = checks.integer("a", a, 0, 2**128 - 1), _polynomial("b", b, 1)
    quotient = 0
    while (excess := a.bit_length() - 64) > 0:
        part, rest = poly.quotient_and_remainder(a >> excess, b)
        quotient ^= part << excess
        a = rest << excess | a & (1 << excess) - 1
    part, rest = poly.quotient_and_remainder(a, b)
    return quotient ^ part, rest


def mulmod(a: int, b: int, modulus: int) -> int:
    """Return a b modulo the non-zero `modulus`."""
    modulus = _polynomial("modulus", modulus, 1)
    return poly.mulmod(_residue("a", a, modulus), _residue("b", b, modulus), modulus)


def powmod(a: int, exponent: int, modulus: int) -> int:
    """Return a to the power `exponent`, a non-negative int of any size, modulo `modulus`."""
    modulus, exponent = _polynomial("modulus", modulus, 1), checks.integer("exponent", exponent)
    a, result = _residue("a", a, modulus), 1
    while True:
        result = poly.mulmod(result, poly.powmod(a, exponent % 2**63, modulus), modulus)
        exponent >>= 63
        if not exponent:
            return result
        a = poly.powmod(a, 2**63, modulus)


def gcd(a: int, b: int) -> int:
    """Return the greatest common divisor; that of 0 and 0 is 0."""
    return poly.gcd(_polynomial("a", a), _polynomial("b", b))


def inverse(a: int, modulus: int) -> int:
    """Return the inverse of a modulo `modulus`.

    Raises
    ------
    ValueError
        If they have a common factor.
    """
    modulus = _polynomial("modulus", modulus, 2)
    result = poly.inverse(_residue("a", a, modulus), modulus)
    if not result:
        raise ValueError(f"a = {a} has no inverse: it shares a factor with the modulus {modulus}")
    return result


def is_irreducible(f: int) -> bool:
    """Tell whether f has positive degree and no proper factor."""
    return poly.is_irreducible(_polynomial("f", f))


def is_primitive(f: int) -> bool:
    """Tell whether f is irreducible and x generates its non-zero residues.

    Examples
    --------
    >>> is_irreducible(283), is_primitive(283), is_primitive(285)
    (True, False, True)
    """
    f = _polynomial("f", f)
    return f != 2 and poly.is_irreducible(f) and _generates(2, f)


def generator(modulus: int) -> int:
    """Return the least polynomial whose powers are all non-zero residues of an irreducible."""
    modulus = _polynomial("modulus", modulus)
    if not poly.is_irreducible(modulus):
        raise ValueError(f"modulus must be irreducible to have a generator, and {modulus} is not")
    return next(g for g in range(1, modulus) if _generates(g, modulus))


def laurent(g: int, modulus: int, digits: int) -> int:
    """Expand g / modulus in powers of 1/x.

    Parameters
    ----------
    g, modulus : int
        The numerator and the non-zero denominator.
    digits : int
        How many coefficients, at most 4,096.

    Returns
    -------
    int
        The coefficients of x^-1 ... x^-digits, the first most significant. Over 2**digits it is
        the paper's fractional part {g / modulus}.

    Examples
    --------
    >>> format(laurent(1, 0b111, 6), "06b")
    '011011'
    """
    modulus = _polynomial("modulus", modulus, 1)
    g, left, result = _residue("g", g, modulus), checks.integer("digits", digits, 0, 4096), 0
    while left:
        count = min(left, 63)
        result = result << count | poly.laurent(g, modulus, count)
        g, left = poly.mulmod(g, 1 << count, modulus), left - count
    return result


def _generates(g: int, f: int) -> bool:
    m = f.bit_length() - 1
    return all(poly.powmod(g, (2**m - 1) // prime, f) != 1 for prime in _order_primes(m))


@functools.cache
def _order_primes(m: int) -> frozenset[int]:
    """Return the prime factors of 2^m - 1."""
    primes = {prime for d in range(2, m) if m % d == 0 for prime in _order_primes(d)}
    rest = 2**m - 1
    for prime in primes:
        while rest % prime == 0:
            rest //= prime
    # Modulo each remaining prime, 2 has order m; so the prime is 1 modulo m, and odd.
    step = math.lcm(2, m)
    divisor = 1 + step
    while rest > 1:
        if _is_prime(rest):
            divisor = rest
        while rest % divisor:
            divisor += step
        primes.add(divisor)
        rest //= divisor
    return frozenset(primes)


def _is_prime(n: int) -> bool:
    """Miller and Rabin's test, with the twelve bases that make it exact below 2^64."""
    twos = ((n - 1) & (1 - n)).bit_length() - 1
    for base in (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37):
        x = pow(base, (n - 1) >> twos, n)
        if base % n and x != 1 and all(pow(x, 2**k, n) != n - 1 for k in range(twos)):
            return False
    return True
