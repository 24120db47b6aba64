"""Every argument of every public call gets values that are wrong, and right ones in odd forms."""

import collections.abc
import dataclasses
import inspect
import math
import re
from fractions import Fraction

import numpy as np
import pytest
from matplotlib import pyplot
from scipy import stats

import pydnet
from pydnet import (
    Marginal,
    ProductMeasure,
    basis,
    bounds,
    gf2,
    norms,
    plot,
    qmc,
    tables,
    tractability,
)

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SEQUENCE, LATTICE = pydnet.sobol(2), pydnet.PolynomialLattice(19, [1, 7])
NET, WEIGHTS = SEQUENCE.net(4), pydnet.ProductWeights([1, 0.5])
MARGINAL = Marginal.from_histogram([1, 2], [0, 1, 3])
MEASURE = ProductMeasure([MARGINAL, stats.uniform()])
ANALYTIC = pydnet.AnalyticWeights(math.factorial, [0.25, 0.125])
LAW = tractability.DecayWeights(1, 4)
SETTING = {"weights": WEIGHTS, "domain": MEASURE.box}
ON_NET, FAMILY = {"net": NET, **SETTING}, {"family": "sobol", **SETTING}


def total(x):
    return x.sum(axis=1)


def halved(level, x):
    return total(x) / 4**level


