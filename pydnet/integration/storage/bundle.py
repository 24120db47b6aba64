"""The file of a study, such as Sobol' indices: its settings, and the files of its runs."""

from __future__ import annotations

import io
import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._support import checks
from ...io import container
from . import checkpoint
from .saved import Saved, refusal

FORMAT_VERSION = 1


class Bundle(NamedTuple):
    """The contents of a file. That of a single run has the kind "run"."""

    name: str
    settings: dict[str, Any]
    runs: list[Saved]

    @property
    def kind(self) -> str:
        """The call that made it."""
        return self.settings["kind"]

    def expect(self, *kinds: str) -> Bundle:
        """Refuse the file of another call."""
        if self.kind not in kinds:
            call = "integrate" if self.kind == "run" else self.kind
            raise ValueError(
                f"{self.name} was saved by {call}, and cannot serve this call; give another file"
            )
        return self

    def only_run(self) -> Saved:
        """Return the run of a file that is no study."""
        return self.expect("run").runs[0]


def encoded(settings: dict[str, Any], runs: Sequence[Any]) -> Any:
    """Return the bytes of a file, given those of the runs."""
    parts = {"study": json.dumps(settings | {"runs": len(runs)}).encode()}
    parts |= {f"run.{k}": data for k, data in enumerate(runs)}
    datasets = {key: np.frombuffer(data, np.uint8) for key, data in parts.items()}
    checksum = container.digest([], [("study", datasets["study"])])
    return container.encoded("study", FORMAT_VERSION, {"study_sha256": checksum}, datasets)


def read(name: str) -> Bundle:
    """Read the file of a study, or of a single run."""

    def unpacked(file: container.Contents) -> tuple[dict[str, Any], list[bytes]]:
        text = file.dataset("study", "u1", 1)
        if container.digest([], [("study", text)]) != file.attribute("study_sha256"):
            raise ValueError("its contents fail their checksum")
        settings = json.loads(text.tobytes())
        count = checks.integer("runs", settings["runs"], 0)
        return settings, [file.dataset(f"run.{k}", "u1", 1).tobytes() for k in range(count)]

    with open(name, "rb") as stream:
        if (kind := container.kind_of(stream)) == "cell run":
            raise refusal(name, "method", "it holds a proof from ranges, by within= or prove=")
        if kind != "study":
            return Bundle(name, {"kind": "run"}, [checkpoint.decoded(name, stream)])
        settings, runs = container.decoded(name, stream, "study", FORMAT_VERSION, unpacked)
    return Bundle(name, settings, [checkpoint.decoded(name, io.BytesIO(x)) for x in runs])
