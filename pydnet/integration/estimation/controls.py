"""Control variates, with coefficients that are fitted to the rule's own errors.

Plain Monte Carlo's coefficients cancel the large, smooth part of f, which a net integrates almost
exactly anyway. The blocks of a replicate are nets too, and their differences are errors of the kind
that is left. They are uncorrelated with the replicates' means, so the fit does not flatter those.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._core.types import Array, Floats
from ..._support.interval import EPS
from .replicate_means import ReplicateMeans

_CONTRASTS = 32, 8  # differences of blocks: the least, and for each control
_COLLINEAR = 1e-8  # a combination of controls with this share of their errors is left out
_DOUBTED = 8  # errors of its own by which a control may miss its stated mean


class Fit(NamedTuple):
    """A sample with its controls taken out."""

    sample: ReplicateMeans
    coefficients: Floats  # a row for each control
    doubted: Array  # marks the controls whose values contradict their stated means


def blocks_for(controls: int, replicates: int) -> int:
    """Return how many blocks of each replicate a fit needs."""
    return 1 << (max(_CONTRASTS[0], _CONTRASTS[1] * controls) // replicates).bit_length()


def controlled(sample: ReplicateMeans, means: Floats, coefficients: Floats | None = None) -> Fit:
    """Subtract the controls, which are the last columns, with given or fitted coefficients."""
    stride = 1 + sample.is_complex
    own = slice(len(sample.mean) - stride * len(means))
    theirs = slice(own.stop, None, stride)
    contrasts = sample.blocks - sample.blocks.sum(axis=1, keepdims=True) / max(
        sample.blocks.shape[1], 1
    )
    contrasts = contrasts.reshape(-1, len(sample.mean))
    noise = 4 * EPS * np.maximum(sample.high, -sample.low)[theirs]
    sizes = np.abs(contrasts[:, theirs]).max(axis=0, initial=0)
    if coefficients is None:
        units = np.where(sizes > noise, sizes, np.inf)  # the rule is exact for the others
        fitted = np.linalg.lstsq(contrasts[:, theirs] / units, contrasts[:, own], _COLLINEAR)[0]
        coefficients = fitted / units[:, None]

    def less(x: Floats, shift: Floats | float = 0) -> Floats:
        return x[..., own] - np.einsum("...k,kj->...j", x[..., theirs] - shift, coefficients)

    def wider(x: Floats) -> Floats:
        return x[own] + np.einsum("k,kj->j", x[theirs], np.abs(coefficients))

    errors = np.maximum(sizes, np.abs(sample.deviations[:, theirs]).max(axis=0)) + noise
    errors += sample.step[theirs] + sample.unseen[theirs]
    corrected = sample._replace(
        **{key: getattr(sample, key)[own] for key in ("exponents", "heaviness", "high", "low")},
        mean=less(sample.mean, means),
        means=less(sample.means, means),
        deviations=less(sample.deviations),
        blocks=less(sample.blocks),
        step=wider(sample.step),
        unseen=wider(sample.unseen),
        risk=sample.risk[own],
        floor=wider(sample.floor),
    )
    doubted = coefficients.any(axis=1) & (np.abs(sample.mean[theirs] - means) > _DOUBTED * errors)
    return Fit(corrected, coefficients, doubted)
