"""Memory over 100,000 mixed requests, and its peak in a fit of 1,000,000 losses. Needs Linux."""

import itertools
import json
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from benchmarks.harness import Server, print_table, running_server
from benchmarks.load import SPLICED_VAR, Connection, encode

REQUESTS, READINGS = 100_000, 5


def mixed_requests(rng: np.random.Generator) -> Iterator[bytes]:
    """Quick answers, fits and refusals. Their values vary, so that a cache without a bound would grow."""
    for turn in itertools.count():
        law = {"model": "gamma", "params": {"shape": rng.uniform(0.5, 5), "scale": rng.uniform(1, 1000)}}
        losses = rng.lognormal(8, 1, 1000 if turn % 10 == 0 else 50).tolist()
        model = "lognormal_pareto" if turn % 100 == 0 else "lognormal"
        yield encode("/var", SPLICED_VAR)
        yield encode("/var", {"distribution": law})
        yield encode("/moments", {"distribution": law})
        yield encode("/sample", {"distribution": law, "n": 100, "seed": turn})
        yield encode("/fit", {"losses": losses, "model": model, "diagnostics": turn % 10 == 0})
        yield encode("/fit", {"losses": [*losses, -1], "model": "lognormal"})
        yield encode("/var", {"distribution": law, f"field_{turn}": 1})
        yield encode("/var", b'{"distribution": ')
        yield encode(f"/nowhere/{turn}")
        yield encode("/metrics" if turn % 100 == 0 else "/health")


def mebibytes(server: Server, measure: str) -> list[float]:
    """A line of each process's status, the service's own first."""
    statuses = [Path(f"/proc/{process.pid}/status").read_text() for process in server.processes()]
    return [int(kibibytes) / 1024 for status in statuses for kibibytes in re.findall(rf"{measure}:\s+(\d+)", status)]


def soak_rows() -> Iterator[tuple[str, ...]]:
    requests, statuses = mixed_requests(np.random.default_rng(0)), Counter[int]()
    with running_server() as server, closing(Connection(server)) as connection:
        for _ in range(READINGS):
            statuses.update(map(connection.call, itertools.islice(requests, REQUESTS // READINGS)))
            own, *others = mebibytes(server, "VmRSS")
            faults = sum(count for status, count in statuses.items() if status >= 500)
            yield f"{statuses.total():,}", f"{own:.1f} MiB", f"{sum(others):.1f} MiB", str(faults)


def peak_rows() -> Iterator[tuple[str, ...]]:
    losses = np.random.default_rng(0).lognormal(8, 1.5, 1_000_000)
    for model, diagnostics in itertools.product(("weibull", "lognormal_gpd"), (False, True)):
        body = json.dumps({"losses": losses.tolist(), "model": model, "diagnostics": diagnostics}).encode()
        with running_server(pool_size=1, deadline_seconds=120) as server:
            server.wait_until_quiet()
            before = sum(mebibytes(server, "VmRSS"))
            for process in server.processes():
                Path(f"/proc/{process.pid}/clear_refs").write_text("5")  # Resets the peak.
            server.client.post("/fit", content=body).raise_for_status()
            growth, size = sum(mebibytes(server, "VmHWM")) - before, len(body) / 2**20
        name = f"{model}, {'with' if diagnostics else 'without'} diagnostics"
        yield name, f"{size:.1f} MiB", f"{growth:.0f} MiB", f"{growth / size:.1f}x"


def main() -> None:
    print_table(["after requests", "service", "its other processes", "5xx answers"], soak_rows())
    print_table(["/fit of 1,000,000 losses", "body", "peak growth of all processes", "ratio"], peak_rows())


if __name__ == "__main__":
    main()
