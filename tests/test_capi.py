"""The C interface, called through ctypes with the layout of versions 1 and 2.

That layout is a promise to compiled extensions: add to its end, and never change it.
"""

import ctypes as c
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import pydnet
from pydnet import _capi, gf2

WORD, POINTER, INT, SIZE = c.c_uint64, c.c_void_p, c.c_int, c.c_size_t
INVALID, RANGE = -1, -2
FILL = INT, POINTER, WORD, SIZE, INT, POINTER
FUNCTIONS = {
    "message": (c.c_char_p, INT),
    "mul": (INT, WORD, WORD, POINTER, POINTER),
    "divmod": (INT, WORD, WORD, POINTER, POINTER),
    "mulmod": (INT, WORD, WORD, WORD, POINTER),
    "powmod": (INT, WORD, WORD, WORD, POINTER),
    "inverse": (INT, WORD, WORD, POINTER),
    "laurent": (INT, WORD, WORD, INT, POINTER),
    "gcd": (WORD, WORD, WORD),
    "is_irreducible": (INT, WORD),
    "rule_from_object": (INT, c.py_object, POINTER),
    "rule_from_lattice": (INT, WORD, POINTER, SIZE, POINTER),
    "rule_free": (None, POINTER),
    "view": (INT, POINTER, POINTER),
    "points": FILL,
    "points_float": FILL,
    "integers": FILL,
    "cursor_new": (INT, POINTER, WORD, INT, POINTER),
    "cursor_next": (INT, POINTER, POINTER),
    "cursor_free": (None, POINTER),
    "merit": (INT, POINTER, INT, INT, c.c_double, POINTER, POINTER, SIZE, POINTER, POINTER),
    # Version 2.
    "measure_from_object": (INT, c.py_object, POINTER),
    "measure_free": (None, POINTER),
    "measure_size": (INT, POINTER, POINTER, POINTER),
    "nodes": (INT, POINTER, POINTER, WORD, SIZE, INT, POINTER),
}


class Table(c.Structure):  # CFUNCTYPE releases the GIL
    _fields_ = [
        ("version", c.c_uint),
        *((name, c.CFUNCTYPE(*types)) for name, types in FUNCTIONS.items()),
    ]


class View(c.Structure):
    _fields_ = [
        ("s", SIZE),
        ("m", INT),
        ("digits", INT),
        ("randomized", INT),
        ("columns", c.POINTER(WORD)),
    ]


_pointer_of = c.PYFUNCTYPE(POINTER, c.py_object, c.c_char_p)(("PyCapsule_GetPointer", c.pythonapi))
api = Table.from_address(_pointer_of(_capi._C_API, b"pydnet._capi._C_API"))
words = st.integers(0, 2**64 - 1)


def output(function, *arguments, kind=WORD, count=1):
    found = [kind() for _ in range(count)]
    assert function(*arguments, *map(c.byref, found)) == 0
    return found[0].value if count == 1 else tuple(x.value for x in found)


@given(words, words, st.integers(2, 2**64 - 1))
def test_polynomials(a, b, f):
    product = reference.poly_mul(a, b)
    assert output(api.mul, a, b, count=2) == divmod(product, 2**64)
    assert output(api.divmod, a, f, count=2) == reference.poly_divmod(a, f)
    assert output(api.mulmod, a, b, f) == reference.poly_divmod(product, f)[1]
    assert output(api.powmod, a, b, f) == gf2.powmod(a, b, f)
    assert output(api.laurent, a, f, 64) == reference.poly_divmod(a << 64, f)[0] % 2**64
    assert (api.gcd(a, f), api.is_irreducible(f)) == (gf2.gcd(a, f), gf2.is_irreducible(f))
    if gf2.gcd(a, f) == 1:
        assert output(api.inverse, a, f) == gf2.inverse(a, f)


@given(
    reference.seeds,
    st.sampled_from([None, "owen", "linear", "shift"]),
    st.integers(1, 2),
    st.integers(0, 3),
)
def test_points_and_cursors(rng, kind, alpha, flags):
    rule = pydnet.sobol(6).interlace(alpha)
    rule = rule.net(9) if rng.integers(2) else rule
    rule = rule.randomize(kind, rng=rng) if kind else rule
    handle, start, view = output(api.rule_from_object, rule, kind=POINTER), rule.n - 100, View()
    assert api.view(handle, c.byref(view)) == 0
    assert (view.s, view.m, view.digits, view.randomized) == (
        rule.s,
        rule.m,
        rule.digits,
        bool(kind),
    )
    assert [
        word >> 64 - rule.digits for word in view.columns[: rule.s * rule.m]
    ] == rule.columns.ravel().tolist()
    options = {"start": start, "order": "gray" if flags & 1 else "natural"}
    points = rule.points(100, center=flags >> 1, **options)
    for fill, mask, expected in [
        (api.points, 3, points),
        (api.points_float, 3, rule.points(100, center=flags >> 1, dtype=np.float32, **options)),
        (api.integers, 1, rule.integers(100, **options)),
    ]:
        out = np.empty_like(expected)
        assert fill(handle, start, 100, flags & mask, out.ctypes.data) == 0 and np.array_equal(
            out, expected
        )
        assert fill(handle, start + 1, 100, 0, out.ctypes.data) == RANGE
    cursor, x = output(api.cursor_new, handle, start, flags, kind=POINTER), np.empty(rule.s)
    assert all(
        api.cursor_next(cursor, x.ctypes.data) == 0 and np.array_equal(x, row) for row in points
    )
    assert api.cursor_next(cursor, x.ctypes.data) == RANGE
    api.cursor_free(cursor)
    api.rule_free(handle)


