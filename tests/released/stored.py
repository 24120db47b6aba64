"""What users may have stored. `python stored.py COMMIT`, run with that release, writes samples."""

import dataclasses
import json
import pickle
import sys
from pathlib import Path

import numpy as np
from scipy import stats

import pydnet

SQUARE = pydnet.ProductMeasure.uniform(0, [1, 1])
NORMALS = [stats.norm()] * 12


def smooth(x):
    return 1 / (2 + x[:, 0] + x[:, 1] * x[:, 1])


def last_matters(x):
    return np.cos(x[:, -1] + x[:, -2] * x[:, -1] / 2 + x[:, 0] / 50)


def ratio(means):
    return means[1] / means[0]


def two_outputs(x):
    return np.column_stack([smooth(x), smooth(x) * x[:, 0]])


def first_column(x):
    return x[:, 0]


def mixture():
    return pydnet.Mixture([SQUARE, pydnet.ProductMeasure.uniform(1, [2, 3])], [0.3, 0.7])


# The integrand, the measure, the options, and the values after which the run was interrupted.
RUNS = {
    "default-early": (smooth, SQUARE, {"rtol": 1e-5}, 1024),
    "default-searched": (smooth, SQUARE, {"rtol": 1e-9}, 10240),
    "default-ordered": (last_matters, NORMALS, {"atol": 2e-4}, 10240),
    "mixture": (smooth, mixture(), {"rtol": 1e-6}, 5120),
    "proved": (smooth, SQUARE, {"n": 4096, "prove": True}, 2048),
    "proved-by-chance": (smooth, SQUARE, {"atol": 1e-5, "prove": "probabilistic"}, 512),
    "ratio": (two_outputs, SQUARE, {"atol": 1e-6, "of": ratio, "replicates": 8}, 3072),
    "logarithms": (smooth, pydnet.Box(0, [1, 2]), {"n": 1024, "log": True}, 2048),
    "controls": (smooth, SQUARE, {"n": 1024, "controls": (first_column, 0.5)}, 2048),
}


class Counting:
    """Counts the real nodes, and fails after `most` of them."""

    def __init__(self, f, most=np.inf):
        self.f, self.most, self.count = f, most, 0

    def __call__(self, x):
        if type(x) is np.ndarray and len(x) == 256:  # the chunks, and not a proof's trial nodes
            if self.count >= self.most:
                raise KeyboardInterrupt
            self.count += len(x)
        return self.f(x)


def integrate(name, path, most=np.inf):
    f, measure, options, _ = RUNS[name]
    counting = Counting(f, most)
    result = pydnet.integrate(counting, measure, rng=0, chunk_size=256, checkpoint=path, **options)
    return result, counting.count


def rules():
    weights = pydnet.ProductWeights([1, 0.5])
    analytic = pydnet.AnalyticWeights(1, [0.5, 0.25])
    return {
        "interlaced": pydnet.cbc(6, analytic, SQUARE, interlacing=2),
        "searched": pydnet.sequence_search(8, weights, rng=0),
        "shifted": pydnet.sobol(2).randomize("shift", rng=0),
    }


def terms(level, x):
    return x[:, 0] ** level / 4**level


def objects():
    """Rules, weights, measures and results."""
    pair = [[1, 0.5], [0.5, 2]]
    beta = [stats.beta(2, 5), stats.norm(1, 2)]
    return {
        "rules": rules(),
        "weights": {
            "analytic": (pydnet.AnalyticWeights(1, [0.5, 0.25]), SQUARE),
            "derived": (pydnet.norms.derive(smooth, SQUARE)[0], SQUARE),
            "derived for SciPy's": (pydnet.norms.derive(first_column, beta)[0], beta),
            "estimated": (pydnet.norms.estimate(smooth, SQUARE, rng=0)[0], SQUARE),
        },
        "measures": {
            "gaussian": pydnet.Gaussian([0, 1], pair),
            "paths": pydnet.BrownianMotion([0.5, 1]).map(np.exp),
            "bridge": pydnet.BrownianMotion([0.5, 1], factor="bridge"),
            "steps": pydnet.BrownianMotion([0.5, 1], factor="cholesky"),
            "long": pydnet.BrownianMotion(np.arange(1, 301) / 300),
            "copula": pydnet.Copula(beta, 0.4, df=5),
            "mixture": mixture(),
            "new kind": pydnet.ProductMeasure([stats.Normal(mu=1, sigma=2), stats.poisson(3)]),
            "samples": pydnet.ProductMeasure([pydnet.Marginal.from_samples([1, 2, 2, 5])]),
        },
        "results": {
            "proved": pydnet.integrate(smooth, SQUARE, n=256, prove=True),
            "indices": pydnet.sensitivity(smooth, SQUARE, n=64, rng=0),
            "levels": pydnet.multilevel(terms, lambda _: pydnet.Box(0, 1), atol=1e-3, rng=0),
        },
        "batch": pydnet.Run(SQUARE, n=4, rng=0).ask(),
    }


def fields(result):
    """Return those of a result as plain data."""
    values = {x.name: getattr(result, x.name) for x in dataclasses.fields(result)}
    return json.loads(json.dumps(values, default=lambda x: np.asarray(x).tolist()))


if __name__ == "__main__":
    folder, expected = Path(__file__).with_name(sys.argv[1]), {}
    folder.mkdir(exist_ok=True)
    for name, (*_, most) in RUNS.items():
        (path := folder / f"run-{name}.h5").unlink(missing_ok=True)
        try:
            integrate(name, path, most)
        except KeyboardInterrupt:
            result = integrate(name, None)[0]
            expected[name] = {
                "estimate": result.estimate,
                "evaluations": result.evaluations,
                "method": result.method,
            }
    for name, rule in rules().items():
        pydnet.save(rule, folder / f"rule-{name}.h5")
    made = objects()
    expected["results"] = {name: fields(x) for name, x in made["results"].items()}
    (folder / "objects.pickle").write_bytes(pickle.dumps(made))
    (folder / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")
