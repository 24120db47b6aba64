import pickle

import numpy as np
import pytest
import qmcpy
import reference
from hypothesis import given
from hypothesis import strategies as st
from reference import poly_divmod, poly_mul, seeds
from scipy.stats import qmc

import pydnet


@pytest.mark.parametrize(("s", "m"), [(1, 12), (3, 11), (40, 9), (21201, 4)])
def test_sobol_is_scipys(s, m):
    expected = qmc.Sobol(s, scramble=False).random_base2(m)
    np.testing.assert_array_equal(pydnet.sobol(s).points(2**m, order="gray"), expected)


def test_sobol_in_natural_order_is_qmcpys():
    with pytest.warns(Warning, match="origin"):
        expected = qmcpy.DigitalNetB2(50, randomize=False).gen_samples(256)
    np.testing.assert_array_equal(pydnet.sobol(50).points(256), expected)


def test_late_sobol_columns_are_scipys():
    peer = qmc.Sobol(300, scramble=False, bits=64)
    np.testing.assert_array_equal(pydnet.sobol(300).columns, peer._sv)


@given(
    seeds,
    st.sampled_from([1, 2, 3, 7, 64, 65, 2100]),
    st.integers(1, 64),
    st.integers(1, 64),
    st.booleans(),
)
def test_any_range_by_definition(rng, s, m, digits, gray):
    net = reference.random_net(rng, s, m, regular=False, digits=digits)
    n = int(rng.integers(min(net.n, 5000 // s) + 1))
    start = min(int(rng.integers(net.n, dtype=np.uint64)), net.n - n)
    options = {"start": start, "order": "gray" if gray else "natural"}
    words, points = net.integers(n, **options), net.points(n, **options)
    for row in rng.integers(n, size=4).tolist() if n else []:
        index = start + row
        expected = reference.point(net.columns, index ^ index >> 1 if gray else index)
        assert words[row].tolist() == expected
        assert points[row].tolist() == [(y << 53 >> digits) / 2**53 for y in expected]


@pytest.mark.parametrize("order", ["natural", "gray"])
@pytest.mark.parametrize("start", [0, 2**52 - 300, 2**52 - 299, 2**52, 2**60])
def test_the_53rd_digit_is_kept(start, order):
    words = pydnet.sobol(3).integers(300, start=start, order=order)
    points = pydnet.sobol(3).points(300, start=start, order=order)
    assert np.array_equal(points * 2**53, words >> np.uint64(11))


@given(st.integers(2, 2**64 - 1), seeds)
def test_lattice_by_definition(f, rng):
    m = f.bit_length() - 1
    vector, h = rng.integers(2**m, size=3).tolist(), int(rng.integers(2**m))
    expected = [poly_divmod(poly_mul(h, g) << m, f)[0] % 2**m for g in vector]
    assert pydnet.PolynomialLattice(f, vector).integers(1, start=h)[0].tolist() == expected


def test_niederreiter_by_definition():
    sequence = pydnet.niederreiter(111013)
    polynomials = np.concatenate([pydnet.tables.irreducible(d) for d in range(1, 21)]).tolist()
    for i in [0, 1, 2, 3, 50, 4095, 4096, 111012]:
        p, power = polynomials[i], 1
        e, matrix = p.bit_length() - 1, sequence.project([i]).matrices()[0]
        for row in range(64):
            power = poly_mul(power, p) if row % e == 0 else power
            assert (
                int("".join(map(str, matrix[row])), 2)
                == poly_divmod(1 << e - 1 - row % e + 64, power)[0]
            )
        assert np.array_equal(np.tril(matrix), np.eye(64))


def test_niederreiters_first_numerators_give_singular_blocks():
    """With x^k over x^2 + x + 1, the first three rows and columns have rank 2."""
    rows = [poly_divmod(1 << k + 3, power)[0] for k, power in [(0, 7), (1, 7), (0, poly_mul(7, 7))]]
    assert not pydnet.DigitalNet([rows], 3).is_projection_regular
    assert pydnet.niederreiter(30).is_projection_regular


@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.float64, np.longdouble, ">f8"])
@pytest.mark.parametrize("center", [False, True])
def test_points_stay_below_one(dtype, center):
    points = pydnet.DigitalNet([[2**64 - 1]], 64).points(dtype=dtype, center=center)
    assert points.dtype == dtype and 0.999 < points[1, 0] < 1 and (points[0, 0] > 0) == center


def test_center():
    net = pydnet.sobol(3).net(5)
    np.testing.assert_array_equal(net.points(center=True), net.points() + 1 / 64)


def test_out_may_be_strided_and_workers_change_nothing():
    sequence = pydnet.sobol(5).randomize(rng=0)
    expected = sequence.points(300_001, start=77, workers=1)
    out = np.full((300_001, 10), np.nan)
    sequence.points(start=77, out=out[:, ::2], workers=3)
    assert np.array_equal(out[:, ::2], expected) and np.isnan(out[:, 1::2]).all()


def test_the_end_of_a_sequence():
    sequence = pydnet.sobol(2)
    assert sequence.integers(1, start=2**64 - 1)[0].tolist() == reference.point(
        sequence.columns, 2**64 - 1
    )
    with pytest.raises(ValueError, match=str(2**64)):
        sequence.points(2, start=2**64 - 1)


@given(seeds)
def test_matrices_projections_and_prefixes(rng):
    net = reference.random_net(rng, 4, 5, regular=False, digits=9)
    assert pydnet.DigitalNet.from_matrices(net.matrices()) == net
    assert np.array_equal(net.project([3, 1]).points(), net.points()[:, [3, 1]])
    assert np.array_equal(net.net(3).points(), net.points(8))
    assert net.is_projection_regular == all(
        len(set(column)) == 32 for column in net.integers().T >> 4
    )


@pytest.mark.parametrize(
    "rule",
    [
        pydnet.sobol(4),
        pydnet.sobol(4).net(5).randomize(rng=0),
        pydnet.PolynomialLattice(19, [1, 7]),
    ],
    ids=repr,
)
def test_rules_are_immutable_and_picklable(rule):
    points = rule.points(8)
    with pytest.raises(AttributeError):
        rule.s = 2
    columns = rule.columns
    columns.flags.writeable = True
    columns[:] = 0
    copy = pickle.loads(pickle.dumps(rule))
    assert copy == rule and hash(copy) == hash(rule) and len(repr(rule)) < 100
    assert np.array_equal(copy.points(8), points) and np.array_equal(rule.points(8), points)
