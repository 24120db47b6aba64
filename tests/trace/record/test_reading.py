"""What the recorder reads, and what it refuses."""

import builtins
import contextlib
import functools
import itertools
import math
import numbers

import numpy as np
import pytest
from scipy import linalg, spatial, special, stats

import pydnet
from pydnet import NotProvableError, ProductMeasure, integrate, norms
from pydnet._support.interval import Interval
from pydnet.trace.analysis.ranges import on_boxes, ranges_of
from pydnet.trace.analysis.simplify import Simplifier

BOX = ProductMeasure.uniform([0.5, 0.25, 1], [1, 0.75, 2])
B, A = np.array([0.5, -0.25, 0.125]), np.array([[1, 0.5], [0.25, -1], [0.5, 0.5]])


def gauss(f, count=20):
    t, shares = np.polynomial.legendre.leggauss(count)
    x = BOX.ppf(np.array(list(itertools.product((t + 1) / 2, repeat=3))))
    return np.tensordot(functools.reduce(np.outer, [shares / 2] * 3).ravel(), f(x), 1)


def loop(x):
    total = np.zeros(len(x))
    for j in range(x.shape[1]):
        total += B[j] * x[:, j] ** 2
    total *= 2
    return np.exp(total)


def in_place(x):
    y = x.copy()
    column = y[:, 0]
    column *= 2  # a view, so y changes
    y[:, 1:] += y[:, :1]
    out = np.ones_like(x)
    out[:, 1] = np.zeros_like(column) + y.prod(axis=1)
    x -= 1
    return out[:, :2] * x[:, :2]


def one_number(x):
    total = x[0]
    kept = total
    total += x[1]  # a number, so `kept` stays
    return kept * total if x[2] > 0.5 else 0


WAYS = {
    "matmul": lambda x: np.exp(x @ A).sum(axis=1) + A.T[0] @ x.T,
    "dot": lambda x: np.sin(x.dot(B)) + np.dot(x, A)[:, 1] * np.inner(x, B) + np.vecdot(x, x),
    "einsum": lambda x: (
        np.exp(-np.einsum("ni,ij,nj->n", x, A @ A.T, x) / 9) + np.einsum("...i,i", x, B)
    ),
    "outer": lambda x: (
        (x[:, :, None] * x[:, None, :])[:, [0, 1], [1, 2]] + np.outer(x[:, 0], B[:2])
    ),
    "shapes": lambda x: (
        np.tile(x, 2).reshape(-1, 2, 3).transpose(0, 2, 1)[..., ::-1].mean(axis=(1, 2)) ** 2
    ),
    "stacks": lambda x: np.hstack([np.stack([x[:, 0], np.ones(len(x))], 1), np.column_stack(x.T)]),
    "arrays of results": lambda x: np.array([np.log(x[:, 0]), x[:, 1] * x[:, 2]]).T,
    "asarray": lambda x: (
        np.exp(np.asarray(x) @ B) / np.sqrt(np.atleast_2d(np.asarray(x)).sum(axis=1))
    ),
    "cumsum": lambda x: (
        np.exp(np.cumsum(x * B, axis=1)).mean(axis=1) + np.diff(x.cumprod(1), axis=1)[:, 1]
    ),
    "norm": lambda x: (
        np.linalg.norm(x, axis=1) + np.linalg.norm(x, 1, axis=-1) + np.hypot(*x.T[:2])
    ),
    "statistics": lambda x: x.var(axis=1, ddof=1) + np.average(x, 1, [1, 2, 3]) + sum(x.T) / 3,
    "loop": loop,
    "in place": in_place,
    "logarithms": lambda x: (
        np.log1p(x[:, 0]) * np.expm1(x[:, 1]) + np.log10(x[:, 2] + x[:, 0]) + np.log2(x[:, 1])
    ),
    "powers": lambda x: (
        2 ** x[:, 0] + x[:, 1] ** x[:, 2] + np.cbrt(-x[:, 2]) + np.polyval([1, 2, 3], x[:, 0])
    ),
    "logaddexp": lambda x: np.logaddexp(x[:, 0], -x[:, 1]) + np.logaddexp.reduce(x, axis=1),
    "angles": lambda x: (
        np.tan(x[:, 0]) * np.arcsin(x[:, 1]) + np.arccos(x[:, 1]) * np.arctan2(x[:, 0], -x[:, 2])
    ),
    "hyperbolic": lambda x: (
        np.tanh(x @ B)
        + np.arcsinh(x[:, 0]) * np.arccosh(1 + x[:, 2])
        + np.arctanh(x[:, 1]) * np.cosh(x[:, 0])
    ),
    "special": lambda x: (
        special.erf(x @ B) + special.ndtr(x[:, 0] * x[:, 1]) * special.expit(x[:, 2])
    ),
    "fixed branches": lambda x: (
        abs(-x[:, 0]) * np.maximum(x[:, 2], x[:, 1])
        + np.clip(x[:, 1], 0, None)
        + x[:, 1:].max(axis=1)
    ),
    "where": lambda x: (
        np.where(x[:, 0] > 0.5, np.log(x[:, 0]), np.nan)
        + np.where(x > 0.8 * np.array([0, 1, 0]), x, 1).sum(1)
    ),
    "a sign that needs boxes": lambda x: np.sqrt(
        x[:, 0] ** 2 - x[:, 0] * x[:, 2] + x[:, 2] ** 2 - 0.5
    ),
    "logistic": lambda x: (
        (1 - 1 / (1 + np.exp(x @ B))) * special.expit(x[:, 0] * x[:, 1]) ** 2
        + np.log(1 + np.exp(-x[:, 2] * x[:, 0]))
        + np.log(special.expit(x @ B))
    ),
    "roots of quadratics": lambda x: (
        0.25 / (np.sqrt((x @ B) ** 2 + x[:, 1]) - x @ B)
        - (x[:, 0] + np.sqrt(x[:, 0] ** 2 + x[:, 2])) ** 2 / 8
    ),
    "no difference": lambda x: np.diff(x, 0, prepend=5.0)[:, 0],
    "weights on two axes": lambda x: np.average(
        x[:, :2, None] * x[:, None, 1:], (2, 1), np.array([[1.0, 2], [3, 4]])
    ),
    "a constant": lambda x: np.full(len(x), 2.5),
}


