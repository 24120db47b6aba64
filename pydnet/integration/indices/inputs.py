"""The inputs of a model, and the groups of them that get an index."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._core.types import Array
from ..._support import checks, limits
from ...measures import Box, Gaussian, Marginal, ProductMeasure
from ...measures.core.labels import names_of
from ...measures.joint.foreign import is_salib
from ...measures.joint.mixture import checked


def independent(measure: Any) -> ProductMeasure:
    """Return the product measure that an argument stands for."""
    from scipy import stats

    measure = checked(measure)
    if isinstance(measure, Box):
        measure = ProductMeasure.uniform(measure.a, measure.b)
    if isinstance(measure, Gaussian) and np.count_nonzero(cov := measure.cov) == np.count_nonzero(
        np.diag(cov)
    ):
        pairs = zip(measure.mean, np.sqrt(np.diag(cov)))
        marginals = [
            stats.norm(mean, x) if x else Marginal.from_samples([mean]) for mean, x in pairs
        ]
        measure = ProductMeasure(
            dict(zip(measure.names, marginals)) if measure.names else marginals
        )
    if not isinstance(measure, ProductMeasure):
        raise ValueError(
            f"measure must have independent inputs, and {measure!r} may not; list its marginals"
        )
    checks.integer("the s of measure", measure.s, 1, limits.SENSITIVITY)
    return measure


class Groups(NamedTuple):
    """What gets an index: single inputs, unless the user groups them."""

    members: Array  # a row for each group, which marks its inputs
    names: tuple[str, ...] | None
    second: bool  # their pairs get one too

    @classmethod
    def checked(cls, groups: Any, second: Any, given: Any, product: ProductMeasure) -> Groups:
        """Check the arguments. `given` is the measure, which may be a SALib problem with groups."""
        if groups is None and is_salib(given) and given.get("groups") is not None:
            labels = list(given["groups"])
            groups = {label: [i for i, x in enumerate(labels) if x == label] for label in labels}
        own = cls(np.eye(product.s, dtype=bool), product.names, checks.flag("second", second))
        if groups is not None:
            if not isinstance(groups, Mapping):
                raise TypeError(
                    f'groups must be like {{"name": [inputs]}}, not {checks.show(groups)}'
                )
            checks.integer("the length of groups", len(groups), 1, limits.SENSITIVITY)
            members = np.array([_members(name, x, product) for name, x in groups.items()])
            own = own._replace(members=members, names=names_of(groups))
        if own.second:
            checks.integer(
                "the number of inputs or groups with second=True", len(own.members), 1, limits.PAIRS
            )
            if own.members.sum(axis=0).max() > 1:
                raise ValueError("with second=True, no input may be in two groups")
        return own

    @property
    def pairs(self) -> tuple[Array, ...]:
        """The two groups of each pair that gets an index."""
        return np.triu_indices(len(self.members) * self.second, 1)

    def describe(self) -> dict[str, Any]:
        """Return what a file holds of it."""
        members = [np.flatnonzero(row).tolist() for row in self.members]
        return {"members": members, "names": self.names, "second": self.second}


def _members(name: Any, inputs: Any, product: ProductMeasure) -> Array:
    marks, label = np.zeros(product.s, bool), f"groups[{name!r}]"
    for one in [inputs] if isinstance(inputs, str) or not np.iterable(inputs) else inputs:
        if isinstance(one, str) and one not in (product.names or ()):
            known = (
                f"the inputs are {checks.show(product.names)}"
                if product.names
                else "the inputs have no names"
            )
            raise ValueError(f"{label} names {one!r}, but {known}")
        place = product.names.index(one) if isinstance(one, str) and product.names else one
        marks[checks.integer(f"an input of {label}", place, 0, product.s - 1)] = True
    if not marks.any():
        raise ValueError(f"{label} must list at least one input")
    return marks
