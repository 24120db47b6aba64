"""Fit a sparse polynomial to the first values.

Its mean is known, so only the rest is integrated.
"""

from __future__ import annotations

import math

import numpy as np

from .._core.terms import products
from .._core.types import Array, Floats
from .._support.progress import Progress
from .observed import Change, Choice, Observed
from .polynomials import DEGREE, Basis, Polynomial

_MOST_COORDINATES = 2**9
_MOST_VALUES = 2**12
_VALUES_A_TERM = 3
_GROWTH = 0.3  # the share by which the terms grow in a round
_PATIENCE = 4  # rounds without a better fit, after which it ends
_TOGETHER = 32  # candidates whose values are made at once, and stay in the cache
_RIDGE = 2.0**-44  # keeps the normal equations solvable


def _solved(gram: Floats, rows: Floats, y: Floats) -> Floats:
    """Fit by least squares. The terms are nearly orthonormal, so the normal equations will do."""
    # SciPy's threads would fight with NumPy's, so it gets only a step that takes none.
    from scipy.linalg.blas import dtrsv

    ridged = gram.copy()
    ridged.flat[:: len(gram) + 1] += _RIDGE * np.trace(gram)
    upper = np.linalg.cholesky(ridged.T).T  # LAPACK reads by columns

    def solution(values: Floats) -> Floats:
        return np.transpose([dtrsv(upper, dtrsv(upper, x, trans=1)) for x in (rows @ values).T])

    coefficients = solution(y)
    return coefficients + solution(y - rows.T @ coefficients)


def _neighbours(
    table: Floats, degrees: Array, rows: Floats, rest: Floats, most: Array, count: int
) -> Array:
    """Return the terms one or two degrees above a present one that correlate most with the rest."""
    s, lifts = table.shape[1], table[1:3].reshape(-1, table.shape[2])
    scores = np.max([np.abs(rows @ (lifts * column).T) for column in rest.T], axis=0)
    lifted = np.hstack([degrees + 1, degrees + 2])
    allowed = np.flatnonzero(lifted <= np.tile(most, 2))
    present, chosen = {x.tobytes() for x in degrees}, list[bytes]()
    for place in allowed[np.argsort(-scores.flat[allowed], kind="stable")]:
        term, i = divmod(int(place), 2 * s)
        new = bytearray(degrees[term])
        new[i % s] += 1 + i // s
        if (key := bytes(new)) not in present:
            present.add(key)
            chosen.append(key)
            if len(chosen) == 4 * count:
                break
    # That score was of a product, which holds other terms too. The best are now judged by
    # themselves.
    best, exact = np.frombuffer(b"".join(chosen), np.int8).reshape(-1, s), np.empty(len(chosen))
    for part in (slice(k, k + _TOGETHER) for k in range(0, len(best), _TOGETHER)):
        values = products(table, best[part])
        lengths = np.sqrt(np.vecdot(values, values))
        exact[part] = np.abs(values @ rest).max(axis=1) / np.maximum(lengths, 1e-300)
    return best[np.argsort(-exact, kind="stable")[:count]]


def sparse_fit(
    basis: Basis, points: Floats, nodes: Floats, y: Floats, held: int
) -> tuple[Polynomial, Floats] | None:
    """Choose terms by all rows but the last `held`, and fit them to all.

    Also returns what the fit without those last rows leaves at them.
    """
    n, s = len(y) - held, points.shape[1]
    table, held_table = (
        basis.table(points[part], nodes[part], np.arange(s), DEGREE)
        for part in (slice(n), slice(n, None))
    )
    center, unit = y.mean(axis=0), np.maximum(y.std(axis=0), math.ulp(0))
    y, most = (y - center) / unit, np.isfinite(basis.steps).sum(axis=1)
    room = max(n // _VALUES_A_TERM, 1)
    degrees = np.empty((0, s), np.int8)
    rows = np.empty((room, len(y)))
    gram = np.empty((room, room))
    new, best, stalls = np.zeros((1, s), np.int8), (math.inf, 1, y[n:]), 0
    with Progress("polynomial fit", room, "terms") as progress:
        while len(new):
            old, size, degrees = len(degrees), len(degrees) + len(new), np.vstack([degrees, new])
            rows[old:size, :n], rows[old:size, n:] = products(table, new), products(held_table, new)
            own = rows[:size, :n]
            gram[old:size, :size] = own[old:] @ own.T
            gram[:old, old:size] = gram[old:size, :old].T
            rest = y - rows[:size].T @ _solved(gram[:size, :size], own, y[:n])
            error = float(np.square(rest[n:]).mean())
            stalls = 0 if error < 0.95 * best[0] or size < 32 else stalls + 1
            best = min(best, (error, size, rest[n:]), key=lambda x: x[0])
            progress.advance(len(new))
            count = min(max(int(_GROWTH * size), 4), room - size)
            if count < 1 or error < 1e-28 or stalls == _PATIENCE:
                break
            new = _neighbours(table, degrees, own, rest[:n], most, count)
    if (size := best[1]) == 1:
        return None
    used, late = np.flatnonzero(degrees[:size].any(axis=0)), rows[:size, n:]
    coefficients = _solved(gram[:size, :size] + late @ late.T, rows[:size], y)[1:] * unit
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
