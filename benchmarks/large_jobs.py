"""The largest jobs, through /jobs: their time, and the peak memory of the largest process that computes.

python -m benchmarks.large_jobs
"""

import threading
import time
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import psutil

from benchmarks.harness import Server, print_table, running_server

SEVERITY = {"model": "lognormal", "params": {"mu": 0, "sigma": 2}}


def simulation(mean: int, claims: int) -> tuple[str, dict[str, object]]:
    frequency = {"model": "poisson", "params": {"mean": mean}}
    request = {"kind": "aggregate_simulation", "frequency": frequency, "severity": SEVERITY, "years": claims // mean}
    return f"{claims:.0e} claims, Poisson({mean}) x lognormal(0, 2)", request


def peak_memory(server: Server, done: threading.Event, peaks: list[int]) -> None:
    while not done.wait(0.05):
        with suppress(psutil.NoSuchProcess):
            workers = [each for each in server.processes()[0].children() if "quantail.jobs" in each.cmdline()]
            peaks += [child.memory_info().rss for worker in workers for child in worker.children()]


def rows() -> Iterator[tuple[str, ...]]:
    losses = np.random.default_rng(0).lognormal(7, 1.5, 2_000_000).round(2).tolist()
    fit = "fit of lognormal_gpd to 2,000,000 losses", {"kind": "fit", "model": "lognormal_gpd", "losses": losses}
    for name, request in (simulation(100, 10**8), simulation(100, 10**9), simulation(10, 10**9), fit):
        with running_server(job_niceness=0) as server:
            done, peaks = threading.Event(), [0]
            threading.Thread(target=peak_memory, args=(server, done, peaks), daemon=True).start()
            job = server.client.post("/jobs", json=request).raise_for_status().headers["location"]
            started = time.perf_counter()
            server.client.get(f"{job}/events", timeout=None)
            seconds = time.perf_counter() - started
            done.set()
            result = server.client.get(f"{job}/result").raise_for_status().json()
        gap = ""
        if exact := result.get("risk_without_uncertainty"):
            row = result["risk"][-1]
            gap = f"{row['var'] / exact[-1]['var'] - 1:+.2%} (standard error {row['var_error'] / row['var']:.2%})"
        yield name, f"{seconds:.0f} s", f"{max(peaks) / 2**20:.0f} MB", gap


if __name__ == "__main__":
    print_table(["job", "time", "peak memory", "99.5% VaR against the FFT"], rows())