@given(reference.seeds, st.integers(1, 10), st.integers(0, 2), st.integers(0, 1))
def test_merit(rng, m, figure, pod):
    vector = rng.integers(2**m, size=4, dtype=np.uint64)
    weights = reference.random_weights(rng, 4, pod)
    modulus = pydnet.tables.modulus(m)
    gamma = weights.gamma
    Gamma = weights.Gamma if pod else np.empty(0)
    handle = output(api.rule_from_lattice, modulus, vector.ctypes.data, 4, kind=POINTER)
    orders = (Gamma.ctypes.data if pod else None, len(Gamma))
    value, error = output(
        api.merit, handle, m, figure, 2.5, gamma.ctypes.data, *orders, kind=c.c_double, count=2
    )
    api.rule_free(handle)
    expected = pydnet.merit(
        pydnet.PolynomialLattice(modulus, vector), weights, figure=["B", "R", "P2.5"][figure]
    )
    assert abs(value - expected) <= error + 1e-9 * expected and error < 1e-8 * expected + 1e-20


def test_failures_are_codes():
    out = c.byref(WORD())
    assert (
        INVALID
        == api.rule_from_object("sobol", out)
        == api.divmod(1, 0, out, out)
        == api.inverse(3, 5, out)
    )
    assert (
        INVALID
        == api.points(None, 0, 1, 0, out)
        == api.cursor_next(None, out)
        == api.mul(1, 1, None, out)
    )
    assert b"limit" in api.message(RANGE)


def test_the_header_has_the_same_table():
    header = Path(pydnet.get_include(), "pydnet.h").read_text()
    assert re.findall(r"\(\*(\w+)\)\(", header) == list(FUNCTIONS)
    assert f"#define PYDNET_API_VERSION {api.version}" in header


@pytest.mark.skipif(
    sys.platform != "linux" or not shutil.which("c++"), reason="needs a Unix C++ compiler"
)
def test_a_newer_extension_in_cpp_gets_an_import_error(root, tmp_path):
    include = [f"-I{pydnet.get_include()}", "-isystem", sysconfig.get_path("include")]
    flags = [
        "-x",
        "c++",
        "-Wall",
        "-Wextra",
        "-Werror",
        "-shared",
        "-fPIC",
        "-DPYDNET_API_VERSION=99",
    ]
    source = root / "examples/extensions/with_c.c"
    subprocess.run(["c++", *flags, *include, source, "-o", tmp_path / "with_c.so"], check=True)
    done = subprocess.run(
        [sys.executable, "-c", "import with_c"], cwd=tmp_path, capture_output=True, text=True
    )
    assert "ImportError: this module needs version 99" in done.stderr


def test_nodes_are_the_quantiles_of_the_points():
    laws, rule = [stats.norm(), stats.beta(2, 5), stats.poisson(3)], pydnet.sobol(3).net(15)
    handle, x = output(api.rule_from_object, rule, kind=POINTER), np.empty((30_000, 3))
    measure = output(api.measure_from_object, laws, kind=POINTER)
    assert output(api.measure_size, measure, kind=SIZE, count=2) == (3, 3)
    assert api.nodes(handle, measure, 5, len(x), 3, x.ctypes.data) == 0
    y = rule.points(len(x), start=5, order="gray", center=True)
    assert np.allclose(x.T, [law.ppf(part) for law, part in zip(laws, y.T)], 1e-13, 0)
    assert api.nodes(handle, measure, 3000, len(x), 0, x.ctypes.data) == RANGE
    assert api.nodes(handle, measure, 0, 1, 4, x.ctypes.data) == INVALID
    assert api.nodes(handle, None, 0, 1, 0, x.ctypes.data) == INVALID
    api.measure_free(measure)
    api.rule_free(handle)


def test_a_wrong_measure_is_a_status():
    handle, x = output(api.rule_from_object, pydnet.sobol(1), kind=POINTER), np.empty(8)
    line = pydnet.ProductMeasure.uniform(0, 1)
    for wrong in ("x", pydnet.Box(0, 1), pydnet.Mixture([line], [1]), line.map(lambda x: 1j * x)):
        assert api.measure_from_object(wrong, c.byref(POINTER())) == INVALID
    widening = line.map(lambda x: x * x.T)
    for source, status in ((pydnet.Gaussian([0, 0], 1), INVALID), (widening, -4)):
        measure = output(api.measure_from_object, source, kind=POINTER)
        assert api.nodes(handle, measure, 0, 4, 0, x.ctypes.data) == status
        api.measure_free(measure)
    api.measure_free(None)
    api.rule_free(handle)
