"""Posteriors, against conjugate ones."""

import pickle

import numpy as np
import pytest
from scipy import special, stats

import pydnet
from pydnet import Box, ConvergenceWarning, Mixture, Posterior, integrate

Z = stats.norm()


def observed(x):
    """One observation 2, with the deviation 0.1."""
    return stats.norm.logpdf(2, x[:, 0], 0.1)


MEAN, VARIANCE, EVIDENCE = 200 / 101, 1 / 101, stats.norm.logpdf(2, 0, np.sqrt(1.01))


def first(x):
    return x[:, 0]


@pytest.mark.parametrize("offset", [0, -1e6, 5e3])
def test_a_normal_model_at_any_offset(offset):
    rows = []

    def log_likelihood(x):
        rows.append(len(x))
        return observed(x) + offset

    result = integrate(
        lambda x: np.hstack([x, x * x]), Posterior([Z], log_likelihood), atol=1e-3, rng=0
    )
    assert result.estimate == pytest.approx([MEAN, MEAN**2 + VARIANCE], abs=1.5e-3)
    assert result.log_evidence == pytest.approx(EVIDENCE + offset, abs=0.01)
    low, high = result.log_evidence_interval
    assert low - (high - low) < EVIDENCE + offset < high + (high - low)
    assert result.evaluations == sum(rows) and "log_evidence" in repr(result)


def test_other_options():
    posterior, goal = Posterior([Z], observed), {"rtol": 1e-3, "rng": 0}
    logs = integrate(lambda x: 500 * x[:, 0] ** 0 + x[:, 0], posterior, log=True, atol=1e-3, rng=0)
    assert logs.estimate == pytest.approx(500 + MEAN + VARIANCE / 2, abs=2e-3)
    spread = integrate(
        lambda x: np.hstack([x, x * x]), posterior, of=lambda m: m[1] - m[0] ** 2, **goal
    )
    assert spread.estimate == pytest.approx(VARIANCE, rel=2e-3)
    controlled = integrate(lambda x: x[:, 0] ** 2, posterior, controls=(first, MEAN), **goal)
    assert controlled.estimate == pytest.approx(MEAN**2 + VARIANCE, rel=1e-3)
    wave = integrate(lambda x: np.exp(1j * x[:, 0]), posterior, **goal)
    assert wave.estimate == pytest.approx(np.exp(1j * MEAN - VARIANCE / 2), rel=2e-3)
    given = integrate(first, posterior, pydnet.sobol(1).net(14), center=True)
    assert (given.estimate, given.log_evidence) == pytest.approx((MEAN, EVIDENCE), abs=1e-4)
    mapped = integrate(first, pickle.loads(pickle.dumps(posterior.map(np.exp))), **goal)
    assert mapped.estimate == pytest.approx(np.exp(MEAN + VARIANCE / 2), rel=2e-3)
    one_by_one = Posterior(Z, lambda x: -50 * (x[0] - 2) ** 2, vectorized=False)
    assert integrate(first, one_by_one, **goal).estimate == pytest.approx(MEAN, rel=2e-3)


def test_priors_of_every_kind():
    def counts(p):
        return special.xlogy(30, p[:, 0]) + special.xlog1py(10, -p[:, 0])

    goal, betas = {"atol": 1e-4, "rng": 0}, [(2, 5), (20, 4)]
    evidences = np.array([special.beta(a + 30, b + 10) / special.beta(a, b) for a, b in betas]) * [
        0.9,
        0.1,
    ]
    means = [(a + 30) / (a + b + 40) for a, b in betas]
    result = integrate(
        first, Posterior(Mixture([stats.beta(*x) for x in betas], [0.9, 0.1]), counts), **goal
    )
    assert result.estimate == pytest.approx(evidences @ means / evidences.sum(), abs=2e-4)
    assert result.log_evidence == pytest.approx(np.log(evidences.sum()), abs=0.01)
    for box in (Box(-50, [50]), Box([-np.inf], np.inf)):
        flat = integrate(first, Posterior(box, observed), **goal)
        assert flat.estimate == pytest.approx(2, abs=2e-4) and abs(flat.log_evidence) < 0.01
    shifted = integrate(
        first, Posterior(pydnet.Gaussian([1, 0], [[1, 0.5], [0.5, 1]]), observed), **goal
    )
    assert shifted.estimate == pytest.approx(201 / 101, abs=2e-4)
    twice = integrate(first, Posterior(Posterior([Z], observed), observed), **goal)
    assert twice.estimate == pytest.approx(400 / 201, abs=2e-4)


def test_f_does_not_count_where_the_likelihood_is_zero():
    positive = Posterior([Z], lambda x: np.where(x[:, 0] > 0, 0, -np.inf))
    with np.errstate(invalid="ignore"):
        result = integrate(lambda x: np.sqrt(x[:, 0]), positive, atol=1e-3, rng=0)
    assert result.estimate == pytest.approx(stats.halfnorm.expect(np.sqrt), abs=1.5e-3)


def test_a_rare_event_under_a_posterior():
    result = integrate(
        lambda x: x[:, 0] > MEAN + 5 * VARIANCE**0.5, Posterior([Z], observed), rtol=0.05, rng=0
    )
    assert result.estimate == pytest.approx(Z.sf(5), rel=0.08) and result.evaluations < 2**17


def test_a_likelihood_that_is_zero_everywhere():
    nothing = Posterior([Z], lambda x: np.full(len(x), -np.inf))
    with pytest.warns(ConvergenceWarning, match="likelihood was 0 at every node"):
        assert not integrate(first, nothing, atol=0.1, max_n=2**10, rng=0).converged


def test_bad_input():
    with pytest.raises(ValueError, match="log_likelihood returned nan"):
        integrate(first, Posterior([Z], lambda x: x[:, 0] * np.nan), n=16)
    with pytest.raises(TypeError, match="one real number for each row"):
        integrate(first, Posterior([Z] * 2, lambda x: x), n=16)
    with pytest.raises(ValueError, match="as its prior"):
        Mixture([Posterior([Z], observed), [Z]], [0.5, 0.5])
    with pytest.raises(ValueError, match="Posterior"):
        integrate(first, Posterior([Z], observed), prove=True)
    with pytest.raises(ValueError, match="independent"):
        pydnet.sensitivity(first, Posterior([Z], observed))