@pytest.mark.parametrize("name", WAYS)
def test_numpy_as_people_write_it(name):
    weights, norm = norms.derive(WAYS[name], BOX, effort=0.25)
    found = integrate(WAYS[name], BOX, pydnet.sobol(3).net(8), weights=weights, norm=norm)
    assert np.abs(found.estimate - gauss(WAYS[name])).max() <= found.bound + 1e-14 < 0.2


@pytest.mark.parametrize("factoring", [False, True])
@pytest.mark.parametrize("name", WAYS)
def test_simplifying_keeps_the_value(name, factoring):
    derived = norms.derive(WAYS[name], BOX, effort=0.25)[0]
    formula, roots = derived._formula, derived._roots
    simplify = Simplifier(ranges_of(formula, BOX, 0.25), factoring)
    x = BOX.ppf(np.random.default_rng(0).random((50, 3)))
    for root, values in zip(np.ravel(roots), np.reshape(WAYS[name](x.copy()), (50, -1)).T):
        simple = simplify(int(root))
        used = formula.coordinates(simple)
        found = on_boxes(formula, simple, used, Interval(x.T[used]))
        assert np.all((found - values).magnitude <= 1e-6 * (1 + abs(values)))


def test_one_point_at_a_time():
    found = integrate(one_number, BOX, n=256, prove=True, vectorized=False)
    assert (
        abs(found.estimate - gauss(lambda x: x[:, 0] * (x[:, 0] + x[:, 1]))) <= found.bound < 1e-4
    )


calls = itertools.count()
memory = []


def remembers(x):
    memory.append(x[:, 0])
    return memory[-2][:1] + x[:, 0] if len(memory) > 2 else x[:, 0]


def swallows(x):
    try:
        return np.abs(x[:, 0] - 0.7)
    except ValueError:
        return x[:, 0]


def aliased(x):
    total = alias = np.zeros(len(x))
    total += x[:, 0]
    return alias


def filled(x):
    out = np.empty((len(x), 2))
    out[:, 0] = x[:, 0]
    out[:, 1] = 1
    return out


class Namesake:
    """Like a function that `numba.vectorize` compiled, and that its author called exp."""

    __name__ = "exp"

    def __call__(self, x):
        if builtins.type(x) is np.ndarray:
            return np.exp(np.minimum(x, 1 - 1e-9))
        return x.__array_ufunc__(self, "__call__", x)


