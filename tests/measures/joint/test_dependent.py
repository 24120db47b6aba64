"""Boxes, Gaussian vectors, paths, copulas, mixtures and maps, against closed forms."""

import math
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import pydnet
from pydnet import Box, BrownianMotion, Copula, Gaussian, Mixture, ProductMeasure, integrate

COV = np.array([[2, 0.6, -0.3], [0.6, 1, 0.2], [-0.3, 0.2, 0.5]])
MEAN, SLOPE = np.array([1, -2, 0.5]), np.array([0.2, -0.1, 0.3])
TIMES = np.array([0.25, 0.5, 1.5])


def tilted(x):
    return np.exp((x * SLOPE).sum(axis=1))


def normal_mean(mean, cov):
    return math.exp(SLOPE @ mean + SLOPE @ cov @ SLOPE / 2)


def doubled(x):
    return 2 * x


def on_a_box(a, b):
    return np.prod((np.exp(SLOPE * b) - np.exp(SLOPE * a)) / SLOPE)


KINDS = {
    "box": (lambda: Box(-1, [1, 2, 3]), on_a_box(-1, np.array([1, 2, 3]))),
    "pca": (lambda: Gaussian(MEAN, COV), normal_mean(MEAN, COV)),
    "cholesky": (lambda: Gaussian(MEAN, COV, factor="cholesky"), normal_mean(MEAN, COV)),
    "scipy": (lambda: stats.multivariate_normal(MEAN, COV), normal_mean(MEAN, COV)),
    "arrays": (lambda: stats.norm(MEAN, [1, 2, 1]), normal_mean(MEAN, np.diag([1, 4, 1]))),
    "bridge": (
        lambda: BrownianMotion(TIMES, start=1, drift=-2, volatility=0.5, factor="bridge"),
        normal_mean(1 - 2 * TIMES, np.minimum.outer(TIMES, TIMES) / 4),
    ),
    "copula": (
        lambda: Copula([stats.norm(m) for m in MEAN], 0.5),
        normal_mean(MEAN, (1 + np.eye(3)) / 2),
    ),
    "mixture": (
        lambda: Mixture([Gaussian(MEAN, COV), ProductMeasure.uniform(0, [1] * 3)], [0.25, 0.75]),
        normal_mean(MEAN, COV) / 4 + 0.75 * on_a_box(0, 1),
    ),
    "map": (lambda: Gaussian(MEAN, COV).map(doubled), normal_mean(2 * MEAN, 4 * COV)),
}
EACH = pytest.mark.parametrize(("make", "exact"), KINDS.values(), ids=KINDS)


@pytest.fixture(scope="module")
def pool():
    with ProcessPoolExecutor(2) as found:
        yield found


@EACH
def test_each_way_to_run_has_the_same_bits(make, exact, pool, tmp_path):
    goal = {"rtol": 1e-4, "rng": 1}
    direct = integrate(tilted, make(), **goal)
    assert direct.converged and direct.estimate == pytest.approx(exact, rel=2e-4)
    path = tmp_path / "run.h5"
    integrate(tilted, make(), rtol=1e-2, rng=1, checkpoint=path)
    run = pydnet.Run(pickle.loads(pickle.dumps(make())), **goal)
    for _ in range(3):
        batch = run.ask(333)
        run.tell(batch, tilted(batch.x))
    run.save(tmp_path / "by hand.h5")
    run = pydnet.Run.load(tmp_path / "by hand.h5", make())
    while not run.done:
        for batch in reversed([x for x in (run.ask(5000), run.ask(777)) if x]):
            run.tell(batch, tilted(batch.x))
    others = (
        run.result(),
        integrate(tilted, make(), **goal, checkpoint=path),
        integrate(tilted, make(), **goal, executor=pool, chunk_size=3000),
    )
    for other in others:
        assert (other.estimate, other.interval) == (direct.estimate, direct.interval)


@EACH
def test_a_proof_sees_f_after_the_map(make, exact):
    result = integrate(tilted, make(), n=2**12, prove="deterministic")
    assert abs(result.estimate - exact) <= result.bound < 0.1 * exact
    result = integrate(tilted, make(), rtol=1e-2, prove="probabilistic", rng=0)
    low, high = result.chebyshev_interval
    assert low <= exact <= high and high - low <= 2.1e-2 * exact


