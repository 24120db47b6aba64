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
