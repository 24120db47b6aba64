"""A formula in the coordinates: sums, products of powers and functions, with exact constants."""

from __future__ import annotations

from collections.abc import Container, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from ..._core.types import Array
from ..._support import checks, limits
from ..._support.interval import Interval
from .errors import Origin
from .operations import OPERATIONS, Operation, enclosed, ends_of, power

T = TypeVar("T")
ONE = 0  # the first node; coordinate i is node i + 1
DEEP = 24  # operations in a row, from which a formula is a long chain of steps
CHOICES = "max", "where"
UNIT, ZERO = Fraction(1), Fraction(0)


class Node(NamedTuple):
    """An "input"; a "sum" of `constant` and numbers times children; a "product" of the children to
    the power of their numbers; one of the `OPERATIONS`, of its one child; the "max" of its
    children; or "where" the first child is positive the second, and else the third."""

    kind: str
    children: tuple[int, ...] = ()
    numbers: tuple[Fraction, ...] = ()
    constant: Fraction = ZERO

    @property
    def pairs(self) -> list[tuple[int, Fraction]]:
        """Each child with its number."""
        return list(zip(self.children, self.numbers))


class Algebra(Protocol[T]):
    """What a formula can be evaluated in. Each method is told the node that it computes."""

    def sum(self, node: int, terms: list[T], factors: Interval, constant: Interval) -> T:
        """Return the constant plus each term times its factor."""

    def multiply(self, a: T, b: T) -> T:
        """Return the product."""

    def apply(self, child: int, operation: Operation, a: T) -> T:
        """Return a function of the value of a child."""