@pytest.mark.parametrize(
    "other",
    [Gaussian(MEAN, 1.001 * COV), Gaussian(MEAN, COV, factor="cholesky"), [stats.norm()] * 3],
)
def test_a_checkpoint_refuses_another_map(other, tmp_path):
    integrate(tilted, Gaussian(MEAN, COV), n=16, rng=0, checkpoint=tmp_path / "run.h5")
    with pytest.raises(ValueError, match="measure"):
        integrate(tilted, other, n=32, rng=0, checkpoint=tmp_path / "run.h5")


def covariance_of(measure):
    """That of a linear map, from its values at 0 and the unit vectors."""
    x = measure.transform(np.vstack([np.zeros(measure.s), np.eye(measure.s)]))
    return (x[1:] - x[0]).T @ (x[1:] - x[0])


@pytest.mark.parametrize("factor", ["pca", "bridge", "cholesky"])
@pytest.mark.parametrize("steps", [1, 2, 7, 256, 257, 1025])
@pytest.mark.parametrize("power", [1, 2])
def test_paths_have_the_covariance_of_brownian_motion(factor, steps, power):
    times = (np.arange(steps + 1) / steps) ** power
    found = covariance_of(BrownianMotion(times, volatility=3, factor=factor))
    assert np.allclose(found, 9 * np.minimum.outer(times, times), 0, 1e-10)


def test_the_quick_transform_gives_the_principal_components():
    times = np.arange(1, 301) / 300
    rows = BrownianMotion(times).transform(np.eye(300))
    assert np.allclose(
        (rows**2).sum(axis=1), np.linalg.eigvalsh(np.minimum.outer(times, times))[::-1]
    )


@given(
    st.integers(1, 6), st.integers(0, 6), st.integers(0, 999), st.sampled_from(["pca", "cholesky"])
)
def test_any_covariance_is_kept_in_any_units(s, rank, seed, factor):
    generator = np.random.default_rng(seed)
    root = generator.normal(size=(s, rank)) * 10.0 ** generator.integers(-6, 7, (s, 1))
    cov = root @ root.T
    found, sizes = covariance_of(Gaussian(np.zeros(s), cov, factor=factor)), np.sqrt(np.diag(cov))
    assert np.all(np.abs(found - cov) <= 1e-7 * np.outer(sizes, sizes))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Gaussian([0, 0], [[1, 2], [2, 1]]), "cov"),
        (lambda: Gaussian([0, 0], [[1, 2], [2, 1]], factor="cholesky"), "cov"),
        (lambda: Gaussian([0, 0], [[1, 0.5], [0, 1]]), "mirror"),
        (lambda: Gaussian([0, 0], [1, -1]), "cov"),
        (lambda: Gaussian([0, 0, 0], np.eye(2)), "cov"),
        (lambda: BrownianMotion([1, 2, 2]), r"times\[2\]"),
        (lambda: BrownianMotion([-1, 2]), "times"),
        (lambda: Copula([stats.norm()] * 3, -0.9), "correlation"),
        (lambda: Copula([stats.norm()] * 3, COV), "diagonal"),
        (lambda: Mixture([Box(0, 1)] * 2, [0.5, 0.6]), "sum to 1"),
        (lambda: integrate(tilted, Box(0, [1] * 3).map(np.sum)), "T must"),
    ],
)
def test_what_is_no_measure_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    ("f", "a", "b", "exact"),
    [
        (lambda x: np.exp(-(x**2).sum(axis=1)), [-np.inf] * 2, np.inf, math.pi),
        (lambda x: 1 / (1 + x[:, 0] ** 2), -np.inf, np.inf, math.pi),
        (lambda x: x[:, 0] ** 2 * np.exp(x[:, 1] - x[:, 0]), [0, -np.inf], [np.inf, 1], 2 * math.e),
    ],
)
def test_a_box_may_be_infinite(f, a, b, exact):
    result = integrate(f, Box(a, b), rtol=1e-5, rng=0)
    assert result.converged and result.estimate == pytest.approx(exact, rel=2e-5)


