"""The service while every worker is busy: latency of quick routes, a flood, a killed worker, and SIGTERM."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import numpy as np
import psutil

from benchmarks.harness import Server, print_table, running_server
from benchmarks.load import SPLICED_VAR, Connection, encode, latencies
from quantail.settings import usable_cores

WORKERS, QUEUE = usable_cores(), 4
QUICK = {"/var": encode("/var", SPLICED_VAR), "/health": encode("/health")}


def large_fit() -> bytes:
    losses = np.random.default_rng(0).lognormal(8, 1.5, 500_000).round(2)
    return encode("/fit", {"losses": losses.tolist(), "model": "weibull_gpd"})


def call(server: Server, request: bytes) -> int:
    with closing(Connection(server)) as connection:
        return connection.call(request)


def wait_until_busy(server: Server) -> None:
    give_up = time.monotonic() + 30
    while f"quantail_pool_busy_workers {WORKERS}.0" not in server.client.get("/metrics").text:
        if time.monotonic() > give_up:
            raise RuntimeError("The workers never became busy.")
        time.sleep(0.002)


@contextmanager
def kept_busy(server: Server, request: bytes) -> Iterator[None]:
    stop = threading.Event()

    def repeat() -> None:
        while not stop.is_set():
            call(server, request)

    with ThreadPoolExecutor(2 * WORKERS) as threads:
        try:
            for _ in range(2 * WORKERS):
                threads.submit(repeat)
            wait_until_busy(server)
            yield
        finally:
            stop.set()


def latency_rows(server: Server, fit: bytes) -> Iterator[tuple[str, ...]]:
    idle = {route: latencies(server, request, 1000) for route, request in QUICK.items()}
    with kept_busy(server, fit):
        busy = {route: latencies(server, request, 1000) for route, request in QUICK.items()}
    for route in QUICK:
        for name, share in (("median", 0.5), ("99th percentile", 0.99)):
            before, during = (np.quantile(timings[route], share) * 1e3 for timings in (idle, busy))
            yield f"{route}, {name}", f"{before:.2f} ms", f"{during:.2f} ms", f"{during / before:.1f}x"


def fault_rows(server: Server, fit: bytes) -> Iterator[tuple[str, str]]:
    def statuses(count: int, disturb: Callable[[], None] | None = None) -> str:
        with ThreadPoolExecutor(count) as threads:
            answers = [threads.submit(call, server, fit) for _ in range(count)]
            if disturb:
                wait_until_busy(server)
                disturb()
        tally = Counter(answer.result() for answer in answers)
        return ", ".join(f"{times} x {status}" for status, times in sorted(tally.items()))

    def kill_a_worker() -> None:
        # The pool's workers are the grandchildren that come from the fork server.
        forked = [process for process in server.processes() if "forkserver" in " ".join(process.cmdline())]
        next(process for process in forked if process.ppid() != server.process.pid).kill()

    flood = 4 * (WORKERS + QUEUE)
    yield f"{flood} fits at once, with room for {WORKERS + QUEUE}", statuses(flood)
    yield f"{WORKERS + QUEUE} fits, and one worker killed", statuses(WORKERS + QUEUE, kill_a_worker)
    processes = server.processes()
    drained = statuses(WORKERS, server.process.terminate)
    _, left = psutil.wait_procs(processes, timeout=10)
    running = sum(process.status() != psutil.STATUS_ZOMBIE for process in left)
    yield f"SIGTERM during {WORKERS} fits", f"{drained}; {running} processes left"


def main() -> None:
    fit = large_fit()
    with running_server(queue_size=QUEUE) as server:
        server.wait_until_quiet()
        print_table(["latency", "idle", "every worker on large fits", "ratio"], latency_rows(server, fit))
        print_table(["fault", "answers"], fault_rows(server, fit))


if __name__ == "__main__":
    main()
