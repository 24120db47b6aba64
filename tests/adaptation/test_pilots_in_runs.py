"""A pilot's nodes are ordinary batches: no way of running them changes a bit."""

import concurrent.futures
import pickle

import numpy as np
import pytest
from scipy import stats

import pydnet
from pydnet import Run, integrate

Z = stats.norm()


def event(z):
    return z[:, 0] + z[:, 1] > 6


def ridge(z):
    return np.exp(z.sum(axis=1) / 4)


def log_likelihood(z):
    return -50 * ((z - 1) ** 2).sum(axis=1) - 1e4


CASES = {
    "reweighed": (event, [Z] * 2, {"rtol": 0.05}),
    "rotated": (ridge, [Z] * 8, {"rtol": 1e-4}),
    "fitted": (ridge, [stats.gamma(5, scale=0.1)] * 3, {"rtol": 1e-8, "adapt": True}),
    "fixed size": (ridge, [stats.gamma(5, scale=0.1)] * 3, {"n": 128, "adapt": True}),
    "posterior": (np.square, pydnet.Posterior([Z] * 2, log_likelihood), {"atol": 0.01}),
    "mixture": (
        event,
        pydnet.Mixture([[Z] * 2, [stats.norm(0.2)] * 2], [0.5, 0.5]),
        {"rtol": 0.05},
    ),
}


def same(a, b):
    return np.array_equal(a.interval, b.interval) and (a.evaluations, a.method) == (
        b.evaluations,
        b.method,
    )


@pytest.mark.parametrize("name", CASES)
def test_batches_in_any_order_with_saves_between(name, tmp_path):
    f, measure, options = CASES[name]
    expected, generator = integrate(f, measure, rng=0, **options), np.random.default_rng(0)
    assert expected.evaluations > expected.n * expected.replicates
    run, path = Run(measure, rng=0, **options), tmp_path / "run.h5"
    while not run.done:
        for _ in range(3):
            run.ask(int(generator.integers(1, 700)))
        batch = pickle.loads(pickle.dumps(run.pending[generator.integers(len(run.pending))]))
        if generator.random() < 0.2:
            run.save(path)
            run = Run.load(path, measure)
        run.tell(batch, f(batch.x))
    assert same(run.result(), expected)


@pytest.mark.parametrize("name", CASES)
def test_executors_chunks_and_interruptions(name, tmp_path):
    f, measure, options = CASES[name]
    expected, rows = integrate(f, measure, rng=0, **options), []
    with concurrent.futures.ThreadPoolExecutor(2) as pool:
        assert same(integrate(f, measure, rng=0, executor=pool, chunk_size=37, **options), expected)

    def stopping(x):
        rows.append(len(x))
        if len(rows) % 7 == 0:
            rows[-1] = 0
            raise KeyboardInterrupt
        return f(x)

    for _ in range(200):
        try:
            result = integrate(stopping, measure, rng=0, checkpoint=tmp_path / "run.h5", **options)
            break
        except KeyboardInterrupt:
            continue
    assert same(result, expected)


def test_a_refined_run_ends_as_one_with_the_tighter_tolerance():
    run = Run([Z] * 2, rtol=0.2, rng=0)
    for rtol in (0.05, 0.005):
        run.refine(rtol=rtol)
        while batch := run.ask():
            run.tell(batch, event(batch.x))
    assert same(run.result(), integrate(event, [Z] * 2, rtol=0.005, rng=0))
    run.refine(n=4 * (n := run.result().n))
    while batch := run.ask():
        run.tell(batch, event(batch.x))
    assert run.result().n == 4 * n and "reweighed" in run.result().method


def test_an_adapted_checkpoint_is_refused_where_plain_nodes_are_asked_for(tmp_path):
    options = {"rtol": 0.05, "checkpoint": tmp_path / "run.h5"}
    integrate(event, [Z] * 2, rng=0, **options)
    with pytest.raises(ValueError, match="adapted"):
        integrate(event, [Z] * 2, adapt=False, **options)