def test_copulas_have_their_marginals_and_their_dependence():
    marginals, rho = [stats.uniform(), stats.uniform(), stats.gamma(2.5), stats.poisson(3)], 0.6

    def f(x):
        return np.column_stack([x, 12 * x[:, 0] * x[:, 1] - 3, (x[:, :2] < 0.1).all(axis=1)])

    normal = integrate(f, Copula(marginals, rho), n=2**13, rng=0).estimate
    assert normal[:5] == pytest.approx([0.5, 0.5, 2.5, 3, 6 / np.pi * np.arcsin(rho / 2)], abs=3e-3)
    student = integrate(f, Copula(marginals, rho, df=2), n=2**13, rng=0).estimate
    peer = stats.multivariate_t(shape=[[1, rho], [rho, 1]], df=2, seed=0)
    assert student[:4] == pytest.approx([0.5, 0.5, 2.5, 3], abs=3e-3)
    assert student[5] == pytest.approx(peer.cdf([special.stdtrit(2, 0.1)] * 2, maxpts=10**5), 0.02)


def test_a_multivariate_t_has_its_covariance():
    law = stats.multivariate_t(MEAN, COV, df=9)
    found = integrate(lambda x: (x - MEAN)[:, None] * (x - MEAN)[..., None], law, n=2**13, rng=0)
    assert np.allclose(found.estimate, COV * 9 / 7, 0, 0.01)


def test_a_rare_part_of_a_mixture_is_not_missed():
    measure = Mixture([stats.norm(), Gaussian([1e9], 1e12)], [1 - 1e-9, 1e-9])
    result = integrate(lambda x: x[:, 0], measure, atol=1e-4, rng=0)
    assert result.converged and result.estimate == pytest.approx(1, abs=2e-4)


def test_a_marginal_needs_only_a_ppf():
    class Squares:
        def ppf(self, y):
            return y**2

    assert integrate(lambda x: x[:, 0], [Squares()], rng=0).estimate == pytest.approx(1 / 3, 1e-5)


def test_normal_quantiles_have_all_their_digits():
    ends = 2.0 ** -np.arange(2, 54)
    y = np.r_[np.random.default_rng(0).random(10**5), ends, 0.5 + ends, 0.5 - ends, 1 - ends]
    assert np.allclose(ProductMeasure([stats.norm()]).ppf(y[:, None]).T, special.ndtri(y), 2e-15, 0)


@pytest.mark.parametrize(
    "law",
    [
        stats.beta(0.3, 7),
        stats.gamma(0.1, 2, 3),
        stats.t(1.5, -4),
        stats.triang(0.3),
        stats.truncnorm(5, 9),
        stats.lognorm(3),
        stats.genextreme(0.5),
    ],
    ids=lambda law: law.dist.name,
)
def test_pieces_agree_with_scipy_in_any_batch(law):
    y, measure = np.random.default_rng(1).random((40_000, 1)), ProductMeasure([law])
    few = measure.ppf(y[:99])
    assert np.allclose(x := measure.ppf(y), law.ppf(y), 1e-12, 1e-13)
    assert np.array_equal(few, x[:99])


@pytest.mark.parametrize("steps", [65, 127, 128, 129, 252, 600])
def test_principal_components_are_the_sines_to_rounding(steps):
    j, count = np.arange(1, steps + 1), 2 * steps + 1
    sines = np.sin(np.outer(2 * j - 1, j) % (2 * count) * (np.pi / count))
    sines /= np.sqrt(count * steps) * np.sin((2 * j - 1) * (np.pi / 2 / count))[:, None]
    found = BrownianMotion(j / steps).transform(np.eye(steps))
    assert np.abs(found - sines).max() < 2e-14


@pytest.mark.parametrize("factor", ["pca", "bridge", "cholesky"])
def test_a_path_does_not_depend_on_the_rows_beside_it(factor):
    times = np.arange(71) / 70
    paths = BrownianMotion(times, start=2, drift=-1, volatility=3, factor=factor).transform
    z = np.random.default_rng(0).normal(size=(7, 70))
    z[3] = np.nan
    together = paths(z)
    assert paths(z[:0]).shape == (0, 71) and np.all(together[:, 0] == 2)
    for rows in (slice(1), slice(1, 3), slice(4, 7), slice(0, 7, 2)):
        assert np.array_equal(paths(z[rows]), together[rows]) and np.isfinite(together[rows]).all()
    assert np.allclose(paths(0 * z[:1]), 2 - times)
