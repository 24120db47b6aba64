"""Rewriting a formula exactly, so that its structure shows and intervals lose less."""

from __future__ import annotations

import heapq
from collections.abc import Iterable
from fractions import Fraction

from ..formula.graph import CHOICES, ONE, UNIT, ZERO, Formula
from .ranges import Ranges

_FEW_TERMS = 8  # of a sum, from which each may be tried as a common factor
_NARROWER = 0.9  # by which taking out a factor must shrink a product's range
_SMALL_POWER = 64  # of a number that is worked out exactly

Pairs = Iterable[tuple[int, Fraction]]


class Simplifier:
    """Flattens sums and products, and cancels what they share.

    With `factoring` it also takes a term out of a sum within a product if that narrows the range,
    so that a / (a + b) becomes 1 / (1 + b / a).
    """

    def __init__(self, ranges: Ranges, factoring: bool = False) -> None:
        self.ranges, self.factoring = ranges, factoring
        self.formula: Formula = ranges.formula
        self._done: dict[int, int] = {}

    def __call__(self, root: int) -> int:
        formula, done = self.formula, self._done
        live = formula.live([root], done)
        # A sum within sums is never built by itself, so a loop that accumulates costs no more.
        needed = {root}.union(*(x.children for k in live if (x := formula.nodes[k]).kind != "sum"))
        outer = formula.origin
        for place in live:
            node, formula.origin = formula.nodes[place], formula.origins.get(place, outer)
            if node.kind == "input":
                done[place] = place
            elif node.kind == "product":
                done[place] = self.product((done[child], p) for child, p in node.pairs)
            elif node.kind in CHOICES:
                done[place] = formula.rebuilt(place, [done[child] for child in node.children])
            elif node.kind != "sum":
                done[place] = self.apply(node.kind, done[node.children[0]])
            elif place in needed:
                done[place] = self._flattened(place)
        formula.origin = outer
        return done[root]

    def _flattened(self, root: int) -> int:
        nodes, factors, heap = self.formula.nodes, {root: UNIT}, [-root]
        leaves: dict[int, Fraction] = {}
        softened: dict[int, int] = {}  # the softplus of a node, if that is a term
        pairs, constant = [], ZERO
        while heap:
            place = -heapq.heappop(heap)
            node, factor = nodes[place], factors[place]
            if (soft := softened.get(place)) is not None and factor * leaves[soft] < 0:
                # softplus(a) - a is softplus(-a), which is bounded on one side as neither is.
                moved = min(leaves[soft], -factor, key=abs)
                leaves[soft], factor = leaves[soft] - moved, factor + moved
                pairs.append((self.apply("softplus", self._negated(self._done[place])), moved))
            if node.kind == "softplus":
                softened[node.children[0]] = place
            if node.kind != "sum":
                leaves[place] = factor
                continue
            constant += factor * node.constant
            for child, number in node.pairs:
                if child not in factors:
                    heapq.heappush(heap, -child)
                number = number if factor == 1 else factor * number
                factors[child] = factors[child] + number if child in factors else number
        return self.sum([*pairs, *((self._done[k], x) for k, x in leaves.items())], constant)

    def sum(self, pairs: Pairs, constant: Fraction = ZERO) -> int:
        """Add simplified nodes."""
        flat = []
        for place, factor in pairs:
            if (node := self.formula.nodes[place]).kind == "sum":
                flat += [(child, factor * number) for child, number in node.pairs]
                constant += factor * node.constant
            else:
                flat.append((place, factor))
        total = self.formula.sum(flat, constant)
        for kind in ("expit", "ndtr"):  # 1 - expit(a) is expit(-a)
            if (inner := self._beside_constant(total, kind, -1)) is not None:
                return self.formula.sum(
                    [(self.formula.apply(kind, self._negated(inner)), constant)]
                )
        return self._quadratic_root(total) or total

    def _single_power(self, place: int, p: Fraction) -> int | None:
        """If a node is a^p, return a."""
        node = self.formula.nodes[place]
        return node.children[0] if node.kind == "product" and node.numbers == (p,) else None

    def _quadratic_root(self, place: int) -> int | None:
        """sqrt(a^2 + b) + a is sqrt(b) exp(arcsinh(a / sqrt(b))), in which nothing cancels."""
        formula, node, half = self.formula, self.formula.nodes[place], Fraction(1, 2)
        for root, factor in node.pairs if node.kind == "sum" and len(node.pairs) > 1 else ():
            under = self._single_power(root, half)
            if under is None or (inner := formula.nodes[under]).kind != "sum":
                continue
            rest = formula.sum(
                ((k, x / factor) for k, x in node.pairs if k != root), node.constant / factor
            )
            for square, _ in filter(lambda pair: pair[1] == 1, inner.pairs):
                if self._single_power(square, Fraction(2)) not in (rest, self._negated(rest)):
                    continue
                b = self.sum([(under, UNIT), (square, -UNIT)])
                if self._is_positive(b, strictly=True):
                    angle = formula.apply("arcsinh", self.product([(rest, UNIT), (b, -half)]))
                    product = self.product([(b, half), (formula.apply("exp", angle), UNIT)])
                    return self.sum([(product, factor)])
        return None

    def _negated(self, place: int) -> int:
        return self.sum([(place, -UNIT)])

    def _beside_constant(self, place: int, kind: str, sign: int) -> int | None:
        """If a node is c (1 + sign kind(a)), return a."""
        node = self.formula.nodes[place]
        if node.kind != "sum" or node.numbers != (sign * node.constant,):
            return None
        inner = self.formula.nodes[node.children[0]]
        return inner.children[0] if inner.kind == kind else None

    def _is_positive(self, place: int, strictly: bool = False) -> bool:
        least = self.ranges[place].lo
        return bool(least > 0 if strictly else least >= 0)

    def _factors(self, pairs: Pairs) -> tuple[Fraction, dict[int, Fraction]]:
        """Return a number and the powers of nodes that cannot be taken apart."""
        formula, number, stack = self.formula, UNIT, list(pairs)
        powers: dict[int, Fraction] = {}
        exponents = []
        while stack:
            place, p = stack.pop()
            node, whole = formula.nodes[place], p.denominator == 1
            if (
                (value := formula.number(place)) is not None
                and whole
                and abs(p) <= _SMALL_POWER
                and (value or p > 0)
            ):
                number *= value ** int(p)
            elif node.kind == "exp":
                exponents.append((node.children[0], p))
            elif (
                p < 0 < node.constant and (a := self._beside_constant(place, "exp", 1)) is not None
            ):
                stack += [
                    (formula.constant(node.constant), p),
                    (formula.apply("expit", self._negated(a)), -p),
                ]
            elif (
                node.kind == "expit" and self.factoring
            ):  # in logarithms, many of them make one sum
                exponents.append((formula.apply("softplus", self._negated(node.children[0])), -p))
            elif node.kind == "product" and (whole or all(map(self._is_positive, node.children))):
                stack += [(child, p * q) for child, q in node.pairs]
            elif (
                node.kind == "sum"
                and len(node.children) == 1
                and not node.constant
                and (whole or node.numbers[0] > 0)
            ):
                stack += [(node.children[0], p), (formula.constant(node.numbers[0]), p)]
            else:
                powers[place] = powers[place] + p if place in powers else p
        if exponents and formula.number(exponent := self.sum(exponents)) != 0:
            powers[formula.apply("exp", exponent)] = UNIT
        return number, powers

    def product(self, pairs: Pairs, factoring: bool | None = None) -> int:
        """Multiply powers of simplified nodes."""
        number, powers = self._factors(pairs)
        best = self.sum([(self.formula.product(powers.items()), number)])
        if not (self.factoring if factoring is None else factoring):
            return best
        for place, p in powers.items():
            node = self.formula.nodes[place]
            if node.kind != "sum" or len(node.children) > _FEW_TERMS or p.denominator == 1 <= p:
                continue
            others = [(ONE if k == place else k, q) for k, q in powers.items()]
            for common in filter(lambda k: self._is_positive(k, strictly=True), node.children):
                terms = [(k, x) for k, x in [*node.pairs, (ONE, node.constant)]]
                rest = self.sum(
                    (self.product([(k, UNIT), (common, -UNIT)], False), x) for k, x in terms
                )
                factored = self.sum(
                    [(self.product([*others, (common, p), (rest, p)], False), number)]
                )
                if self._width(factored) < _NARROWER * self._width(best):
                    best = factored
        return best

    def _width(self, place: int) -> float:
        return float(self.ranges[place].hi) - float(self.ranges[place].lo)

    def apply(self, name: str, child: int) -> int:
        """Apply a function to a simplified node."""
        formula, node = self.formula, self.formula.nodes[child]
        if name == "exp" and node.kind == "log":
            return node.children[0]
        if name == "ndtri" and node.kind == "ndtr":
            return node.children[0]
        if name == "log" and node.kind == "expit":
            return self._negated(formula.apply("softplus", self._negated(node.children[0])))
        if (
            name == "log"
            and node.constant == 1
            and (a := self._beside_constant(child, "exp", 1)) is not None
        ):
            return formula.apply("softplus", a)
        if name not in ("log", "cos"):
            return formula.apply(name, child)
        number, powers = self._factors([(child, UNIT)])
        if name == "cos" and any(2 * p == 1 and formula.supports[k] for k, p in powers.items()):
            return formula.apply("cos_sqrt", self.product([(child, Fraction(2))]))
        exponentials = (k for k in powers if formula.nodes[k].kind != "exp")
        if name == "log" and number > 0 and all(self._is_positive(k, True) for k in exponentials):
            powers[formula.constant(number)] = UNIT
            return self.sum(
                (
                    x.children[0]
                    if (x := formula.nodes[k]).kind == "exp"
                    else formula.apply("log", k),
                    p,
                )
                for k, p in powers.items()
                if k != ONE
            )
        return formula.apply(name, child)
