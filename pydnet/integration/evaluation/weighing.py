"""From the values of f to the columns that are summed: weights, controls and a divisor."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._core.types import Array, Floats
from ..._support.logs import exponentials
from .nodes import Draw, Reading, Span

KEPT_COLUMNS = 16


class Weighed(NamedTuple):
    """The columns of a batch, each in units of 2 to its exponent."""

    columns: Array
    exponents: Array | int = 0


def measure_logs(reading: Reading, z: Floats) -> Floats:
    """Return ln of the measure's own weight at each node."""
    return np.sum([x.log_weights(z) for x in reading.weights], axis=0)


def failures(values: Array, logs: Floats | None, log: bool) -> Array:
    """Mark the rows whose value or weight is no number. Where the weight is 0, f does not count."""
    bad = ~(np.isfinite(values) | log & (values.real == -math.inf)).all(axis=1)
    return bad if logs is None else (bad | ~(logs < math.inf)) & (logs != -math.inf)


def some_columns(values: Array, log: bool) -> Floats:
    """Return a few real columns that stand for all outputs."""
    rows = values[:, :: -(-values.shape[1] // KEPT_COLUMNS)]
    return rows.real + rows.imag if np.iscomplexobj(rows) and not log else rows.real


def kept_rows(
    values: Array, logs: Floats | None, spans: Sequence[Span], reading: Reading
) -> list[tuple[int, int, Floats]]:
    """Return the replicate, the first index, and the rows that a pilot may use; see `Observed`."""
    kept, done, log = [], 0, reading.estimand.log
    for replicate, start, stop in spans:
        if start < reading.kept:
            part = slice(done, done + min(stop, reading.kept) - start)
            own = np.zeros(part.stop - done) if logs is None else logs[part]
            with np.errstate(all="ignore"):
                rows = np.column_stack([some_columns(values[part], log), own])
            rows[own == -math.inf, :-1] = 0
            rows[failures(values[part], own, log)] = math.nan
            kept.append((replicate, start, rows))
        done += stop - start
    return kept


def weighed(
    values: Array, logs: Floats | None, failed: Array | None, reading: Reading, draw: Draw | None
) -> Weighed:
    """Weigh the outputs and the controls after them. A row that is marked as failed counts as 0."""
    estimand, offset = reading.estimand, reading.change.offset
    if draw and draw.control is not None:
        values = values - np.pad(
            draw.control, ((0, 0), (0, values.shape[1] - draw.control.shape[1]))
        )
    moves = draw and draw.log_weights
    if logs is None and moves is None and failed is None and not estimand.divisor:
        return Weighed(*exponentials(values)) if estimand.log else Weighed(values)
    zeros = np.zeros((len(values), 1))
    of_nodes, lost = (zeros if x is None else x[:, None] for x in (moves, failed))
    total = np.where(lost, -math.inf, of_nodes if logs is None else of_nodes + logs[:, None])
    divisor = total if estimand.normalised else np.where(lost, of_nodes, -math.inf)
    if estimand.log:
        values = np.where(total == -math.inf, total, values + total)
        return Weighed(*exponentials(np.hstack([values, divisor]) if estimand.divisor else values))
    # A likelihood may be far outside the floats, so its powers of two are kept apart.
    weights, exponent = exponentials(total) if estimand.normalised else (np.exp(total), 0)
    if offset is not None:
        offset = np.append(offset, estimand.controls.means) if estimand.controls else offset
        values = values - offset
    values = np.where((values == 0) | (total == -math.inf), 0, values * weights)
    if offset is not None:
        values += offset * (1 - np.exp(divisor) * estimand.omit)
    if estimand.divisor:
        values = np.hstack([values, weights if estimand.normalised else np.exp(divisor)])
    return Weighed(values, exponent)


def most_striking(weighed: Weighed, reading: Reading, outputs: int) -> tuple[Floats, Array]:
    """For some outputs, return log2 of the largest size of a column, and the row that has it."""
    step = -(-outputs // KEPT_COLUMNS)
    columns, offset = weighed.columns[:, :outputs:step], reading.change.offset
    sizes = np.abs(columns if offset is None else columns - offset)
    rows = sizes.argmax(axis=0)
    mantissas, powers = np.frexp(sizes[rows, np.arange(len(rows))])
    powers = powers + np.broadcast_to(weighed.exponents, weighed.columns.shape[1])[:outputs:step]
    # Linear between the powers, so that no rounding depends on the units of the batch.
    return np.where(mantissas > 0, powers + 2 * mantissas - 2, -math.inf), rows
