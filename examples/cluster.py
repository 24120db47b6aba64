"""The Asian option on a Dask cluster. For a real one, give `Client` its scheduler's address."""

import numpy as np
from asian_option import MEASURE, geometric_price, payoffs
from distributed import Client, LocalCluster

import pydnet

if __name__ == "__main__":
    cluster = LocalCluster(n_workers=2, host="127.0.0.1", dashboard_address="127.0.0.1:0")
    with cluster, Client(cluster) as client:
        result = pydnet.integrate(
            payoffs, MEASURE, atol=1e-3, confidence=0.99, rng=0, executor=client
        )
    print(result)
    alone = pydnet.integrate(payoffs, MEASURE, atol=1e-3, confidence=0.99, rng=0)
    assert np.array_equal(result.estimate, alone.estimate)  # to the bit
    assert abs(result.estimate[1] - geometric_price()) < 1e-3
