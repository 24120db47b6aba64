"""pandas objects that go together are matched by their labels. pandas itself is never imported."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ..._support import checks


def axes_of(value: Any) -> list[list[Any]]:
    """Return the labels along each axis of a Series or a DataFrame; nothing for anything else."""
    is_labelled = hasattr(value, "axes") and hasattr(value, "iloc")
    return [list(axis) for axis in value.axes] if is_labelled else []


def aligned(given: dict[str, Any], order: list[Any] | None = None) -> list[Any]:
    """Return arguments with every labelled axis in one order: that given, or else the first.

    Labels that only count 0, 1, 2, ... beside other names stand for positions.
    """
    axes = [axis for value in given.values() for axis in axes_of(value)]
    named = (axis for axis in axes if set(axis) != set(range(len(axis))))
    order = order or next(named, axes[0] if axes else None)
    arguments = []
    for name, value in given.items():
        for k, axis in enumerate(axes_of(value)):
            assert order is not None
            if len(set(axis)) == len(axis) == len(order) and set(axis) == set(order):
                places = {label: i for i, label in enumerate(axis)}
                value = value.take([places[label] for label in order], axis=k)
            elif axis not in (order, list(range(len(axis)))):
                raise ValueError(
                    f"{name} has the labels {checks.show(axis)}, which do not match "
                    f"{checks.show(order)}; use the same ones, or plain arrays"
                )
        arguments.append(value)
    return arguments


def names_of(labels: Iterable[Any], counting: bool = True) -> tuple[str, ...] | None:
    """Return labels as text. Unless `counting`, those that are 0, 1, 2, ... are no names."""
    labels = list(labels)
    if not counting and labels == list(range(len(labels))):
        return None
    if len(set(names := tuple(map(str, labels)))) < len(names):
        raise ValueError(f"a name appears twice among {checks.show(labels)}")
    return names


def first_names(*values: Any) -> tuple[str, ...] | None:
    """Return the names along the first axis that has any."""
    named = (names_of(axis, counting=False) for value in values for axis in axes_of(value))
    return next(filter(None, named), None)