def falls_back(x):
    with contextlib.suppress(TypeError):
        return np.add.reduce(x, axis=1, initial=1e-12)
    return x.sum(axis=1)


def rarely_nan(x):
    return np.sqrt(x[:, 0] - 0.5 - 1e-9)


@pytest.mark.parametrize(
    "guard",
    [
        lambda x: np.where(np.isnan(rarely_nan(x)), 1e9, 0),
        lambda x: np.where(np.isfinite(0 * rarely_nan(x)), 0, 1e9),
        lambda x: np.where(rarely_nan(x) >= 0, 0, 1e9),
        lambda x: np.where(rarely_nan(x) == rarely_nan(x), 0, 1e9),
        lambda x: np.fmin(rarely_nan(x) * 0, 1e9),
    ],
)
def test_a_nan_that_no_node_meets_may_not_decide_a_branch(guard):
    with pytest.raises(NotProvableError, match=r"sqrt .*domain"):
        norms.derive(lambda x: x[:, 1] + guard(x), BOX)


REFUSED = [
    (falls_back, "a call", "TypeError"),
    (lambda x: 1e-30 / (x[:, 0] - 0.7), "divide", "pole"),
    (lambda x: np.tan(x[:, 2]), "tan", "pole"),
    (lambda x: np.log(x[:, 0] - 0.5), "log", "pole"),
    (lambda x: np.sqrt(x[:, 0] - 0.5 - 1e-12), "sqrt", "domain"),
    (lambda x: x.astype(np.float32)[:, 0], "float32", "leaves NumPy"),
    (lambda x: linalg.solve(np.eye(3), x.T)[0], "a call|conversion", "leaves"),
    (lambda x: np.array([spatial.distance.squareform(r)[0] for r in x]), "squareform", "leaves"),
    (lambda x: np.exp(1j * x[:, 0]), "multiply", "real numbers"),
    (lambda x: x[:, 0] - x[:, 0].mean(), "reduce|mean", "mixes the rows"),
    (lambda x: np.cumsum(x[:, 0]), "cumsum", "mixes the rows"),
    (lambda x: x[:, 0] + 1e-20 * (x[:, 0] != np.roll(x[:, 0], 1)), "not_equal", "mixes the rows"),
    (lambda x: x[:, 0] + 1e-20 * (x[:, 0] > x[0, 0]), "greater", "mixes the rows"),
    (lambda x: x[:, 0] + 1e-20 * np.argmax(np.asarray(x)[:, 0]), "argmax|greater", "mixes"),
    (lambda x: x[::-1, 0], "function", "another row"),
    (lambda x: x[:, 0] / len(x), "divide", "number of points"),
    (lambda x: x[:, 0] + 1e-20 * np.random.default_rng(1).random(len(x)), "add", "randomness"),
    (lambda x: x[:, 0] + 1e-20 * next(calls), "add", "state"),
    (lambda x: x[:, 0] + (type(x) is np.ndarray), "function", "recorded formula gives"),
    (remembers, "add", "earlier call"),
]


@pytest.mark.parametrize(("f", "operation", "reason"), REFUSED)
def test_a_refusal_names_the_operation_the_line_and_a_way_forward(f, operation, reason):
    with pytest.raises(NotProvableError, match=f"({operation}).* in line .*{reason}") as caught:
        integrate(f, BOX, atol=1e-3, prove=True)
    assert caught.value.filename == __file__ and "estimated error" in str(caught.value)
    assert 0 <= caught.value.lineno - f.__code__.co_firstlineno <= 2


@pytest.mark.parametrize(
    "f",
    [
        lambda x: np.full_like(x[:, 0], 1e-12, int) + x[:, 0],
        lambda x: np.abs(x[:, 0] - 0.7),
        lambda x: np.maximum(x[:, 0] - x[:, 1], 0),
        lambda x: np.clip(x[:, 2], 0, 1.5),
        lambda x: np.where(x[:, 0] > 0.7, 1.0, 0),
        lambda x: x[:, 0] + 1e6 * (np.abs(x[:, 0] - 0.7) < 1e-14),
        lambda x: x[:, 0] + 1e6 * ((x[:, 0] - 0.7) ** 2 < 1e-28),
        lambda x: np.floor(3 * x[:, 0]),
        lambda x: np.sqrt((x[:, 0] - x[:, 1]) ** 2),
        lambda x: np.sort(x, axis=1)[:, 0],
        lambda x: special.gamma(x[:, 0]),
        lambda x: np.array([math.exp(v) for v in x[:, 0]]),
        lambda x: np.asarray(x, dtype=float)[:, 0],
        lambda x: stats.norm.pdf(x[:, 0]),
        swallows,
        aliased,
        filled,
    ],
)
def test_kinks_jumps_and_plain_arrays_are_read(f):
    x = BOX.ppf(stats.qmc.Sobol(3, rng=0).random_base2(16))
    result = integrate(f, BOX, n=2**12, prove=True, confidence=0.999, rng=0)
    low, high = result.proved_interval
    assert np.all((low - 1e-4 <= f(x).mean(axis=0)) & (f(x).mean(axis=0) <= high + 1e-4))
    assert np.max(high - low) < 2e-3


