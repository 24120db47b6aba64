"""Pickling a marginal so that it arrives as it left."""

from __future__ import annotations

import io
import pickle
from typing import Any

import numpy as np

# Attributes as they are named in pickles of version 0.1.
_RENAMED = {f"_{name}": name for name in ("name", "u_error", "thread_safe", "tail_depth")}


def _restore(source: Any, state: dict[str, Any]) -> None:
    vars(source).update(state)
    source.reset_cache()


def _dump(value: Any, widen: bool) -> tuple[bytes, bool]:
    """Return a pickle, and whether short floats were widened in it.

    cloudpickle carries the lambdas and local classes of SciPy's transformed distributions.
    """
    import cloudpickle

    widened = []

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, item: Any) -> Any:
            if hasattr(type(item), "reset_cache") and hasattr(type(item), "icdf"):
                # A plain pickle calls `Normal.__new__` bare, which gives the standard normal.
                return object.__new__, (type(item),), vars(item), None, None, _restore
            if widen and isinstance(item, np.ndarray | np.generic | np.dtype):
                dtype = item if isinstance(item, np.dtype) else item.dtype
                if dtype.kind == "f" and dtype.itemsize < 8:
                    widened.append(item)
                    wide: Any = np.dtype(float) if item is dtype else item.astype(float)  # type: ignore[union-attr]
                    return wide.__reduce__()
            return super().reducer_override(item)

    stream = io.BytesIO()
    Pickler(stream).dump(value)
    return stream.getvalue(), bool(widened)


def pack(state: dict[str, Any]) -> bytes:
    """Pickle the attributes of a law."""
    return _dump(state, widen=False)[0]


def unpack(state: dict[str, Any]) -> dict[str, Any]:
    """Return the attributes of a pickled law."""
    if "packed" in state:
        return pickle.loads(state["packed"])
    return {_RENAMED.get(name, name): value for name, value in state.items()}


def in_float64(source: Any) -> Any:
    """Return one of SciPy's new distributions, or a copy if it holds floats of fewer bits."""
    try:
        data, widened = _dump(source, widen=True)
    except (TypeError, pickle.PicklingError):  # the checks of the marginal still apply
        return source
    return pickle.loads(data) if widened else source
