"""What a reviewer needs to repeat a report."""

import hashlib
import inspect
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any

import numpy as np

from quantail.files import LossFile
from quantail.fitting.observations import Observations
from quantail.selection.comparison import compare
from quantail.selection.keywords import OBSERVED

_DATA = ("losses", *OBSERVED)


@dataclass(frozen=True)
class Origin:
    """The file that the losses came from, and the options that it was read with."""

    name: str
    content: bytes
    file: LossFile
    options: Mapping[str, Any] = field(default_factory=dict)


def data_digest(observations: Observations) -> str:
    """SHA-256 of the losses as little-endian doubles, then the name and values of each other part of the data."""
    digest = hashlib.sha256()
    for name in _DATA:
        if (values := getattr(observations, name)) is not None:
            digest.update(b"" if name == "losses" else name.encode())
            digest.update(np.asarray(values, dtype="<f8").tobytes())
    return digest.hexdigest()


def source_record(origin: Origin | None) -> dict[str, str]:
    record = {"Version": f"Quantail {version('quantail')}, with NumPy {np.__version__} and SciPy {version('scipy')}"}
    if origin:
        reading = {**origin.options, "column": origin.file.column, "sheet": origin.file.sheet}
        record["File"] = origin.name
        record["SHA-256 of the file"] = hashlib.sha256(origin.content).hexdigest()
        record["Read with"] = _json({**reading, "encoding": origin.file.encoding})
    return record


def record_of(observations: Observations, options: Mapping[str, Any], origin: Origin | None) -> dict[str, str]:
    defaults = {name: parameter.default for name, parameter in inspect.signature(compare).parameters.items()}
    settings = {name: value for name, value in {**defaults, **options}.items() if name not in (*_DATA, "map")}
    settings |= {name: amount for name, amount in observations.frame().items() if isinstance(amount, float)}
    record = source_record(origin)
    record["SHA-256 of the data"] = data_digest(observations)
    if np.ndim(settings["holdout"]):
        record["SHA-256 of the hold-out"] = data_digest(Observations.of(settings.pop("holdout")))
    record["Settings"] = _json(settings)
    return record


def _json(values: Mapping[str, Any]) -> str:
    given = {name: value for name, value in values.items() if value is not None}
    return json.dumps(given, ensure_ascii=False, default=lambda value: np.asarray(value).tolist())