@functools.singledispatch
def is_array(x):
    return False


is_array.register(np.ndarray, lambda x: True)


@pytest.mark.parametrize(
    "holds",
    [
        lambda x: isinstance(x, np.ndarray),
        lambda x: isinstance(x[0, ...], np.ndarray) and not np.isscalar(x[0, ...]),
        lambda x: np.isscalar(x[0]) and not isinstance(x[0], np.ndarray),
        lambda x: isinstance(np.exp(x).sum(), float),
        lambda x: isinstance(2 * x[1], numbers.Real),
        lambda x: isinstance(np.asarray(x)[0], np.floating),
        is_array,
    ],
)
def test_a_question_about_the_type_has_the_answer_that_numbers_give(holds):
    def f(x):
        spike = 1e9 * np.exp(-((1e9 * (x[0] - 0.7)) ** 2))  # that no node meets
        return x[1] + spike if holds(x) else x[1]

    result = integrate(f, BOX, n=64, prove=True, vectorized=False)
    assert 3 < abs(result.estimate - (0.5 + 2 * math.sqrt(math.pi))) <= result.bound


def test_a_conversion_that_arrays_skip_is_skipped():
    def f(x):
        if not isinstance(x, np.ndarray):
            x = np.array(x, dtype=float)
        return np.exp(x @ B)

    result = integrate(f, BOX, atol=1e-7, prove=True)
    assert abs(result.estimate - gauss(f)) <= result.bound <= 1e-7


def test_the_hypot_of_one_entry_is_its_size():
    sliver = 1e-5
    measure = ProductMeasure.uniform([-sliver], [1.0])
    weights, _ = norms.derive(lambda x: np.hypot.reduce(x, axis=1), measure)
    found = weights.enclose(np.array([[-sliver / 2]]))
    assert 0 < found.lo.item() <= sliver / 2 <= found.hi.item()


class Sample(np.ndarray):
    def std(self, axis):
        return np.asarray(self).std(axis, ddof=1)  # as a table of pandas has it


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize(
    "g",
    [
        lambda x: (x * B.view(Sample)).std(1),
        lambda x: np.ravel(np.hstack([x, np.asmatrix(B[:1].repeat(len(x))).T]).sum(1)),
        lambda x: x @ np.ma.array(B),
    ],
)
def test_constants_with_an_arithmetic_of_their_own_are_refused(g):
    with pytest.raises(NotProvableError, match=r"a (Sample|matrix|MaskedArray).*np\.asarray"):
        norms.derive(lambda x: x[:, 0] + 1e-20 * g(x), BOX)


def test_a_ufunc_is_not_known_by_its_name_alone():
    with pytest.raises(NotProvableError, match=r"exp .*not NumPy's or SciPy's own"):
        norms.derive(lambda x: Namesake()(x[:, 0]), BOX)


def test_a_formula_past_the_limit(monkeypatch):
    monkeypatch.setattr(pydnet._support.limits, "FORMULA_NODES", 100)
    with pytest.raises(NotProvableError, match="limit of 100 operations"):
        norms.derive(lambda x: functools.reduce(lambda y, _: np.sin(y), range(200), x[:, 0]), BOX)


def test_the_faults_of_f_itself_are_its_own():
    with pytest.raises(IndexError):
        norms.derive(lambda x: x[:, 3], BOX)


def test_an_array_of_the_users_is_left_as_it_was():
    work = np.zeros(3)

    def f(x):
        total = work
        total += x[:3, 0]
        return x[:, 0]

    norms.derive(f, BOX)
    assert np.isfinite(work).all()
