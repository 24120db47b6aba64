"""Fit a sparse polynomial to the first values. Its mean is known, so only the rest is
integrated."""

from __future__ import annotations

import math

import numpy as np

from .._core.types import Array, Floats
from .._support.progress import Progress
from .observed import Change, Choice, Observed
from .polynomials import DEGREE, Basis, Polynomial, products

_MOST_COORDINATES = 2**9
_MOST_VALUES = 2**12
_VALUES_A_TERM = 3
_GROWTH = 0.3  # the share by which the terms grow in a round
_PATIENCE = 4  # rounds without a better fit, after which it ends
_RIDGE = 2.0**-44  # keeps the normal equations solvable


def _solved(rows: Floats, y: Floats) -> Floats:
    """Fit by least squares. The terms are nearly orthonormal, so the normal equations will do."""
    from scipy import linalg

    gram = rows @ rows.T
    factor = linalg.cho_factor(gram + _RIDGE * np.trace(gram) * np.eye(len(gram)))
    coefficients = linalg.cho_solve(factor, rows @ y)
    return coefficients + linalg.cho_solve(factor, rows @ (y - rows.T @ coefficients))


def _neighbours(
    table: Floats, degrees: Array, rows: Floats, rest: Floats, most: Array, count: int
) -> Array:
    """Return the terms one or two degrees above a present one that correlate most with the rest."""
    lifts = table[1:3].reshape(-1, table.shape[2])
    scores = np.max([np.abs((rows * column) @ lifts.T) for column in rest.T], axis=0)
    present, chosen = {x.tobytes() for x in degrees}, []
    for place in np.argsort(-scores, axis=None, kind="stable"):
        term, rise, i = np.unravel_index(place, (len(degrees), 2, table.shape[1]))
        new = degrees[term].copy()
        new[i] += rise + 1
        if new[i] <= most[i] and new.tobytes() not in present:
            present.add(new.tobytes())
            chosen.append(new)
            if len(chosen) == 4 * count:
                break
    if not chosen:
        return degrees[:0]
    # That score was of a product, which holds other terms too. The best are now judged by
    # themselves.
    values = products(table, np.array(chosen))
    exact = np.abs(values @ rest).max(axis=1) / np.maximum(np.linalg.norm(values, axis=1), 1e-300)
    return np.array(chosen)[np.argsort(-exact, kind="stable")[:count]]


def sparse_fit(
    basis: Basis, points: Floats, nodes: Floats, y: Floats, held: int
) -> tuple[Polynomial, Floats] | None:
    """Choose terms by all rows but the last `held`, and fit them to all.

    Also returns what the fit without those last rows leaves at them.
    """
    table = basis.table(points, nodes, np.arange(points.shape[1]), DEGREE)
    center, unit = y.mean(axis=0), np.maximum(y.std(axis=0), math.ulp(0))
    y, most, own = (y - center) / unit, np.isfinite(basis.steps).sum(axis=1), slice(len(y) - held)
    degrees = np.zeros((1, points.shape[1]), np.int8)
    rows, best, stalls = products(table, degrees), (math.inf, 1, y[-held:]), 0
    with Progress("polynomial fit", own.stop // _VALUES_A_TERM, "terms") as progress:
        while stalls < _PATIENCE:
            rest = y - rows.T @ _solved(rows[:, own], y[own])
            error = float(np.square(rest[-held:]).mean())
            stalls = 0 if error < 0.95 * best[0] or len(degrees) < 32 else stalls + 1
            best = min(best, (error, len(degrees), rest[-held:]), key=lambda x: x[0])
            count = min(
                max(int(_GROWTH * len(degrees)), 4), own.stop // _VALUES_A_TERM - len(degrees)
            )
            if count < 1 or error < 1e-28:
                break
            if not len(
                new := _neighbours(table[..., own], degrees, rows[:, own], rest[own], most, count)
            ):
                break
            degrees, rows = np.vstack([degrees, new]), np.vstack([rows, products(table, new)])
            progress.advance(len(new))
    if (size := best[1]) == 1:
        return None
    used = np.flatnonzero(degrees[:size].any(axis=0))
    coefficients = _solved(rows[:size], y)[1:] * unit
    return Polynomial(basis, used, degrees[1:size, used], coefficients), best[2] * unit


def applies(seen: Observed) -> bool:
    """Tell whether a polynomial may be taken from every output."""
    return seen.shiftable and len(seen.rows) > 1 and seen.s <= _MOST_COORDINATES


def fitted(seen: Observed) -> Choice | None:
    """Return a control. It is sure if it beats the rule on held replicates even as Monte Carlo."""
    replicates = min(len(seen.rows), _MOST_VALUES // seen.rows.shape[1])
    points, y = (x[:replicates].reshape(-1, x.shape[2]) for x in (seen.points, seen.rows[..., :-1]))
    nodes, held = points.copy(), max(replicates // 4, 1) * seen.rows.shape[1]
    seen.laws.invert(nodes)
    if not (fit := sparse_fit(Basis.of(seen.laws), points, nodes, y, held)):
        return None
    errors = seen.rows[..., :-1].mean(axis=1).std(axis=0, ddof=1) * math.sqrt(seen.rows.shape[1])
    sure = bool(np.all(2 * fit[1].std(axis=0) <= errors))
    return Choice(seen.rule, Change(control=fit[0]), sure=sure)