class Formula:
    """Nodes in an order in which each comes after its children. Equal nodes are one."""

    def __init__(self, s: int) -> None:
        self.s = s
        self.nodes = [Node("sum", constant=UNIT), *[Node("input")] * s]
        self.supports: list[frozenset[int]] = [frozenset(), *(frozenset([i]) for i in range(s))]
        self.depths = [0] * (s + 1)  # the most operations in a row below each node, but for sums
        self.origins: dict[int, Origin] = {}
        self.origin = Origin("f")  # of the nodes that are added now
        self.cancelled: set[int] = set()  # left out of a sum, though a NaN in them would not be
        self._places = {self.nodes[ONE]: ONE}
        self._factors: dict[int, tuple[Interval, Interval]] = {}
        self._links = 0

    @property
    def is_full(self) -> bool:
        """Whether it is past its limits."""
        return (
            len(self.nodes) - self.s > limits.FORMULA_NODES + 1
            or self._links > limits.FORMULA_TERMS
        )

    def add(self, node: Node) -> int:
        """Return the number of a node."""
        place = self._places.setdefault(node, len(self.nodes))
        if place == len(self.nodes):
            supports = [self.supports[child] for child in node.children]
            self.nodes.append(node)
            self.supports.append(
                supports[0] if len(supports) == 1 else frozenset().union(*supports)
            )
            self.depths.append(
                max((self.depths[k] for k in node.children), default=0) + (node.kind != "sum")
            )
            self.origins[place] = self.origin
            self._links += len(node.children) + (len(supports) > 1) * len(self.supports[-1]) // 8
            if self.is_full:
                raise self.origin.refusal(
                    f"takes the formula past its limit of {limits.FORMULA_NODES} operations and "
                    f"{limits.FORMULA_TERMS} terms",
                    "give the range of f as within=(low, high) in place of prove",
                )
        return place

    def sum(self, pairs: Iterable[tuple[int, Fraction]], constant: Fraction = ZERO) -> int:
        """Return a constant plus the nodes times their factors."""
        terms: dict[int, Fraction] = {}
        for child, factor in pairs:
            if (number := self.number(child)) is not None:
                constant += factor * number
            else:
                terms[child] = terms[child] + factor if child in terms else factor
        children = sorted(child for child, factor in terms.items() if factor)
        if len(children) < len(terms):
            self.cancelled |= terms.keys() - children
        if len(children) == 1 and terms[children[0]] == 1 and not constant:
            return children[0]
        return self.add(
            Node("sum", tuple(children), tuple(map(terms.__getitem__, children)), constant)
        )

    def constant(self, number: Fraction | int) -> int:
        """Return the node of a number."""
        return self.sum([], Fraction(number))

    def product(self, pairs: Iterable[tuple[int, Fraction]]) -> int:
        """Return the product of the nodes to their powers."""
        powers: dict[int, Fraction] = {}
        for child, exponent in pairs:
            powers[child] = powers[child] + exponent if child in powers else exponent
        children = sorted(child for child, exponent in powers.items() if exponent and child != ONE)
        if not children or (len(children) == 1 and powers[children[0]] == 1):
            return children[0] if children else ONE
        return self.add(Node("product", tuple(children), tuple(map(powers.__getitem__, children))))

    def apply(self, name: str, child: int) -> int:
        """Return one of the `OPERATIONS` of a node."""
        return self.add(Node(name, (child,)))

    def is_rough(self, place: int) -> bool:
        """Tell whether a node has kinks or jumps of its own, or no known series."""
        kind = self.nodes[place].kind
        return kind in CHOICES or (kind in OPERATIONS and OPERATIONS[kind].rough)

    def has_no_derivatives(self, place: int) -> bool:
        """Tell whether a node is rough, and cannot be kept whole as a function of one
        coordinate."""
        return self.nodes[place].kind in CHOICES or (
            self.is_rough(place) and len(self.supports[place]) > 1
        )

    def rebuilt(self, place: int, children: Sequence[int]) -> int:
        """Return a node with other children."""
        node = self.nodes[place]
        if node.kind == "sum":
            return self.sum(zip(children, node.numbers), node.constant)
        if node.kind == "product":
            return self.product(zip(children, node.numbers))
        return self.add(Node(node.kind, tuple(children))) if children else place

    def number(self, place: int) -> Fraction | None:
        """Return the value of a node that is a plain number."""
        node = self.nodes[place]
        return node.constant if node.kind == "sum" and not node.children else None

    def operations(self, place: int) -> list[tuple[int, Operation]]:
        """Return each child of a product or a function, with what is applied to it."""
        node = self.nodes[place]
        if node.kind == "product":
            return [(child, power(p)) for child, p in node.pairs]
        return [(node.children[0], OPERATIONS[node.kind])] if node.kind in OPERATIONS else []

    def coordinates(self, place: int) -> Array:
        """Return those that a node depends on, in order."""
        return np.array(sorted(self.supports[place]), np.intp)

    def factors(self, place: int) -> tuple[Interval, Interval]:
        """Enclose the numbers and the constant of a sum."""
        if place not in self._factors:
            node = self.nodes[place]
            ends = np.reshape([ends_of(number) for number in node.numbers], (-1, 2))
            self._factors[place] = Interval(*ends.T), enclosed(node.constant)
        return self._factors[place]

    def live(self, roots: Iterable[int], known: Container[int] = ()) -> list[int]:
        """Return, in order, the nodes that the roots need, without looking into known ones."""
        needed, stack = set(), list(roots)
        while stack:
            if (place := stack.pop()) not in needed and place not in known:
                needed.add(place)
                stack += self.nodes[place].children
        return sorted(needed)

    def evaluate(self, roots: Sequence[int], values: dict[int, T], algebra: Algebra[T]) -> list[T]:
        """Return the values of the roots. `values` has those of the leaves, and gains the rest."""
        for place in self.live(roots, values):
            node = self.nodes[place]
            if node.kind == "sum":
                terms = [values[child] for child in node.children]
                values[place] = algebra.sum(place, terms, *self.factors(place))
            elif node.kind == "product":
                factors = [
                    values[child] if p == 1 else algebra.apply(child, power(p), values[child])
                    for child, p in node.pairs
                ]
                values[place] = factors[0]
                for factor in factors[1:]:
                    values[place] = algebra.multiply(values[place], factor)
            elif node.kind in CHOICES:  # the algebras of derivatives never meet one
                choose: Any = getattr(algebra, node.kind)
                values[place] = choose(*(values[child] for child in node.children))
            else:
                (child,) = node.children
                values[place] = algebra.apply(child, OPERATIONS[node.kind], values[child])
        return [values[root] for root in roots]

    def describe(self, roots: Sequence[int], inputs: Mapping[int, int] | None = None) -> list[Any]:
        """Return the nodes that the roots need as plain data, and last the roots' numbers in it."""
        places = dict(inputs) if inputs is not None else {i: i for i in range(1, self.s + 1)}
        rows: list[Any] = []
        first = max(places.values(), default=0) + 1
        for place in self.live(roots, places):
            node, places[place] = self.nodes[place], first + len(rows)
            numbers = [f"{x.numerator:x}/{x.denominator:x}" for x in (node.constant, *node.numbers)]
            rows.append([node.kind, [places[child] for child in node.children], numbers])
        return [*rows, [places[root] for root in roots]]

    @classmethod
    def described(cls, rows: list[Any], s: int) -> tuple[Formula, list[int]]:
        """Read what `describe` gives: a formula and its roots."""
        formula, places = cls(s), {i: i for i in range(1, s + 1)}
        for k, (kind, children, numbers) in enumerate(rows[:-1], s + 1):
            constant, *rest = (Fraction(*(int(x, 16) for x in text.split("/"))) for text in numbers)
            single = (
                checks.choice("kind", kind, ("sum", "product", *CHOICES, *OPERATIONS)) in OPERATIONS
            )
            if len(children) != {"max": len(children) or 1, "where": 3}.get(
                kind, 1 if single else len(rest)
            ):
                raise ValueError("its formula has a node with the wrong number of children")
            node = Node(kind, tuple(places[child] for child in children), tuple(rest), constant)
            places[k] = formula.add(node)
        return formula, [places[root] for root in rows[-1]]
