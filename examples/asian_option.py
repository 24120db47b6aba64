"""An Asian call to a tolerance, with the geometric call as its control variate.

The payoff has a kink, so the error is estimated and not proved.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import stats

import pydnet

SPOT, STRIKE, RATE, VOLATILITY, TIMES = 100, 100, 0.05, 0.2, np.arange(1, 53) / 52
DRIFT = RATE - VOLATILITY**2 / 2
LOG_PRICES = pydnet.BrownianMotion(TIMES, start=np.log(SPOT), drift=DRIFT, volatility=VOLATILITY)


def arithmetic(logs: NDArray) -> NDArray:
    return np.exp(-RATE) * np.maximum(np.exp(logs).mean(axis=1) - STRIKE, 0)


def geometric(logs: NDArray) -> NDArray:
    return np.exp(-RATE) * np.maximum(np.exp(logs.mean(axis=1)) - STRIKE, 0)


def geometric_price() -> float:
    """The geometric mean is lognormal, so its option has a closed form."""
    mean = np.log(SPOT) + DRIFT * TIMES.mean()
    deviation = VOLATILITY * np.sqrt(np.minimum.outer(TIMES, TIMES).mean())
    d, forward = (mean - np.log(STRIKE)) / deviation, np.exp(mean + deviation**2 / 2)
    return np.exp(-RATE) * (forward * stats.norm.cdf(d + deviation) - STRIKE * stats.norm.cdf(d))


if __name__ == "__main__":
    control = geometric, geometric_price()
    result = pydnet.integrate(arithmetic, LOG_PRICES, atol=1e-3, controls=control, rng=0)
    print(result)

    # An independent check: plain Monte Carlo on the difference of the two payoffs.
    steps = np.random.default_rng(0).normal(DRIFT / 52, VOLATILITY / 52**0.5, (10**5, 52))
    paths = np.log(SPOT) + steps.cumsum(axis=1)
    plain = arithmetic(paths) - geometric(paths) + geometric_price()
    assert abs(result.estimate - plain.mean()) < 4 * stats.sem(plain)
