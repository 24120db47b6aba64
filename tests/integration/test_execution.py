import functools
import multiprocessing
import os
import pickle
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import distributed
import numpy as np
import pytest
from scipy import stats

import pydnet

MEASURE = pydnet.ProductMeasure([stats.beta(2, 5), stats.norm(), stats.beta(2, 5)])
F = functools.partial(np.linalg.norm, axis=1)


def run(f=F, rule=None, **options):
    settings = {"n": 2**13, "replicates": 4, "rng": 0} if rule is None else {}
    result = pydnet.integrate(f, MEASURE, rule, **settings, **options)
    return result.estimate, result.standard_error


@pytest.mark.parametrize("rule", [None, pydnet.sobol(3).net(12)])
def test_pools_give_the_same_bits(rule):
    with (
        ThreadPoolExecutor(3) as threads,
        ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as processes,
    ):
        assert run(F, rule) == run(F, rule, executor=threads) == run(F, rule, executor=processes)


def test_tasks_are_small_and_few_are_in_flight():
    class Lazy(Executor):
        waiting = most = size = 0

        def submit(self, function, *arguments):
            self.waiting += 1
            self.most, self.size = (
                max(self.most, self.waiting),
                max(self.size, len(pickle.dumps(arguments))),
            )

            def result():
                self.waiting -= 1
                return function(*arguments)

            future = Future()
            future.result = result
            return future

    few, many = Lazy(), Lazy()
    assert run(executor=few, chunk_size=2**13, workers=2) == run(
        executor=many, chunk_size=2**7, workers=2
    )
    assert many.most == 6 and abs(few.size - many.size) < 16


def test_an_error_in_a_task_reaches_the_caller():
    with ThreadPoolExecutor(2) as pool, pytest.raises(ValueError, match="f returned nan at point"):
        run(lambda x: np.where(x[:, 1] > 3, np.nan, 1), executor=pool)


def test_a_dask_cluster_that_loses_a_worker(tmp_path):
    marker = str(tmp_path / "lost")

    def fragile(x):
        if x[:, 1].max() > 3.5:
            try:
                os.close(os.open(marker, os.O_CREAT | os.O_EXCL))
            except FileExistsError:
                pass
            else:
                os._exit(1)
        return np.linalg.norm(x, axis=1)

    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        assert run(executor=client) == run()
        for study, field in [
            (functools.partial(pydnet.sensitivity, F, MEASURE, n=2**6), "total"),
            (functools.partial(pydnet.quantile, F, MEASURE, 0.9, n=2**6), "estimate"),
            (
                functools.partial(pydnet.integrate, F, MEASURE, n=2**9, prove=True),
                "proved_interval",
            ),
        ]:
            there, here = study(rng=0, executor=client), study(rng=0)
            assert np.array_equal(getattr(there, field), getattr(here, field))
        assert run(fragile, executor=client, chunk_size=2**10) == run()
    assert os.path.exists(marker)
