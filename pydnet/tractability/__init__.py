"""Strong polynomial tractability: Lemma 5 and Theorems 6 to 8.

`family` is ``"niederreiter"``, ``"sobol"`` or ``"polynomial"`` (lattices from `cbc`). `weights` is
a `Weights`, or a `DecayWeights` for all dimensions at once; then the last side of `domain` serves
every later coordinate too.
"""

from .constants import condition_holds, constant, cutoff, points_needed, weight_sum
from .laws import DecayWeights

__all__ = ["DecayWeights", "condition_holds", "constant", "cutoff", "points_needed", "weight_sum"]
