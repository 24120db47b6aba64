"""A write in place reaches the same arrays in the record as in NumPy, or is refused."""

import contextlib
import copy
import math

import numpy as np
import pytest

from pydnet import NotProvableError, ProductMeasure, integrate, norms

MEASURE = ProductMeasure.uniform([1, 2, 3, 4], [2, 3, 4, 5])
STEPS = [
    lambda a: a,
    lambda a: a.T,
    lambda a: a.T * 2,
    lambda a: +a,
    lambda a: a.real,
    lambda a: a.reshape(2, 2) if a.size == 4 else a.reshape(-1),
    lambda a: a.reshape(2, 2).T + 1 if a.size == 4 else a.reshape(()) if a.size == 1 else a,
    lambda a: a.ravel(),
    lambda a: a.ravel("K"),
    lambda a: a.flatten(),
    lambda a: a.copy(),
    lambda a: a.squeeze(),
    lambda a: a.take(0),
    lambda a: a[...],
    lambda a: a[None],
    lambda a: a[(0,) * a.ndim],
    lambda a: a[(0,) * a.ndim + (...,)],
    lambda a: a[::-1] if a.ndim else a,
    lambda a: a.astype(float),
    lambda a: a.astype(float, copy=False),
    lambda a: a.astype(float, order="C", copy=False),
    lambda a: a.sum(axis=()),
    copy.copy,
    copy.deepcopy,
    lambda a: np.broadcast_arrays(1, a)[1],
    lambda a: np.copy(a),
    lambda a: np.real(a),
    lambda a: np.flip(a),
    lambda a: np.atleast_1d(a),
    lambda a: np.ones_like(a),
    lambda a: np.clip(a, -np.inf, np.inf),
    lambda a: np.where(True, a, 0),
    lambda a: np.einsum("...", a),
    lambda a: np.einsum("ii->i", a) if a.shape == (2, 2) else np.dot(a, 2),
    lambda a: np.cumsum(a, axis=0) if a.ndim else a,
    lambda a: np.diff(a, 0) if a.ndim else a,
    lambda a: np.concatenate([a]) if a.ndim else np.stack([a]),
]


def program(seed):
    """Makes arrays of arrays, writes to some, and gives a sum in which each entry counts."""

    def f(x):
        rng, arrays = np.random.default_rng(seed), [x]
        for _ in range(14):
            a = arrays[-min(rng.geometric(0.5), len(arrays))]
            if rng.random() < 0.3:
                a += rng.random()
            else:
                a = STEPS[rng.integers(len(STEPS))](a)
            arrays.append(a)
        return sum(np.ravel(a) @ rng.random(np.size(a)) for a in arrays)

    return f


@pytest.mark.parametrize("first", range(0, 240, 60))
def test_random_programs_of_views_and_copies(first):
    x = MEASURE.ppf(np.full((1, 4), 0.3))
    for seed in range(first, first + 60):
        f = program(seed)
        found = norms.derive(f, MEASURE, vectorized=False).weights.enclose(x)
        assert found.lo[0, 0] == pytest.approx(f(x[0].copy()), rel=1e-12), seed


def spike(x):
    """No node sees it. Its integral is 1."""
    return np.exp(-1e14 * (x[:, 0] - 1.3) ** 2) * 1e7 / math.sqrt(math.pi)


def through(view):
    def f(x):
        view(x)[:, 1] += np.asarray(spike(x))
        return x[:, 1]

    return f


def behind_asarray(x):
    y = np.asarray(x)
    x[:, 1] += spike(x)
    return y[:, 1]


def a_buffer_used_twice(x):
    buffer = np.zeros(len(x))
    first = np.add(x[:, 1], 0, out=buffer)
    np.add(x[:, 1], spike(x), out=buffer)
    return first


def a_plain_view_of_a_total(x):
    total = np.zeros(len(x))
    view = total[:]
    total += spike(x) / 2
    view *= 2
    return total - spike(x) / 2 + x[:, 1]


def a_plain_array_beside_a_recorded_one(x):
    plain = np.zeros(len(x))
    view, values = np.broadcast_arrays(plain, spike(x))
    plain += 1
    return view * values + x[:, 1]


def an_attribute_that_writes(x):
    x.flat = x + spike(x)[:, None]
    return x[:, 1]


@pytest.mark.parametrize(
    "f",
    [
        through(np.asarray),
        through(lambda x: x.astype(float, copy=False)),
        through(lambda x: np.einsum("ij->ij", x)),
        behind_asarray,
        a_buffer_used_twice,
        a_plain_view_of_a_total,
        a_plain_array_beside_a_recorded_one,
        an_attribute_that_writes,
    ],
)
def test_a_spike_that_arrives_by_an_alias_is_counted_or_refused(f):
    with contextlib.suppress(NotProvableError):
        result = integrate(f, MEASURE, n=64, prove="deterministic")
        assert abs(result.estimate - 3.5) <= result.bound


def test_the_refusal_of_a_write_after_asarray_names_a_way_that_works():
    def doubled(convert):
        def f(x):
            x = convert(x)
            x *= 2
            return x[:, 1]

        return f

    with pytest.raises(NotProvableError, match=r"x \*= 2.*np\.array"):
        norms.derive(doubled(np.asarray), MEASURE)
    result = integrate(doubled(np.array), MEASURE, n=64, prove=True)
    assert abs(result.estimate - 5) <= result.bound < 0.1


def test_arrays_that_were_joined_may_be_written_to():
    def f(x):
        a, b = x[:, 0], x[:, 1]
        both = np.array([a, b])
        a *= 2
        both[1] *= 3
        return both.sum(axis=0) + a

    result = integrate(f, MEASURE, n=64, prove=True)
    assert abs(result.estimate - 12) <= result.bound < 0.1
