"""Faults of the queue or of one worker, which are no fault of the job and must not cost it."""

import psutil
import psycopg
import pytest

from tests.jobs.support import postgresql_only, sqlite_only, wait_until


def logged(capfd, text):
    """Wait for a text in the workers' log."""
    log = []
    wait_until(lambda: log.append(capfd.readouterr().err) or text in "".join(log))


@postgresql_only
def test_jobs_outlive_timeouts_in_the_queues_own_bookkeeping(bench, capfd):
    url = bench.place["database_url"]
    bench.hire(database_url=f"{url}?options=-c%20statement_timeout%3D300", job_worker_timeout_seconds=2)
    logged(capfd, "has started")

    # DBOS can neither begin the task nor mark it ERROR, and leaves it PENDING under a live lease.
    with psycopg.connect(url) as connection:
        connection.execute("LOCK dbos.operation_outputs, dbos.workflow_output")
        job = bench.submit("pending", 1)
        logged(capfd, "Exception encountered in background workflow")
    assert bench.finish(job)[1] == [0]

    # It marks two tasks ERROR: one whose chunk is stored, and one that it could not begin.
    job = bench.submit("error", 3, {1: ["wait"]})
    bench.computing("error", 1)
    with psycopg.connect(url) as connection:
        connection.execute("LOCK dbos.operation_outputs")
        bench.open_gate()
        status = "SELECT status FROM dbos.workflow_status WHERE workflow_uuid = %s"
        wait_until(lambda: connection.execute(status, [f"{job.id}:2"]).fetchone() == ("ERROR",))
    job, result = bench.finish(job)
    assert (job.error, result) == (None, [0, 1, 4])
    assert sorted(bench.starts("error")) == [0, 1, 2]


@sqlite_only
@pytest.mark.skipif(not hasattr(psutil.Process, "rlimit"), reason="It lowers another process's limit.")
def test_a_worker_that_runs_out_of_files_fails_no_job(bench):
    first = bench.submit("first", 1, {0: ["wait"]})
    jobs = [first, *(bench.submit(f"job{number}", 1) for number in range(4))]
    bench.hire(job_worker_timeout_seconds=3600)
    process = bench.computing("first", 0)
    process.parent().rlimit(psutil.RLIMIT_NOFILE, (3, 3))
    process.kill()
    assert [bench.finish(job)[1] for job in jobs] == [[0]] * 5


@sqlite_only
def test_a_worker_that_cannot_compute_stands_back_until_it_can(bench, capfd, tmp_path, monkeypatch):
    (sickness := tmp_path / "sick").touch()
    monkeypatch.setenv("TOY_SICK_WHILE", str(sickness))
    job = bench.submit("job", 2)
    bench.hire(job_worker_timeout_seconds=3600)
    for _ in ("the worker", "its replacement"):
        logged(capfd, "cannot compute")
    assert bench.store.backlog().workers == 0
    # Its task waits for any other worker, with no interruption counted against it.
    tasks = bench.store.queue._client.list_workflows()
    assert [(task.status, task.recovery_attempts) for task in tasks] == [("ENQUEUED", 0)] * 2
    sickness.unlink()
    assert bench.finish(job)[1] == [0, 1]
