"""Real loss data. Most of it may not be redistributed, so it is read from the folder in QUANTAIL_REFERENCE_DATA."""

import json
import os
from functools import cache
from importlib import resources
from pathlib import Path

import pandas as pd
import pytest

FOLDER = Path(__file__).parent
BEST_FITS = json.loads((FOLDER / "fits.json").read_text(encoding="utf-8"))
_SOURCES = {name: entry["sample"] for name, entry in BEST_FITS.items()} | {
    "danish_test": {"file": "danish.csv", "column": "Loss", "where": {"Split": "test"}},
    "portpirie": {"file": "portpirie.csv", "column": "SeaLevel"},
    "datacar_counts": {"file": "datacar.csv", "column": "numclaims"},
    "datacar_exposures": {"file": "datacar.csv", "column": "exposure"},
}


def _path(file):
    if (bundled := resources.files("quantail") / "examples" / file).is_file():
        return bundled
    if not (folder := os.environ.get("QUANTAIL_REFERENCE_DATA")):
        pytest.skip("QUANTAIL_REFERENCE_DATA is not set")
    return Path(folder) / file


@cache
def observed(name):
    """A sample as fields of a fit request: its losses, and their censoring or truncation."""
    source = _SOURCES[name]
    table = pd.read_csv(_path(source["file"]))
    for column, value in source.get("where", {}).items():
        table = table[table[column] == value]
    if source.get("positive_only"):
        table = table[table[source["column"]] > 0]
    fields = {"losses": (table[source["column"]] / source.get("divide_by", 1)).tolist()}
    if "censored_column" in source:
        fields["censored"] = (table[source["censored_column"]] == 1).tolist()
    if "truncation" in source:
        fields["truncation"] = source["truncation"]
    return fields


def losses(name):
    """A named sample, or for FILE:COLUMN that column."""
    if ":" in name:
        file, column = name.split(":")
        return pd.read_csv(_path(file))[column].tolist()
    return observed(name)["losses"]
