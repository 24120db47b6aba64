"""Well-known smooth test integrands on boxes, with their means under uniform marginals."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import pydnet

J = np.arange(1.0, 51)
MODES = np.sin(np.pi * np.outer(J, (np.arange(32) + 0.5) / 32)) / J[:, None] ** 2


class Problem(NamedTuple):
    """`mean` is right to the digits that are given."""

    f: Callable[[Any], Any]
    a: Any
    b: Any
    mean: str

    @property
    def measure(self) -> pydnet.ProductMeasure:
        """The uniform measure on the box."""
        return pydnet.ProductMeasure.uniform(self.a, self.b)


def ishigami(x: Any) -> Any:
    """Ishigami and Homma's function."""
    a, b, c = x.T
    return np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)


def wing_weight(x: Any) -> Any:
    """The weight of a light aircraft's wing."""
    area, fuel, aspect, sweep, pressure, taper, thickness, load, gross, paint = x.T
    cosine = np.cos(np.deg2rad(sweep))
    structure = 0.036 * area**0.758 * fuel**0.0035 * (aspect / cosine**2) ** 0.6
    structure *= pressure**0.006 * taper**0.04 * (100 * thickness / cosine) ** -0.3
    return structure * (load * gross) ** 0.49 + area * paint


def borehole(x: Any) -> Any:
    """The flow of water through a borehole."""
    rw, r, tu, hu, tl, hl, length, kw = x.T
    g = np.log(r / rw)
    return 2 * np.pi * tu * (hu - hl) / (g * (1 + 2 * length * tu / (g * rw**2 * kw) + tu / tl))


PROBLEMS = {
    "exponential": Problem(lambda x: np.exp(x @ J**-2), 0, np.ones(50), "2.35683551068984"),
    "oscillatory": Problem(lambda x: np.cos(1 + x @ (2 / J[:8])), 0, np.ones(8), "-0.645904"),
    "corner peak": Problem(
        lambda x: (1 + x @ (0.2 / J[:8] ** 2)) ** -9, 0, np.ones(8), "0.3142948"
    ),
    "product peak": Problem(
        lambda x: np.prod(1 / (1 + ((x - 0.3) / J[:8]) ** 2), axis=1), 0, np.ones(8), "0.8470872"
    ),
    "diffusion": Problem(
        lambda x: (1 / (2 + x @ MODES)).mean(axis=1), -0.5, np.full(50, 0.5), "0.5058190"
    ),
    "wing weight": Problem(
        wing_weight,
        [150, 220, 6, -10, 16, 0.5, 0.08, 2.5, 1700, 0.025],
        [200, 300, 10, 10, 45, 1, 0.18, 6, 2500, 0.08],
        "268.0752368317434",
    ),
    "Ishigami": Problem(ishigami, -np.pi, np.full(3, np.pi), "3.50000000000000"),
    "borehole": Problem(
        borehole,
        [0.05, 100, 63070, 990, 63.1, 700, 1120, 9855],
        [0.15, 50000, 115600, 1110, 116, 820, 1680, 12045],
        "77.6513",
    ),
}
