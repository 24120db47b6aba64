"""Immutable objects, which threads may share."""

from typing import Any, NoReturn

from .._core.types import Array


class Frozen:
    """An object whose attributes are set once. Those named `_cache...` are left out of pickles."""

    def _set(self, **attributes: Any) -> None:
        self.__dict__.update(attributes)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable: cannot set {name}")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable: cannot delete {name}")

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in self.__dict__.copy().items() if not k.startswith("_cache")}


def snapshot(array: Array) -> Array:
    """Return a read-only copy, to hand out as an attribute."""
    copy = array.copy()
    copy.flags.writeable = False
    return copy


def brief(values: Array) -> str:
    """Show the first few values, for a `repr`."""
    first = [f"{x:.4g}" if isinstance(x, float) else str(x) for x in values[:4].tolist()]
    return f"[{', '.join(first)}{', ...' if len(values) > 4 else ''}]"
