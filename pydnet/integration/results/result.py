"""What `integrate` returns."""

from __future__ import annotations

import dataclasses
from typing import Any

from .display import Tabulated, text


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class IntegrationResult(Tabulated):
    """An integral. What is proved and what is estimated never share a field.

    A field is None where it has no ground, and `notes` says why.

    Attributes
    ----------
    estimate : float, complex or ndarray
    evaluations : int
        The number of points at which f was evaluated: `n` for each of the `replicates`, and those
        of a pilot run. The parts of a mixture have at most `n` each.
    converged : bool
        False if a tolerance was asked for and not met.
    n, replicates : int
    bound : float or None
        Proved: the integral lies within ``estimate ± bound``.
    bound_method : str or None
        The function of `bounds` that gave it.
    rmse_bound : float or None
        Proved: a bound on the root mean squared error of `estimate`, over the scrambles.
    chebyshev_interval : tuple or None
        Proved: it holds the integral with a probability of at least `confidence`.
    guarantee : str or None
        ``"deterministic"`` or ``"probabilistic"`` if n was chosen so that `bound`, or else
        `chebyshev_interval`, meets `atol`.
    standard_error : float, ndarray or None
        Estimated, from the replicates.
    interval : tuple or None
        Estimated: Student's interval. If complex, its ends are the corners of a rectangle.
    estimated_bound : float or None
        Estimated: what `bound` would be if weights from `norms.estimate` were true.
    confidence : float
    notes : tuple of str
        Why a field is missing, what a proof rests on that is not proved, and any warning.
    replicate_means : ndarray
        One row for each replicate: its own estimate of the means of f, before `of`.
    method : str
        The points that gave the estimate.
    control_coefficients : ndarray or None
        One row for each control: the multiple of it that was taken from f.
    log_evidence : float or None
        Under a `Posterior`: the logarithm of the likelihood's integral against the prior.
    log_evidence_interval : tuple or None
        Estimated. The tolerance does not apply to it.
    """

    estimate: Any
    evaluations: int
    converged: bool
    n: int
    replicates: int
    confidence: float
    bound: float | None = None
    bound_method: str | None = None
    rmse_bound: float | None = None
    chebyshev_interval: tuple[Any, Any] | None = None
    guarantee: str | None = None
    standard_error: Any = None
    interval: tuple[Any, Any] | None = None
    estimated_bound: float | None = None
    notes: tuple[str, ...] = ()
    replicate_means: Any = None
    method: str = ""
    control_coefficients: Any = None
    log_evidence: float | None = None
    log_evidence_interval: tuple[float, float] | None = None

    def rows(self) -> list[tuple[str, ...]]:
        """Return the cells of its table."""
        level = f"{100 * self.confidence:g}%"
        rows: list[tuple[str, ...]] = [("estimate", text(self.estimate, 14))]
        for name, remark in (
            ("bound", f"proved, by {self.bound_method}"),
            ("rmse_bound", "proved"),
            ("chebyshev_interval", f"proved, {level}"),
            ("standard_error", "estimated"),
            ("interval", f"estimated, {level}"),
            ("estimated_bound", "not proved"),
        ):
            value = getattr(self, name)
            if isinstance(value, tuple):
                rows.append((name, f"{text(value[0], 14)} to {text(value[1], 14)} ({remark})"))
            elif value is not None:
                shown = _rounded_up(value) if name.endswith("bound") else text(value, 3)
                rows.append((name, f"{shown} ({remark})"))
        if self.log_evidence is not None:
            rows.append(("log_evidence", text(self.log_evidence, 8)))
        if self.guarantee:
            rows.append(("guarantee", self.guarantee))
        parts = f" ({self.replicates} replicates of {self.n:,})" if self.replicates > 1 else ""
        parts = parts if self.evaluations == self.n * self.replicates else ""
        rows += [
            ("evaluations", f"{self.evaluations:,}{parts}"),
            *[("method", self.method)] * bool(self.method),
            ("converged", str(self.converged)),
        ]
        return rows + [("note", note) for note in self.notes]


def _rounded_up(value: float) -> str:
    """Show three digits of a bound, without making it smaller."""
    import decimal

    return f"{float(decimal.Context(3, decimal.ROUND_CEILING).create_decimal(value)):.3g}"
