import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import poly_divmod, poly_mul

from pydnet import gf2

polynomials = st.integers(0, 2**64 - 1)
moduli = st.integers(2, 2**64 - 1)


@given(polynomials, polynomials, moduli)
def test_arithmetic_is_the_schoolbook_one(a, b, f):
    product = poly_mul(a, b)
    assert gf2.mul(a, b) == product
    assert gf2.divmod(product, f) == poly_divmod(product, f)
    assert gf2.mulmod(a, b, f) == poly_divmod(product, f)[1]


@given(polynomials, st.integers(0, 2**130), moduli)
def test_powmod(a, exponent, f):
    expected = 1
    for bit in f"{exponent:b}":
        expected = poly_divmod(poly_mul(poly_mul(expected, expected), a if bit == "1" else 1), f)[1]
    assert gf2.powmod(a, exponent, f) == expected


@given(polynomials, moduli)
def test_gcd_and_inverse(a, f):
    x, y = a, f
    while y:
        x, y = y, poly_divmod(x, y)[1]
    assert gf2.gcd(a, f) == x
    if x == 1:
        assert poly_divmod(poly_mul(a, gf2.inverse(a, f)), f)[1] == 1
    else:
        with pytest.raises(ValueError, match="no inverse"):
            gf2.inverse(a, f)


@given(polynomials, moduli, st.integers(0, 200))
def test_laurent_is_long_division(g, f, digits):
    assert gf2.laurent(g, f, digits) == poly_divmod(g << digits, f)[0] % 2**digits


def test_irreducible_and_primitive_by_definition():
    for f in range(1024):
        irreducible = f > 1 and all(poly_divmod(f, d)[1] for d in range(2, min(f, 32)))
        assert gf2.is_irreducible(f) == irreducible
        powers, x = set(), 1
        while irreducible and x and x not in powers:
            powers.add(x)
            x = poly_divmod(x << 1, f)[1]
        assert gf2.is_primitive(f) == (
            irreducible and f != 2 and len(powers) == 2 ** (f.bit_length() - 1) - 1
        )


def test_high_degrees():
    assert gf2.is_primitive(2**63 + 3)
    assert not gf2.is_irreducible(poly_mul(2**31 + 9, 2**31 + 9))
    assert gf2.is_irreducible(2**61 - 1) and not gf2.is_primitive(2**61 - 1)  # x has order 61
