"""The main job: build a rule, integrate against a measure, and report a proved bound."""

import numpy as np
from scipy import special, stats

import pydnet

beta = 1 / np.arange(1, 51) ** 2
measure = pydnet.ProductMeasure([stats.beta(2, 5)] * 50)
weights = pydnet.ProductWeights(beta)  # |mixed derivative in u| <= norm * prod(beta[u])
norm = np.exp(beta.sum())
rule = pydnet.cbc(16, weights, measure)
result = pydnet.integrate(lambda x: np.exp(x @ beta), measure, rule, weights=weights, norm=norm)

exact = special.hyp1f1(2, 7, beta).prod()  # the moment generating function of Beta(2, 5)
print(result)
print(f"true value   {exact:.14g}")
print(f"true error   {abs(result.estimate - exact):.3g}")
print(f"figure B     {pydnet.merit(rule, weights, measure):.4g}")
print(f"Theorem 1    {norm * pydnet.bounds.dual_net(rule, weights, measure):.3g}")
assert result.bound is not None and abs(result.estimate - exact) <= result.bound
