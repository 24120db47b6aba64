"""Integrate with both extensions, once they are built, and compare with the closed form."""

import math

import with_c
import with_cython

import pydnet

rule, exact = pydnet.sobol(3).randomize(rng=0), (math.e - 1) ** 3
for module in (with_c, with_cython):
    estimate = module.mean(rule, 2**16)
    print(f"{module.__name__:<12}{estimate:.7f}, error {abs(estimate - exact):.1e}")
    assert abs(estimate - exact) < 1e-5

paths, exact = pydnet.BrownianMotion([1, 2, 3], volatility=0.1), math.exp(0.07)
for name, mean in (("with_c", with_c.mean), ("with_cython", with_cython.mean_under)):
    estimate = mean(rule, 2**16, paths)
    print(f"{name:<12}{estimate:.7f} over Brownian paths, error {abs(estimate - exact):.1e}")
    assert abs(estimate - exact) < 1e-4
