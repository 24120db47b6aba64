import itertools
import json

import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from reference import seeds

import pydnet

small = st.sampled_from([(1, 4), (2, 1), (2, 4), (3, 2), (3, 3)])


@given(seeds, small, st.integers(1, 6))
def test_dual_vectors_counts_and_walsh_sums(rng, shape, digits):
    s, m = shape
    net = reference.random_net(rng, s, m, regular=False, digits=digits)
    rows, vectors = net.integers().tolist(), list(itertools.product(range(net.n), repeat=s))
    expected = [k for k in vectors[1:] if reference.walsh_mean(rows, digits, range(s), k)]
    assert sorted(net.dual()) == expected
    most = int(rng.integers(s * m + 2))
    short = list(net.dual(max_mu=most))
    assert sorted(short) == [k for k in expected if reference.mu(k) <= most]
    assert list(map(reference.mu, short)) == sorted(map(reference.mu, short))
    counts = [sum(reference.mu(k) == size for k in expected) for size in range(s * m + 1)]
    assert net.dual_counts() == counts and net.dual_counts(max_mu=most) == counts[: most + 1]
    assert sorted(net.dual([s - 1])) == [k[-1:] for k in expected if not any(k[:-1])]


@given(seeds, st.sampled_from([None, "shift", "linear", "owen"]), st.integers(1, 2))
def test_walsh_sum_of_randomised_nets(rng, kind, alpha):
    net = reference.random_net(rng, 2 * alpha, 3, regular=False).interlace(alpha)
    net = net.randomize(kind, rng=rng) if kind else net
    for k in rng.integers(16, size=(20, 2)).tolist():
        assert net.walsh_sum(k) == reference.walsh_mean(
            net.integers().tolist(), net.digits, [0, 1], k
        )


def test_short_vectors_of_a_large_net():
    net = pydnet.sobol(10).net(20)
    shortest = 21 - net.t_value()
    found = list(net.dual(max_mu=shortest + 1))
    assert reference.mu(found[0]) == shortest and all(net.walsh_sum(k) == 1 for k in found)
    assert len(found) == sum(net.dual_counts(max_mu=shortest + 1))
    assert net.walsh_sum(next(net.dual())) == 1  # lazy: there are 2^180


def test_counts_beyond_64_bits():
    assert sum(pydnet.sobol(12).net(9).dual_counts()) == 2 ** (9 * 11) - 1


@given(seeds, st.integers(1, 4), st.integers(1, 6), st.booleans())
def test_t_value_counts_points_in_intervals(rng, s, m, regular):
    net = reference.random_net(rng, s, m, regular)
    assert net.t_value() == reference.t_value(net)
    assert net.t_values(2) == {
        u: reference.t_value(net.project(u)) for u in reference.subsets(s) if len(u) <= 2
    }


@pytest.mark.parametrize("make", [pydnet.sobol, pydnet.niederreiter])
def test_the_degrees_bound_t(make):
    degrees = [max(f.bit_length() - 2, 0) for f in make(8)._parts.polynomials.tolist()]
    for m in (3, 8, 13):
        assert all(t <= sum(degrees[i] for i in u) for u, t in make(8).net(m).t_values(3).items())


def test_blocks_taken_smallest_first_are_no_nets():
    """Theorem 3's proof, as printed, takes points 1 to 8 for a net."""
    block = pydnet.sobol(2).points(8, start=1)
    assert (
        len(np.unique((block * [8, 1]).astype(int), axis=0)) < 8
        or len(np.unique((block * [1, 8]).astype(int), axis=0)) < 8
    )


def test_t_values_of_latnet_builder(shared):
    cases = [
        c for c in json.loads((shared / "reference/latnetbuilder.json").read_text()) if "t" in c
    ]
    assert cases
    for case in cases:
        lattice = "vector" in case and pydnet.PolynomialLattice(case["modulus"], case["vector"])
        assert (lattice or pydnet.sobol(case["s"]).net(case["m"])).t_value() == case["t"]
