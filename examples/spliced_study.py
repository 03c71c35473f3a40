"""How well are the smooth spliced models estimated? Submits the studies in studies/, and prints their tables.

    quantail serve &
    python examples/spliced_study.py [URL]

It makes 20,000 fits. Run it again after an interruption: the idempotency keys lead back to the same jobs.
"""

import hashlib
import json
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from quantail.client import Client


def submit(client: Client, path: Path) -> dict[str, Any]:
    request = path.read_bytes()
    return client.submit(**json.loads(request), idempotency_key=hashlib.sha256(request).hexdigest())


def show_progress(done: int, total: int) -> None:
    print(f"{done} of {total} chunks", end="\r", file=sys.stderr)


def figure(value: float | None, style: str = ".3g") -> str:
    return "n/a" if value is None else format(value, style)


def print_row(cells: Iterable[object]) -> None:
    print("|", " | ".join(map(str, cells)), "|")


def print_study(result: dict[str, Any]) -> None:
    print(f"\n### {result['model']}\n")
    header = ["n", "at edge", "of", "true", "bias", "RMSE", "interior RMSE", "median", "median error", "coverage"]
    print_row(header)
    print_row(["---"] * len(header))
    for fits in result["fits"]:
        lead = [f"{fits['n']:,}", f"{fits['boundary_share']:.1%}"]
        for row in (row for row in result["rows"] + result["risk"] if row["n"] == fits["n"]):
            name = row.get("parameter") or {"var": "VaR", "tvar": "TVaR"}[row["measure"]]
            name += f" ({row['infinite']} infinite)" if row["infinite"] else ""
            columns = ("true", "bias", "rmse", "interior_rmse", "median", "median_absolute_error")
            print_row([*lead, name, *(figure(row[column]) for column in columns), figure(row["coverage"], ".0%")])
            lead = ["", ""]
    print(f"\nFailed fits: {sum(fits['failed'] for fits in result['fits'])}.")


if __name__ == "__main__":
    with Client(*sys.argv[1:2]) as client:
        jobs = [submit(client, path) for path in sorted((Path(__file__).parent / "studies").glob("*.json"))]
        for job in jobs:
            print_study(client.wait(job, progress=show_progress))
