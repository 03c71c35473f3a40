"""Records what callers may rely on: the OpenAPI document, and the public Python names.

The tests fail when a record is stale, and this refuses to update one in a way that would break a caller.
"""

import json
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import quantail
from quantail.api.app import create_app
from tools import openapi_changes, python_names

FOLDER = Path(__file__).parent.parent / "openapi"


@dataclass(frozen=True)
class Contract:
    path: Path
    current: Callable[[], Any]
    compare: Callable[[Any, Any], list[str]]

    def recorded(self) -> Any:
        return json.loads(self.path.read_text(encoding="utf-8"))

    def text(self) -> str:
        return json.dumps(self.current(), indent=1) + "\n"

    def breaking_changes(self) -> list[str]:
        return self.compare(self.recorded(), json.loads(self.text()))


CONTRACTS = [
    Contract(FOLDER / "openapi.json", create_app().openapi, openapi_changes.breaking_changes),
    Contract(FOLDER / "python_names.json", lambda: python_names.public_names(quantail), python_names.breaking_changes),
]


def main() -> None:
    if "--unreleased" not in sys.argv and (changes := [c for each in CONTRACTS for c in each.breaking_changes()]):
        advice = "These changes break callers. If none of these names was ever released, pass ARGS=--unreleased."
        sys.exit("\n".join([*changes, advice]))
    for contract in CONTRACTS:
        contract.path.write_text(contract.text(), encoding="utf-8")


if __name__ == "__main__":
    main()
