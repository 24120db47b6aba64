"""pydnet's rules as an engine for `scipy.stats.qmc`."""

from __future__ import annotations

from typing import Any, Self

from scipy.stats.qmc import QMCEngine

from ._core.types import Array
from ._support import checks, limits, threads
from .nets import Rule, sobol
from .nets.parts import RANDOMIZATIONS
from .nets.rule import as_rule

__all__ = ["Engine"]


class Engine(QMCEngine):
    """A `scipy.stats.qmc.QMCEngine` that draws from a digital net or sequence.

    Parameters
    ----------
    d : int
        The dimension.
    rule : DigitalNet or DigitalSequence, optional
        Of d coordinates; by default Sobol's sequence.
    scramble : bool or {"owen", "linear", "shift"}
        True is Owen's scramble.
    rng, seed : optional
        Whatever `numpy.random.default_rng` takes. SciPy clones engines with `seed`.
    order : {"gray", "natural"}
        The default gives SciPy's order.
    optimization : None
        SciPy passes it when it clones an engine. Moving the points would break the net.

    Attributes
    ----------
    rule : DigitalNet or DigitalSequence
        The rule that is drawn from, with its randomisation.
    scramble : bool or str

    Examples
    --------
    >>> Engine(2, scramble=False).fast_forward(4).random(2).tolist()
    [[0.375, 0.375], [0.875, 0.875]]
    """

    num_generated: int

    def __init__(
        self,
        d: int,
        *,
        rule: Rule | None = None,
        scramble: bool | str = True,
        rng: Any = None,
        seed: Any = None,
        order: str = "gray",
        optimization: None = None,
    ) -> None:
        d = checks.integer("d", d, 1, limits.COORDINATES)
        base = sobol(d) if rule is None else as_rule("rule", rule)
        if base.s != d:
            raise ValueError(f"rule has s = {base.s} coordinates, but d is {d}")
        if rng is not None and seed is not None:
            raise TypeError("give rng or seed, not both")
        if optimization is not None:
            raise ValueError(f"optimization must be None, not {checks.show(optimization)}")
        kind = None
        if isinstance(scramble, str):
            kind = checks.choice("scramble", scramble, RANDOMIZATIONS)
        elif checks.flag("scramble", scramble):
            kind = "owen"
        self._order = checks.choice("order", order, ("natural", "gray"))
        generator = checks.generator(seed if rng is None else rng)
        # A fresh seed, because SciPy spawns from the generator, which not every one allows.
        super().__init__(d=d, rng=checks.generator(generator.integers(2**63, size=4)))
        self.scramble = scramble
        self.rule = base if kind is None else base.randomize(kind, rng=generator)
        # qmc_quad takes the spread of the clones for the error, so they are always scrambled.
        self._init_quad = {"d": d, "rule": rule, "scramble": kind or True, "order": order}

    def _count(self, n: Any) -> int:
        hint = f"the rule has {self.rule.n} points, and {self.num_generated} are drawn"
        return checks.count("n", n, 0, self.rule.n - self.num_generated, hint)

    def _random(self, n: int = 1, *, workers: int = 1) -> Array:
        count = threads.count(None if isinstance(workers, int) and workers == -1 else workers)
        return self.rule.points(n, start=self.num_generated, order=self._order, workers=count)

    def random(self, n: int = 1, *, workers: int = 1) -> Array:
        """Draw the next n points, on `workers` threads; -1 uses every core."""
        return super().random(self._count(n), workers=workers)

    def random_base2(self, m: int) -> Array:
        """Draw the next 2**m points."""
        return self.random(2 ** checks.integer("m", m, 0, 64))

    def reset(self) -> Self:
        """Go back to the first point, with the same scramble."""
        self.num_generated = 0
        return self

    def fast_forward(self, n: int) -> Self:
        """Skip n points, at once."""
        self.num_generated += self._count(n)
        return self

    def __repr__(self) -> str:
        return f"Engine({self.rule!r}, drawn={self.num_generated})"
