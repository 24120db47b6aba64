"""The file of a proof from ranges. docs/formats.md describes it."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._core.types import Array
from ..._support.interval import Interval
from ...io import container
from ...measures.joint.strata import Stratum
from ...trace.formula.errors import Origin
from ..evaluation.nodes import Span
from ..problem.estimand import Estimand
from ..problem.goal import Goal
from ..problem.within import Promised
from ..proof.bernstein import Bernstein
from ..storage.saved import Fingerprint, lacks_function, refusal
from .course import Course, Position
from .partition import Cells
from .ranges import FormulaRanges, Setting
from .sides import SIDE

KIND, FORMAT_VERSION = "cell run", 1


def _promise(setting: Setting) -> Any:
    return setting.promised and [setting.promised.low.tolist(), setting.promised.high.tolist()]


def encoded(course: Course, setting: Setting, goal: Goal, extras: dict[str, Any]) -> bytes:
    """Return the bytes of a file."""
    arrays: dict[str, Array] = {"sums": np.array([(x.lo, x.hi) for x in course.sums])}
    for k, partition in enumerate(course.partitions):
        own = partition.cells._asdict() | {"active": partition.active, "effects": course.effects[k]}
        own |= {f"side.{name}": partition.sides.rows[name] for name in SIDE.names or ()}
        own |= Fingerprint.of(partition.stratum).arrays()
        if course.parts:
            part = course.parts[k]
            own |= {
                "chosen": part.cells,
                "weights": part.weights,
                "known": part.known.view(np.uint8),
                "values": part.rows,
            }
        arrays |= {f"{k}.{name}": x for name, x in own.items() if x is not None}
    arrays = {
        name: np.ascontiguousarray(x, x.dtype.newbyteorder("<"))
        for name, x in sorted(arrays.items())
    }
    settings = {
        "arrays": {name: [x.dtype.str, x.ndim] for name, x in arrays.items()},
        "position": dataclasses.asdict(course.at),
        "goal": list(goal),
        "measure": [[x.product.u_error, x.names] for x in setting.strata],
        "restated": setting.restated,
        "known": setting.known,
        "formulas": [x.record for x in setting.formulas] if setting.formulas else None,
        "within": _promise(setting),
        "estimand": setting.estimand.describe()
        | {"units": np.asarray(setting.estimand.units).tolist()},
        "kind": [setting.sure_only, setting.stands_in, setting.notes],
        "pending": [list(x.points.pending) for x in course.parts],
        "extras": extras,
    }
    try:
        arrays["settings"] = np.frombuffer(json.dumps(settings).encode(), np.uint8)
    except TypeError as error:
        raise TypeError(f"info must hold plain data: {error}") from None
    return container.encoded(
        KIND, FORMAT_VERSION, {"sha256": container.digest([], arrays.items())}, arrays
    )


class SavedCells(NamedTuple):
    """The contents of a file."""

    name: str
    settings: dict[str, Any]
    arrays: dict[str, Array]

    @property
    def goal(self) -> Goal:
        """The one that it was saved with."""
        return Goal.checked(*self.settings["goal"])

    def _part(self, k: int) -> dict[str, Array]:
        return {
            name.partition(".")[2]: x for name, x in self.arrays.items() if name.startswith(f"{k}.")
        }

    def _check_measure(self, strata: Sequence[Stratum]) -> None:
        if len(strata) != len(self.settings["measure"]):
            raise refusal(
                self.name,
                "measure",
                f"it has {len(self.settings['measure'])} parts, not {len(strata)}",
            )
        for k, (stratum, (u_error, names)) in enumerate(zip(strata, self.settings["measure"])):
            own = self._part(k)
            mark = Fingerprint(
                own["signatures"], own["kinds"], u_error, own["image"], own["far_image"], names
            )
            if difference := mark.difference(stratum):
                raise refusal(self.name, "measure", difference)

    def check(self, setting: Setting, key: int | None) -> None:
        """Refuse the file of another integral."""
        saved = self.settings
        self._check_measure(setting.strata)
        if saved["estimand"]["log"] != setting.estimand.log:
            raise refusal(self.name, "value of log", f"it has log={saved['estimand']['log']}")
        if saved["within"] != _promise(setting):
            raise refusal(self.name, "range", f"it has within={saved['within']}")
        if [x["identity"] for x in saved["formulas"] or ()] != [
            x.record["identity"] for x in setting.formulas or ()
        ]:
            raise refusal(self.name, "f", "its values were not checked against this formula")
        if key not in (None, saved["position"]["key"]):
            raise refusal(self.name, "seed", "rng gives other nodes; rng=None takes the saved ones")

    def setting(self, strata: Sequence[Stratum], estimand: Estimand) -> Setting:
        """Return the saved setting, under a measure with the same nodes."""
        saved, restated = self.settings, self.settings["restated"]
        if len(restated) == len(strata) and all(
            max(own, default=0) < x.product.s for x, own in zip(strata, restated)
        ):
            strata = [x.in_normals(own) for x, own in zip(strata, restated)]
        self._check_measure(strata)
        if saved["estimand"]["of"] and estimand.of is None:
            raise lacks_function(self.name)
        log, (sure_only, stands_in, notes) = saved["estimand"]["log"], saved["kind"]
        promised = saved["within"] and Promised(saved["within"], log)
        return self.onto(
            Setting(
                strata,
                None,
                promised,
                estimand._replace(log=log),
                sure_only,
                stands_in,
                tuple(notes),
                (),
                restated,
            )
        )

    def onto(self, setting: Setting) -> Setting:
        """Return a setting with the saved ranges, which may end the tails elsewhere."""
        here = setting.formulas[0].definition if setting.formulas else Origin("the function")
        records = self.settings["formulas"]
        formulas = records and [
            FormulaRanges(x, own.product.laws, here) for x, own in zip(records, setting.strata)
        ]
        estimand = setting.estimand._replace(units=np.array(self.settings["estimand"]["units"]))
        return setting._replace(formulas=formulas, estimand=estimand, known=self.settings["known"])

    def fill(self, course: Course, keep_pending: bool) -> None:
        """Put the saved cells and values into a new course."""
        with container.reading(self.name, KIND):
            course.at = Position(**self.settings["position"])
            course.sums = Bernstein(*(Interval(*x) for x in self.arrays["sums"]))
            parts = [self._part(k) for k in range(len(course.partitions))]
            for k, (partition, own) in enumerate(zip(course.partitions, parts)):
                partition.sides.rows = np.zeros(len(own["side.law"]), SIDE)
                for name in SIDE.names or ():
                    partition.sides.rows[name] = own[f"side.{name}"]
                partition.active, course.effects[k] = own["active"], own.get("effects")
                partition.cells = Cells(*(own[name] for name in Cells._fields))
            if "chosen" in parts[0]:
                course.open([(x["chosen"], x["weights"]) for x in parts])
            for part, own, pending in zip(course.parts, parts, self.settings["pending"]):
                part.rows, part.known = own.get("values"), own["known"].astype(bool)
                part.reopen([tuple(Span(*x) for x in spans) for spans in pending] * keep_pending)


def holds_cells(name: str) -> bool:
    """Tell whether a file is that of a proof from ranges."""
    with open(name, "rb") as stream:
        return container.kind_of(stream) == KIND


def read(name: str) -> SavedCells:
    """Read a file."""

    def unpacked(file: container.Contents) -> SavedCells:
        text = file.dataset("settings", "u1", 1)
        settings = json.loads(text.tobytes())
        arrays = {key: file.dataset(key, *form) for key, form in settings["arrays"].items()}
        if container.digest([], [*arrays.items(), ("settings", text)]) != file.attribute("sha256"):
            raise ValueError("its contents fail their checksum")
        return SavedCells(name, settings, arrays)

    with open(name, "rb") as stream:
        if container.kind_of(stream) in ("run", "study"):
            raise refusal(name, "method", "it holds no proof from ranges")
        return container.decoded(name, stream, KIND, FORMAT_VERSION, unpacked)
