"""Errors about one marginal."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator


class MarginalError(ValueError):
    """A marginal is not a probability measure, or cannot be inverted."""


class NoFormulaError(ValueError):
    """The map of a measure cannot be written so that a proof can read it."""


class InfiniteVariance(MarginalError):
    """A marginal's tail is too heavy for a bound on the mean squared error."""


@contextlib.contextmanager
def naming(coordinate: int) -> Iterator[None]:
    """Put the coordinate before an error about its marginal."""
    try:
        yield
    except MarginalError as error:
        error.args = (f"marginals[{coordinate}]: {error}",)
        raise