CALLS = [
    (pydnet.sobol, {"s": 2}),
    (pydnet.niederreiter, {"s": 2}),
    (pydnet.DigitalNet, {"columns": [[2, 1], [1, 2]], "digits": 2}),
    (pydnet.DigitalNet.from_matrices, {"C": [[[1, 0], [1, 1]]]}),
    (pydnet.DigitalSequence, {"columns": [[2, 1], [1, 2]], "digits": 2}),
    (pydnet.PolynomialLattice, {"modulus": 19, "vector": [1, 7]}),
    (NET.points, {"n": 4, "start": 1, "workers": 2}),
    (SEQUENCE.points, {"n": 4, "start": 1}),
    (NET.integers, {"n": 4, "start": 1}),
    (NET.randomize, {"rng": 0}),
    (NET.project, {"u": [1, 0]}),
    (LATTICE.project, {"u": [1]}),
    (NET.interlace, {"alpha": 2}),
    (NET.net, {"m": 2}),
    (SEQUENCE.net, {"m": 2}),
    (NET.t_value, {"u": [0, 1]}),
    (NET.t_values, {"order": 2}),
    (NET.dual, {"u": [0, 1], "max_mu": 5}),
    (NET.dual_counts, {"u": [0, 1], "max_mu": 5}),
    (NET.walsh_sum, {"k": [1, 3]}),
    (gf2.mul, {"a": 3, "b": 7}),
    (gf2.divmod, {"a": 30, "b": 7}),
    (gf2.gcd, {"a": 6, "b": 5}),
    (gf2.mulmod, {"a": 3, "b": 7, "modulus": 19}),
    (gf2.powmod, {"a": 3, "exponent": 7, "modulus": 19}),
    (gf2.inverse, {"a": 3, "modulus": 19}),
    (gf2.generator, {"modulus": 19}),
    (gf2.is_irreducible, {"f": 19}),
    (gf2.is_primitive, {"f": 19}),
    (gf2.laurent, {"g": 3, "modulus": 19, "digits": 70}),
    (tables.irreducible, {"degree": 4}),
    (tables.primitive, {"degree": 4}),
    (tables.modulus, {"m": 4}),
    (tables.sobol_columns, {"s": 2}),
    (tables.niederreiter_columns, {"s": 2}),
    (tables.rule, {"m": 10, "s": 2, "decay": 2}),
    (basis.mu, {"k": [5, 1]}),
    (basis.walsh, {"k": [5, 1], "x": [[0.25, 0.5]]}),
    (basis.haar, {"j": [1, 0], "m": [1, 0], "x": [[0.75, 0.5]]}),
    (basis.haar_coefficient_bound, {"measure": MEASURE, "j": [1, 0], "m": [1, 0]}),
    (pydnet.ProductWeights, {"gamma": [1, 0.5]}),
    (pydnet.PODWeights, {"Gamma": [1, 2], "gamma": [1, 0.5]}),
    (pydnet.PODWeights.factorial, {"gamma": [1, 0.5], "power": 2.0}),
    (pydnet.OrderWeights, {"Gamma": [1, 2], "s": 2}),
    (pydnet.GeneralWeights, {"weights": {(0, 1): 1}, "s": 2}),
    (WEIGHTS.__getitem__, {"u": [0, 1]}),
    (pydnet.Box, {"a": [0, 1], "b": [2, 3]}),
    (ProductMeasure, {"marginals": (MARGINAL,), "u_error": 2.0**-30}),
    (ProductMeasure.uniform, {"a": [0, 1], "b": [2, 3]}),
    (MEASURE.ppf, {"points": [[0.25, 0.5]]}),
    (MARGINAL.ppf, {"y": [0.25, 0.5]}),
    (Marginal.from_pdf, {"f": np.ones_like, "a": 0.0, "b": 1.0, "points": [0.5]}),
    (Marginal.from_cdf, {"cdf": np.square, "a": 0.0, "b": 1.0}),
    (Marginal.from_ppf, {"ppf": np.square, "a": 0.0, "b": 1.0}),
    (Marginal.from_histogram, {"counts": [1, 2], "edges": [0, 1, 3]}),
    (Marginal.from_samples, {"x": [1, 2]}),
    (pydnet.merit, ON_NET),
    (pydnet.cbc, {"m": 4, **SETTING, "modulus": 19, "prefix": [3]}),
    (pydnet.random_search, {"m": 4, **SETTING, "samples": 2, "rng": 0}),
    (pydnet.sequence_search, {"m": 4, **SETTING, "m_min": 2, "rng": 0}),
    (pydnet.sequence_search, {"m": 4, "weights": ANALYTIC, "domain": MEASURE, "rng": 0}),
    (pydnet.korobov_search, {"m": 4, **SETTING, "samples": 2, "rng": 0}),
    (pydnet.error_bound, {"rule": SEQUENCE, **SETTING, "n": 5, "p": 2.0}),
    (bounds.dual_sum, {"points": NET.points().tolist(), "u": [0, 1]}),
    (bounds.dual_sum_bound, {"net": NET, "u": [0, 1]}),
    (bounds.dual_net, {"points": NET, **SETTING}),
    (bounds.quality, ON_NET),
    (bounds.sequence, {"sequence": SEQUENCE, "n": 5, **SETTING}),
    (bounds.average_merit, {"m": 4, **SETTING}),
    (bounds.cbc, {"m": 4, **SETTING, "c": 2.0}),
    (bounds.good_share, {"c": 2.0}),
    (bounds.trivial, SETTING),
    (bounds.measure_free, ON_NET),
    (bounds.measure_aware, {"net": NET, "weights": WEIGHTS, "measure": MEASURE}),
    (bounds.rmse, {"net": NET, "weights": WEIGHTS, "measure": MEASURE}),
    (pydnet.AnalyticWeights, {"Gamma": 2.0, "b": [1, 0.5], "at": [0.5, 0.25]}),
    (bounds.digit, {"net": NET, "weights": ANALYTIC, "measure": ProductMeasure.uniform(0, [1, 2])}),
    (bounds.walsh_majorant, {"net": NET, "weights": ANALYTIC, "measure": MEASURE}),
    (pydnet.cbc, {"m": 4, "weights": ANALYTIC, "domain": MEASURE, "interlacing": 1}),
    (tractability.DecayWeights, {"c": 1.0, "a": 3.0}),
    (LAW.truncate, {"s": 3}),
    (tractability.weight_sum, FAMILY),
    (tractability.condition_holds, FAMILY),
    (tractability.cutoff, {**FAMILY, "delta": 0.5}),
    (tractability.constant, {**FAMILY, "delta": 0.5}),
    (tractability.points_needed, {"eps": 0.125, **FAMILY}),
    (norms.derive, {"f": total, "measure": MEASURE, "effort": 0.5}),
    (norms.ridge, {"beta": [1, 0.5], "derivatives": [1, 2]}),
    (norms.product, {"sizes": [1, 2], "slopes": [1, 3]}),
    (norms.estimate, {"f": total, "measure": MEASURE, "samples": 4, "rng": 0}),
    (
        pydnet.integrate,
        {
            "f": total,
            "measure": MEASURE,
            "n": 8,
            "weights": WEIGHTS,
            "norm": 1.0,
            "replicates": 2,
            "rng": 0,
            "max_n": 64,
            "chunk_size": 4,
        },
    ),
    (
        pydnet.Run,
        {"measure": MEASURE, "n": 8, "weights": WEIGHTS, "norm": 1.0, "replicates": 2, "rng": 0},
    ),
    (lambda size: pydnet.Run(MEASURE, n=8, rng=0).ask(size).x, {"size": 5}),
    (
        lambda atol=None, rtol=None, n=None: pydnet.Run(MEASURE, n=8).refine(
            atol=atol, rtol=rtol, n=n
        ),
        {"n": 9},
    ),
    (qmc.Engine, {"d": 2, "rng": 0}),
    (lambda n, workers=1: qmc.Engine(2, rng=0).random(n, workers=workers), {"n": 2}),
    (lambda m: qmc.Engine(2, rng=0).random_base2(m), {"m": 2}),
    (lambda n: qmc.Engine(2, rng=0).fast_forward(n), {"n": 2}),
    (pydnet.save, {"rule": NET, "path": "rule.txt"}),
    (pydnet.load, {"path": "rule.txt"}),
    (plot.projections, {"rule": NET, "pairs": [0, 1], "n": 8, "intervals": [1, 2]}),
    (
        plot.convergence,
        {"f": total, "measure": MEASURE, "m": [2], "exact": 2.0, "replicates": 2, "rng": 0},
    ),
    (pydnet.Gaussian, {"mean": [0, 1], "cov": [[2, 1], [1, 2]]}),
    (pydnet.BrownianMotion, {"times": [1, 2], "start": 1.0, "drift": 0.5, "volatility": 2.0}),
    (pydnet.Copula, {"marginals": (MARGINAL,) * 2, "correlation": 0.5, "df": 3.0}),
    (pydnet.Mixture, {"measures": (MEASURE,) * 2, "probabilities": [0.25, 0.75]}),
    (MEASURE.map, {"T": np.square}),
    (pydnet.sensitivity, {"f": total, "measure": MEASURE, "n": 8, "rng": 0, "max_n": 64}),
    (
        pydnet.multilevel,
        {"f": halved, "measures": (MEASURE,) * 4, "atol": 0.5, "rng": 0, "max_n": 32},
    ),
    (plot.sensitivity, {"result": pydnet.sensitivity(total, MEASURE, n=8, rng=0)}),
    (plot.nodes, {"f": total, "measure": MEASURE, "pair": [1, 0], "n": 8, "rng": 0}),
    (plot.distribution, {"result": pydnet.quantile(total, MEASURE, 0.5, n=8, rng=0)}),
    (pydnet.Posterior, {"prior": MEASURE, "log_likelihood": total}),
    (pydnet.quantile, {"f": total, "measure": MEASURE, "q": 0.5, "n": 8, "rng": 0, "max_n": 64}),
    (plot.t_values, {"net": NET}),
]
EACH = pytest.mark.parametrize(
    ("call", "good"), CALLS, ids=[call.__qualname__ for call, _ in CALLS]
)

