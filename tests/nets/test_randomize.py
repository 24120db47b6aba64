import itertools

import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from reference import seeds
from scipy import stats

import pydnet

KINDS = ["owen", "linear", "shift"]


def copies(columns, digits, count, kind="owen"):
    """Independent randomisations of one coordinate, as the columns of an array."""
    return pydnet.DigitalNet([columns] * count, digits).randomize(kind, rng=1)


@given(seeds, st.sampled_from(KINDS))
def test_common_prefixes_keep_their_length(rng, kind):
    columns = rng.integers(2**64, size=(3, 6), dtype=np.uint64) >> rng.integers(
        64, size=(3, 6), dtype=np.uint64
    )
    net = pydnet.DigitalNet(columns, 64)
    before, after = net.integers().tolist(), net.randomize(kind, rng=rng).integers().tolist()
    for a, b, i in zip(*rng.integers(64, size=(2, 100)), itertools.cycle(range(3))):
        assert (before[a][i] ^ before[b][i]).bit_length() == (
            after[a][i] ^ after[b][i]
        ).bit_length()


@pytest.mark.parametrize("kind", KINDS)
def test_every_digit_of_a_point_is_fair(kind):
    words = copies([2, 1], 2, 20000, kind).integers()[3]
    ones = np.array([(words >> np.uint64(k) & np.uint64(1)).mean() for k in range(64)])
    assert np.abs(ones - 0.5).max() < 4.5 * 0.5 / np.sqrt(20000)
    assert stats.kstest(words / 2.0**64, "uniform").pvalue > 1e-3


@pytest.mark.parametrize("top", [0, 3, 10, 18, 22, 30, 58])
def test_flips_at_different_nodes_are_independent(top):
    """Take the 31 nodes of the subtree below the zero prefix of length `top`."""
    count = 30000
    words = copies([1 << 63 - top - k for k in range(5)], 64, count).integers()
    flips = np.array(
        [
            1 - 2.0 * (words[index] >> np.uint64(63 - top - depth) & np.uint64(1))
            for depth in range(5)
            for index in range(2**depth)
        ]
    )
    products = [
        flips[list(nodes)].prod(axis=0).mean()
        for size in (1, 2, 3)
        for nodes in itertools.combinations(range(31), size)
    ]
    assert np.abs(products).max() < 4.8 / np.sqrt(count)
    # A linear scramble has the same variance, but ties any four nodes whose prefixes sum to zero.
    for nodes in ([3, 4, 5, 6], [15, 16, 17, 18], list(range(15, 31))):
        assert abs(flips[nodes].prod(axis=0).mean()) < 4 / np.sqrt(count)


@pytest.mark.parametrize("depth", [18, 19, 20, 21, 30])
def test_the_flips_of_one_scramble_have_no_structure(depth):
    """Over all prefixes of 18 digits, the Walsh spectrum of the flips is that of coin tosses."""
    words = pydnet.sobol(1).net(18).randomize(rng=depth).integers()[:, 0]
    spectrum = 1 - 2.0 * (words >> np.uint64(63 - depth) & np.uint64(1))
    for _ in range(18):
        spectrum = (
            np.append(spectrum[::2] + spectrum[1::2], spectrum[::2] - spectrum[1::2]) / 2**0.5
        )
    assert np.abs(spectrum).max() < 5.7 and abs(stats.kurtosis(spectrum)) < 0.04


@pytest.mark.parametrize("kind", ["owen", "linear"])
def test_variance_is_the_exact_one(kind):
    """In one coordinate a scrambled net is a stratified sample, whose variance is known."""
    x = copies([4, 2, 1], 3, 200000, kind).points()
    cells = np.arange(9) / 8
    exact = (8 * np.diff(cells**5) / 5 - (8 * np.diff(cells**3) / 3) ** 2).sum() / 64
    assert (x**2).mean(axis=0).var() == pytest.approx(exact, rel=0.02)


def test_variance_in_two_coordinates():
    """For the centred product it is a sum over pairs of points, by their common digits."""
    net, count = pydnet.sobol(3).project([0, 2]).net(3), 100000
    x = pydnet.DigitalNet(np.tile(net.columns, (count, 1)), 3).randomize(rng=2).points() - 0.5

    def covariance(a, b):
        common = 3 - (a ^ b).bit_length()
        return 1 / 12 if a == b else (1 - 4.0**-common) / 12 - 4.0**-common / 16

    rows = net.integers().tolist()
    exact = np.mean([covariance(p[0], q[0]) * covariance(p[1], q[1]) for p in rows for q in rows])
    assert (x[:, ::2] * x[:, 1::2]).mean(axis=0).var() == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("alpha", [1, 2, 3])
def test_any_index_is_reached_directly(kind, alpha):
    sequence = pydnet.sobol(2 * alpha).randomize(kind, rng=3).interlace(alpha)
    for start in (0, 2**40 - 5):
        block = sequence.integers(3000, start=start)
        assert all(
            np.array_equal(sequence.integers(1, start=start + k)[0], block[k])
            for k in (0, 4, 5, 2999)
        )
    assert np.array_equal(sequence.net(6).points(), sequence.points(64))


@given(seeds, st.integers(2, 5), st.sampled_from([None, *KINDS]))
def test_interlacing_by_definition(rng, alpha, kind):
    net = reference.random_net(rng, 2 * alpha, 3, digits=int(rng.integers(3, 40)))
    net = net.randomize(kind, rng=rng) if kind else net
    for row, woven in zip(net.integers().tolist(), net.interlace(alpha).integers().tolist()):
        texts = [f"{y:0{net.digits}b}" for y in row]
        assert woven == [
            int("".join(map("".join, zip(*texts[k : k + alpha])))[:64], 2) for k in (0, alpha)
        ]


@pytest.mark.parametrize("kind", KINDS)
def test_interlacing_commutes_with_randomising(kind):
    sequence = pydnet.sobol(4)
    assert sequence.interlace(2).randomize(kind, rng=0) == sequence.randomize(
        kind, rng=0
    ).interlace(2)
