"""How jobs and requests get on: start-up, a fit while jobs hold every core, a small job, and cancelling.

python -m benchmarks.job_latency
"""

import json
import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks.harness import Server, print_table, running_server

EXAMPLES = Path(__file__).parents[1] / "examples"
FIT = json.loads((EXAMPLES / "fit_request.json").read_text()) | {"model": "lognormal_gpd"}
LARGE = json.loads((EXAMPLES / "studies/lognormal_gpd.json").read_text()) | {"replications": 100_000}
SMALL = {"kind": "fit", **FIT}


def median_seconds(work: Callable[[], object], repeats: int) -> float:
    timings = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        timings.append(time.perf_counter() - started)
    return statistics.median(timings)


def first_fit_seconds(**settings: object) -> float:
    started = time.perf_counter()
    with running_server(wait_for="/health", **settings) as server:
        server.client.post("/fit", json=FIT).raise_for_status()
        return time.perf_counter() - started


def submit(server: Server, request: object) -> str:
    return server.client.post("/jobs", json=request).raise_for_status().headers["location"]


def seconds_until_idle(server: Server) -> float:
    started, used = time.perf_counter(), -1.0
    while True:
        with suppress(psutil.NoSuchProcess):
            before, used = used, sum(sum(each.cpu_times()[:2]) for each in server.processes())
            if abs(used - before) < 0.05:
                return time.perf_counter() - started
        time.sleep(0.2)


def rows() -> Iterator[tuple[str, ...]]:
    alone, beside = (min(first_fit_seconds(**each) for _ in range(3)) for each in ({"job_workers": 0}, {}))
    yield "from `quantail serve` to the first fit", f"{alone:.2f} s", f"{beside:.2f} s"
    with running_server() as server:
        client = server.client

        def timings() -> tuple[float, float]:
            fit = median_seconds(lambda: client.post("/fit", json=FIT).raise_for_status(), 100)
            return fit, median_seconds(lambda: client.get(f"{submit(server, SMALL)}/events"), 7)

        time.sleep(2)
        server.wait_until_quiet()
        idle, large = timings(), submit(server, LARGE)
        time.sleep(5)
        busy = timings()
        yield "`POST /fit`, median", f"{idle[0] * 1000:.1f} ms", f"{busy[0] * 1000:.1f} ms"
        yield "a job of one fit, from submission to its last event, median", f"{idle[1]:.1f} s", f"{busy[1]:.1f} s"
        client.post(f"{large}/cancel")
        yield "from cancelling to idle cores", "", f"{seconds_until_idle(server):.1f} s"


if __name__ == "__main__":
    print_table(["", "without jobs", "with job workers, or a study on every core"], rows())