NEVER_RIGHT = [math.nan, [math.nan, 1], object(), [[1], [1, 2]], [None, None]]
SELDOM_RIGHT = [
    math.inf,
    -math.inf,
    -1,
    0,
    1.5,
    1e300,
    5e-324,
    2**40,
    2**63,
    2**64,
    10**5000,
    True,
    1j,
    "x",
    b"x",
    None,
    {},
    [],
    np.empty((0, 2)),
    np.zeros(2),
    [-1, -2],
    [1, 1],
    [1e308, 1e308],
    [math.inf, 1],
    [2**64, 1],
    [1, 2, 3],
    np.ones((2, 2, 2)),
    np.broadcast_to(0.5, (2**40,)),
    range(2**40),
    np.array(["1", "2"]),
    np.ma.masked_all(2),
    abs,
    pydnet.sobol(3),
    pydnet.sobol(3).net(2),
    pydnet.sobol(2).net(0),
    pydnet.sobol(2).net(64),
    pydnet.ProductWeights([1] * 3),
    pydnet.ProductWeights([0, 0]),
    pydnet.ProductWeights([1e308, 1e308]),
    pydnet.GeneralWeights({}, 2),
    pydnet.AnalyticWeights(1e300, [1e308, 0], at=-1e308),
    pydnet.Box(0, [1] * 3),
    pydnet.Box(0, [1e300, 1e-300]),
    ProductMeasure([stats.norm()] * 2),
    ProductMeasure([Marginal.from_samples([1])] * 2),
]
# Legal requests: for hours of work, or that `total` is not written for.
SKIPPED = {
    ("integrate", "n", 2**40),
    ("Run", "n", 2**40),
    ("sensitivity", "n", 2**40),
    ("sensitivity", "vectorized", 0),
    ("quantile", "vectorized", 0),
    ("multilevel", "vectorized", 0),
    ("error_bound", "n", 2**40),
    ("integrate", "vectorized", 0),
    ("derive", "vectorized", 0),
}


