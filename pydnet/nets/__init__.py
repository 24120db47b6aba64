"""Digital nets and sequences."""

from .lattice import PolynomialLattice
from .net import DigitalNet
from .rule import Rule
from .sequence import DigitalSequence, niederreiter, sobol

__all__ = ["DigitalNet", "DigitalSequence", "PolynomialLattice", "Rule", "niederreiter", "sobol"]
