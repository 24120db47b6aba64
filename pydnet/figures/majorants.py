"""The Walsh majorant: a bound on the error of a net from the Walsh transforms of its own nodes.

docs/higher-order.md has the proof. All that is rounded in a table is treated as a change in the
function of one coordinate that it stands for, whose effect `products.moved` bounds.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._core import cbc
from .._core import products as core
from .._core.types import Floats, Words
from .._support import limits
from .._support.interval import EPS, Interval
from .._support.progress import Progress
from ..measures.core.marginal_set import TABLE_VALUES
from ..measures.moments.variables import Variable
from ..nets import Rule
from ..nets.parts import missing_ranks
from .expansions import Majorant, Term
from .products import excess, moved, rounding

MOST_M = 22
DISCOUNT = 1 / 2  # see `mixture`


class Spectra(NamedTuple):
    """The Walsh coefficients of the powers 1, 2, ... of a variable at 2^m nodes."""

    sizes: Floats  # their absolute values, a row for each power
    means: Floats  # the first of each, with its sign
    errors: Floats  # they are exact for functions this near the powers, in the mean


def spectra(variable: Variable, x: Floats, count: int) -> Spectra:
    """Transform the first powers of a variable at the nodes x."""
    limits.require_memory(16 * count * len(x), f"a Walsh table of {len(x)} nodes", "lower n")
    (u, error), m = variable.at(x), len(x).bit_length() - 1
    rows, roots, power = np.empty((count, len(x))), np.empty(count), np.ones(len(x))
    for v, row in enumerate(rows):
        power *= u
        roots[v] = math.sqrt(cbc.cyclic_dot(power, power, 0) / len(x))
        np.multiply(power, 1 / len(x), out=row)
        core.transform(row)
    means, orders = rows[:, 0].copy(), np.arange(1, count + 1)
    # The transform is orthogonal but for its scale, and each of its m stages rounds once. The error
    # in u is multiplied by the slope of the power, whose mean is at most its root mean square.
    slopes = Interval(np.append(1, roots[:-1] + error)[:count]) * orders
    errors = Interval(roots) * ((m + orders) * EPS) + slopes * (2 * error) + 2.0**-500
    return Spectra(np.abs(rows, out=rows), means, errors.hi)


def cell_spectra(variable: Variable, m: int, center: bool, count: int, workers: int) -> Spectra:
    """Return `spectra` at the nodes of the 2^m cells, which the variable keeps if they are few."""
    known: dict[tuple[int, bool], Spectra] = variable.kept("spectra", dict)
    law = variable.law
    cached = known.get((m, center))
    if cached is None or len(cached.means) < count:
        if law.closed_form:
            x = law.ppf((np.arange(1 << m) + center / 2) / (1 << m))
        else:
            x = law.table(m + center, workers)[center : -1 : 1 + center]
        cached = spectra(variable, x, count)
        known.clear()
        if cached.sizes.size <= TABLE_VALUES // 4:
            known[m, center] = cached
    return cached


class Factor(NamedTuple):
    """The kernel of one coordinate in one term, less 1."""

    table: Floats
    mean: float
    peak: float
    error: float  # of the function and of the table, in the mean


def factor(term: Term, i: int, spectrum: Spectra) -> Factor:
    """Return the sum over the powers of their coefficients times their Walsh majorants."""
    count, m = term.powers[i], spectrum.sizes.shape[1].bit_length() - 1
    # Any larger spectrum gives a bound too, so it is raised by more than its sum can lose.
    coefficients = term.coefficients(i)
    table = np.einsum("v,vn->n", (coefficients * (1 + count * EPS)).hi, spectrum.sizes[:count])
    mean, root = float(table[0]), math.sqrt(cbc.cyclic_dot(table, table, 0))
    core.transform(table)
    error = (coefficients * spectrum.errors[:count]).sum() + Interval(root) * (m * EPS)
    peak = error * len(table) + table[0] + term.dropped[i]
    return Factor(table, mean, peak.upper, (error + term.dropped[i]).upper)


def _source(
    rule: Rule, m: int, start: int, center: bool, workers: int
) -> Callable[[int, Variable, int, int], tuple[Spectra, Words | None]]:
    """Return what gives the spectra of a coordinate: in the order of its cells, with the columns
    that lead there; or else in the order of the points, which suits any net."""
    words = np.ascontiguousarray(rule.words[:, :m])
    one_a_cell = (missing_ranks(words) == 0) & (rule.digits == m > 0 and not start)

    def source(i: int, variable: Variable, count: int, most: int) -> tuple[Spectra, Words | None]:
        if one_a_cell[i]:
            return cell_spectra(variable, m, center, most, workers), words[i] >> np.uint64(64 - m)
        y = rule.project([i]).points(1 << m, start=start, center=center)
        return spectra(variable, variable.law.inverted(y.ravel(), workers), count), None

    return source


def majorant_bound(
    majorant: Majorant, rule: Rule, m: int, start: int, center: bool, workers: int
) -> Interval:
    """Bound the error of the 2^m points of a rule from `start` on."""
    terms, source = majorant.terms, _source(rule, m, start, center, workers)
    s, n = rule.s, 1 << m
    limits.require_memory(16 * len(terms) << m, f"a Walsh majorant at m = {m}", "lower n")
    order = np.argsort(sum((x.slopes for x in terms), np.zeros(s)), kind="stable").tolist()
    counts: dict[Variable, int] = {}
    for term in terms:
        for variable, count in zip(term.variables, term.powers):
            counts[variable] = max(counts.get(variable, 0), count)
    states, values = np.zeros((len(terms), n)), np.empty(n)
    means, peaks, errors, gaps = np.zeros((4, len(terms), s))
    with Progress("Walsh majorant", s, "coordinates") as progress, np.errstate(all="ignore"):
        for place, i in enumerate(order):
            known: dict[Variable, tuple[Spectra, Words | None]] = {}
            for k, term in enumerate(terms):
                variable, count, at = term.variables[i], term.powers[i], (k, place)
                peaks[at] = errors[at] = gaps[at] = term.dropped[i]
                if not count:
                    continue
                if variable not in known:
                    most = max(x.powers[i] for x in terms if x.variables[i] is variable)
                    known[variable] = source(i, variable, most, counts[variable])
                own_spectra, columns = known[variable]
                table, means[at], peaks[at], errors[at] = factor(term, i, own_spectra)
                misses = abs(
                    variable.moments(counts[variable], m, workers)[:count]
                    - own_spectra.means[:count]
                )
                gaps[at] = ((term.coefficients(i) * misses).sum() + term.dropped[i]).upper
                if columns is not None:
                    core.look_up(values, columns, table)
                cbc.advance_product(states[k], table if columns is None else values, 0, 1.0, 1.0)
            progress.advance()
    if not (np.isfinite(states).all() and np.isfinite([means, peaks, errors, gaps]).all()):
        return Interval(0.0, math.inf)
    total = Interval(0.0, majorant.rest)
    for k, term in enumerate(terms):
        plain = excess(Interval(means[k]))
        dual = Interval(states[k]).sum() * 2.0**-m - plain
        slack = moved(peaks[k], errors[k]) + rounding(peaks[k])
        biased = excess(Interval(means[k]) + gaps[k]) - plain
        total = total + (Interval.around(dual, slack) + biased).maximum(0.0) * term.weight
    return total