def plain(value):
    """Make a result comparable."""
    if dataclasses.is_dataclass(value):
        return plain(dataclasses.astuple(value))
    if isinstance(value, tuple | list | np.ndarray | collections.abc.Iterator):
        return [plain(item) for item in value]
    if isinstance(value, Marginal | ProductMeasure):
        return value.ppf([0.3] * getattr(value, "s", 1)).tolist()
    if isinstance(value, pydnet.measures.base.Measure) and not isinstance(value, pydnet.Box):
        return plain(pydnet.Run(value, n=8, rng=0))
    if isinstance(value, pydnet.Run):
        return plain(value.ask(4).x)
    if isinstance(value, pyplot.Axes):
        return [line.get_xydata().tolist() for line in value.lines], value.get_title()
    return (value.rule, value.num_generated) if isinstance(value, qmc.Engine) else value


def odd_forms(value):
    if type(value) is int:
        return [np.int8(value), np.uint64(value), np.array(value)]
    if type(value) is float:
        return [np.float32(value), np.array(value), Fraction(value)]
    if type(value) is not list:
        return []
    array = np.array(value)
    frozen = array.copy()
    frozen.flags.writeable = False
    narrow = array.astype(np.uint8 if array.dtype.kind == "i" else np.float32)
    swapped, strided = array.astype(array.dtype.newbyteorder()), np.repeat(array, 2, -1)[..., ::2]
    return [
        tuple(value),
        frozen,
        narrow,
        swapped,
        strided,
        np.asfortranarray(array),
        array.astype(object),
    ]


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pydnet.save(NET, "rule.txt")
    yield
    pyplot.close("all")


@EACH
def test_odd_forms_give_the_same_result(call, good):
    expected = plain(call(**good))
    for name, value in good.items():
        for form in odd_forms(value) if name != "rng" else []:
            assert plain(call(**{**good, name: form})) == expected, (name, form)


def fault(call, arguments, name, may_pass):
    try:
        result = call(**arguments)
    except (ValueError, TypeError) as error:
        # A value that is right in itself may clash with another argument, which is then named.
        names = "|".join([*arguments, "the marginal"]) if may_pass else name
        return None if re.search(rf"\b({names})\b", str(error)) else f"no name is in: {error}"
    except FileNotFoundError:
        return None
    except Exception as error:
        return repr(error)
    if isinstance(result, float | np.ndarray) and np.any(result != result):
        return "NaN"
    return None if may_pass else "accepted"


@pytest.mark.slow
@EACH
def test_a_wrong_value_gets_an_error_that_names_the_argument(call, good):
    faults = []
    for name in inspect.signature(call).parameters:
        for k, value in enumerate(NEVER_RIGHT + SELDOM_RIGHT):
            if value is abs and call is pydnet.multilevel:  # f takes two arguments there
                continue
            if type(value) is int and (call.__name__, name, value) in SKIPPED:
                continue
            if found := fault(
                call, {**good, name: value}, name, k >= len(NEVER_RIGHT) or name in ("rng", "seed")
            ):
                faults.append(f"{name} = {pydnet._support.checks.show(value)}: {found}")
        pyplot.close("all")
    assert not faults, "\n".join(faults)


def test_no_public_call_is_left_out():
    tested = {getattr(call, "__func__", call) for call, _ in CALLS}
    for module in (pydnet, basis, bounds, gf2, norms, plot, qmc, tables, tractability):
        for call in filter(inspect.isfunction, (getattr(module, name) for name in module.__all__)):
            assert call in tested or not inspect.signature(call).parameters, call
