"""/var beside a constant FastAPI route, the cost of a trip through the pool, and the time to start."""

import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from statistics import median

from benchmarks.harness import print_table, running_server
from benchmarks.load import SPLICED_VAR, Connection, encode, latencies, requests_per_second

CONSTANT = (sys.executable, "-m", "benchmarks.constant_route")
VAR = encode("/var", SPLICED_VAR)
SMALL_FIT = encode("/fit", {"losses": list(range(1, 31)), "model": "exponential", "diagnostics": False})


def seconds_to_first_answer(request: bytes) -> float:
    started = time.perf_counter()
    with running_server(wait_for=None) as server:
        while time.perf_counter() - started < 60:
            with suppress(ConnectionError):
                if Connection(server).call(request) == 200:
                    return time.perf_counter() - started
            time.sleep(0.01)
    raise RuntimeError("The server never answered.")


def rows() -> Iterator[tuple[str, str, str]]:
    with running_server() as ours, running_server(command=CONSTANT, wait_for="/openapi.json") as peer:
        ours.wait_until_quiet()
        # Short turns, so that both meet the same disturbances.
        turns = [[requests_per_second(server, VAR, seconds=1) for server in (ours, peer)] for _ in range(9)]
        our_rate, peer_rate = map(median, zip(*turns, strict=True))
        beside = f"{our_rate / peer_rate:.0%} of a constant route's {peer_rate:,.0f}"
        yield "/var on a spliced parameter set", f"{our_rate:,.0f} a second", beside
        inline, pooled = (median(latencies(ours, request, 500, pause=0)) for request in (VAR, SMALL_FIT))
        yield (
            "/fit of 30 losses, through the pool",
            f"{pooled * 1e3:.2f} ms",
            f"/var, inline, takes {inline * 1e3:.2f} ms",
        )
    for route, request in (("/var", VAR), ("/fit", SMALL_FIT)):
        seconds = median(seconds_to_first_answer(request) for _ in range(3))
        yield f"`quantail serve` to the first {route} answer", f"{seconds:.2f} s", ""


def main() -> None:
    print_table(["work", "median", "beside"], rows())


if __name__ == "__main__":
    main()
