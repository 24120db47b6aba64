"""Proved bounds for a sum of multiples of integrals: a volume, or the parts of a mixture."""

from __future__ import annotations

from collections.abc import Sequence

from ..._support.interval import Interval
from ...bounds.selection import Bound
from ...measures.joint.strata import Stratum
from .prover import Proof, Prover, are_independent


def _sum(bounds: Sequence[Bound | None], shares: Interval, in_squares: bool) -> Bound | None:
    """Deviations of independent scrambles add in squares, and any others as they are, by
    Minkowski's inequality. Their floors are biases, and never add in squares."""
    if len(known := [bound for bound in bounds if bound]) < len(bounds):
        return None
    falling, floors = shares * [x.falling for x in known], shares * [x.floor for x in known]
    total = (falling**2).sum().sqrt() if in_squares else falling.sum()
    return known[falling.hi.argmax()]._replace(
        falling=total.upper, floor=floors.sum().upper, rate=max(x.rate for x in known)
    )


class _Mixed(Prover):
    def __init__(self, provers: Sequence[Prover], strata: Sequence[Stratum]) -> None:
        x = max(provers, key=lambda prover: prover.measure.s)
        promise = x.promise._replace(estimated=any(part.promise.estimated for part in provers))
        super().__init__(None, x.replicates, x.measure, promise, x.center, x.workers)
        self.provers, self.strata = provers, strata
        self.independent = are_independent([x.keys for x in provers])

    def prove(self, n: int) -> Proof:
        proofs = [x.at(n) for x in self.provers]
        shares = Interval.stack([x.share for x in self.strata])
        error = _sum([x.error for x in proofs], shares, in_squares=False)
        deviation = _sum([x.deviation for x in proofs], shares, in_squares=self.independent)
        notes = [note for proof in proofs for note in proof.notes]
        for stratum in self.strata:
            if stratum.transform and stratum.transform.caveat and (error or deviation):
                notes.append(stratum.transform.caveat)
            notes += [line for laws in stratum.all_laws[1:] for line in laws.caveats()]
        return Proof(error, deviation, tuple(dict.fromkeys(notes)))


def mixed(provers: Sequence[Prover], strata: Sequence[Stratum]) -> Prover:
    """Return the prover of the whole, given one for each part."""
    return provers[0] if len(strata) == 1 and strata[0].is_plain else _Mixed(provers, strata)
