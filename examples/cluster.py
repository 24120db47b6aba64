"""The Asian option on a Dask cluster. For a real one, give `Client` its scheduler's address."""

from asian_option import LOG_PRICES, geometric, geometric_price
from distributed import Client, LocalCluster

import pydnet

if __name__ == "__main__":
    cluster = LocalCluster(n_workers=2, host="127.0.0.1", dashboard_address="127.0.0.1:0")
    with cluster, Client(cluster) as client:
        result = pydnet.integrate(geometric, LOG_PRICES, atol=1e-3, rng=0, executor=client)
    print(result)
    alone = pydnet.integrate(geometric, LOG_PRICES, atol=1e-3, rng=0)
    assert result.estimate == alone.estimate  # to the bit
    assert abs(result.estimate - geometric_price()) < 2e-3
