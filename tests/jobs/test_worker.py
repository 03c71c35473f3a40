"""Real worker processes, on jobs that misbehave to order."""

import os

import pytest

from quantail.jobs.store import HEAD_START, WINDOW
from quantail.jobs.worker import ATTEMPTS
from tests.jobs import toy
from tests.jobs.support import is_alive, log_lines, sqlite_first, sqlite_only, wait_until


@sqlite_first
def test_workers_share_a_job_longer_than_the_window_and_run_each_chunk_once(bench):
    total = WINDOW + 5
    job = bench.submit("long", total, {0: ["wait"], 1: ["wait"]})
    bench.hire(job_workers=2)
    assert bench.computing("long", 0) != bench.computing("long", 1)
    bench.open_gate()
    job, result = bench.finish(job)
    assert result == [chunk * chunk for chunk in range(total)]
    assert sorted(bench.starts("long")) == list(range(total))
    assert (job.progress.done, job.progress.total) == (total, total)


@sqlite_first
def test_a_failing_chunk_is_retried_and_then_fails_only_its_own_job(bench, capfd):
    flaky = bench.submit("flaky", 2, {1: ["raise", "die"]})
    faulty = bench.submit("faulty", 50, {1: ["raise"] * 99})
    crashing = bench.submit("crashing", 1, {0: ["die"] * 99})
    refused = bench.submit("refused", 1, {0: ["refuse"] * 99})
    odd = bench.submit("odd", 1, {0: ["refuse oddly"]})
    bench.hire(log_level="debug")
    assert bench.finish(flaky)[1] == [0, 1]
    job, result = bench.finish(faulty)
    assert (job.status, result) == ("failed", None)
    assert job.error == f"Chunk 2 of 50 failed {ATTEMPTS} times. A fault in Quantail (KeyError). Please report it."
    assert bench.starts("faulty") == [0, *[1] * ATTEMPTS]
    assert "Its process died (exit code 7)" in bench.finish(crashing)[0].error
    assert (bench.finish(refused)[0].error, bench.starts("refused")) == ("losses: Will never do.", [0])
    assert bench.finish(odd)[0].error == r"losses: Not \u0000 or \ud800."
    log = capfd.readouterr().err
    assert any("KeyError" in line.get("error", "") for line in log_lines(log))
    assert toy.SECRET_LOSS not in log


@sqlite_first
def test_cancelling_or_deleting_stops_a_chunk_that_would_never_end(bench):
    bench.hire()
    for stop in (bench.store.cancel, bench.store.delete):
        job = bench.submit(stop.__name__, 20, {0: ["wait"]})
        process = bench.computing(stop.__name__, 0)
        stop("ann", job.id)
        assert bench.finish(bench.submit("next", 1))[1] == [0]
        assert not is_alive(process)
        assert bench.starts(stop.__name__) == [0]


@sqlite_only
def test_a_small_job_goes_first_and_large_ones_take_turns(bench):
    old = bench.submit("old", 60, {30: ["wait"]})
    bench.hire()
    bench.computing("old", 30)
    jobs = [old, bench.submit("new", 60), bench.submit("small", 3)]
    bench.open_gate()
    for job in jobs:
        bench.finish(job)
    order = [name for name, *_ in toy.starts(bench.diary)][31:]
    assert order[:6].count("small") == 3
    later = order[HEAD_START + 5 :][:20]
    assert later.count("old") == later.count("new") == 10


@pytest.mark.thorough
def test_a_frozen_worker_loses_its_chunk_and_does_no_harm_when_it_wakes(bench):
    job = bench.submit("job", 4, {1: ["wait"]})
    bench.hire(job_worker_timeout_seconds=2)
    frozen = bench.computing("job", 1).parent()
    with bench.store.database.transaction() as connection:
        bench.store.database.lock(connection, "test")  # On SQLite it must not freeze with the write lock in hand.
        frozen.suspend()
    try:
        bench.hire(job_worker_timeout_seconds=2)
        assert bench.finish(job)[1] == [0, 1, 4, 9]
    finally:
        frozen.resume()
    assert sorted(bench.starts("job")) == [0, 1, 1, 2, 3]
    bench.supervisors[1].stop()
    assert bench.finish(bench.submit("next", 1))[1] == [0]
    assert bench.finish(job)[1] == [0, 1, 4, 9]


@sqlite_only
def test_a_stopped_worker_hands_back_its_chunk_without_waiting_for_its_lease(bench):
    job = bench.submit("job", 1, {0: ["wait"]})
    bench.hire(job_worker_timeout_seconds=3600)
    process = bench.computing("job", 0)
    bench.supervisors[0].stop()
    wait_until(lambda: not is_alive(process))
    bench.hire(job_niceness=3)
    assert bench.finish(job)[1] == [0]
    assert bench.computing("job", 0).nice() == min(os.nice(0) + 3, 19)


@sqlite_only
def test_workers_tidy_up_and_fail_a_job_whose_task_was_given_up(bench):
    abandoned, done = bench.submit("abandoned", 1), bench.submit("done", 1)
    with bench.store.database.transaction() as connection:
        update = "UPDATE workflow_status SET recovery_attempts = 1000 WHERE workflow_uuid = ?"
        connection.exec_driver_sql(update, (f"{abandoned.id}:0",))
    bench.hire(job_worker_timeout_seconds=2)
    assert "interrupted again and again" in bench.finish(abandoned)[0].error
    wait_until(lambda: not bench.store.queue._client.list_workflows())
    assert bench.finish(done)[1] == [0]
    bench.hire(job_retention_days=1e-9)
    wait_until(lambda: not bench.store.page("ann", 10))
