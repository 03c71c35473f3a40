"""The cost of the job queue: the study in examples/studies, through /jobs and in a bare process pool.

    python -m benchmarks.job_queue [REPLICATIONS] [DATABASE_URL]

The example has 1,000 replications, which takes some minutes each way. Both times include starting the processes that
compute. The pool runs the same chunks, and must give the same bytes.
"""

import json
import multiprocessing
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.harness import print_table, running_server
from quantail.operations.jobs.kinds import read_job
from quantail.settings import ONE_THREAD, usable_cores

STUDIES = sorted((Path(__file__).parents[1] / "examples/studies").glob("*.json"))


def in_a_pool(requests: list[dict[str, object]]) -> tuple[float, list[str]]:
    started = time.perf_counter()
    studies = [read_job(json.dumps(request)) for request in requests]
    with ProcessPoolExecutor(usable_cores(), multiprocessing.get_context("spawn")) as pool:
        pending = [pool.map(study.run, study.split()) for study in studies]
        results = [study.combine(outcomes) for study, outcomes in zip(studies, pending, strict=True)]
        return time.perf_counter() - started, results


def through_the_queue(requests: list[dict[str, object]], database_url: str) -> tuple[float, list[str]]:
    # The pool runs at normal priority, so the jobs do too.
    with running_server(database_url=database_url, job_niceness=0) as server:
        time.sleep(2)
        server.wait_until_quiet()
        started = time.perf_counter()
        jobs = [server.client.post("/jobs", json=request).headers["location"] for request in requests]
        for job in jobs:
            server.client.get(f"{job}/events", timeout=None)
        results = [server.client.get(f"{job}/result").raise_for_status().text for job in jobs]
        return time.perf_counter() - started, results


def main(replications: str = "200", database_url: str = "") -> None:
    os.environ.update(ONE_THREAD)
    requests = [json.loads(path.read_text()) | {"replications": int(replications)} for path in STUDIES]
    fits = int(replications) * sum(len(request["sample_sizes"]) for request in requests)
    pool_seconds, expected = in_a_pool(requests)
    queue_seconds, results = through_the_queue(requests, database_url)
    if results != expected:
        sys.exit("The queue and the pool gave different results.")
    store = "PostgreSQL" if database_url else "SQLite"
    times = f"{pool_seconds:.1f} s", f"{queue_seconds:.1f} s", f"{queue_seconds / pool_seconds:.2f}"
    print_table(
        ["store", "fits", "workers", "bare pool", "job queue", "ratio"], [(store, f"{fits:,}", usable_cores(), *times)]
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
