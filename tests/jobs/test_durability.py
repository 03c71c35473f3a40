"""`quantail serve` and `quantail worker` on a real study, while their processes and their database are killed."""

import json
import subprocess
from collections import Counter
from contextlib import contextmanager, suppress
from functools import cache, partial

import psutil
import pytest

from benchmarks.harness import free_port, running_server
from quantail.operations.jobs.kinds import read_job
from tests.jobs.support import (
    finish,
    is_alive,
    job_workers,
    log_lines,
    postgresql_only,
    running_worker,
    sqlite_first,
    wait_until,
)

STUDY = {
    "kind": "estimator_study",
    "distribution": {"model": "lognormal_pareto", "params": {"alpha": 2, "theta": 5, "sigma": 0.3}},
    "sample_sizes": list(range(100, 116)),
    "replications": 8,
    "seed": 1,
}
FIT = {"model": "lognormal", "losses": [918273.645, 5, 13, 21, 34]}
VAR = {"distribution": {"model": "exponential", "params": {"scale": 1}}}
KEY = {"Idempotency-Key": "year-end-study"}

serving = partial(running_server, pool_size=1, job_niceness=0)


@cache
def undisturbed_result():
    """From one process with no queue, and with the chunks run backwards."""
    work = read_job(json.dumps(STUDY))
    return work.combine(reversed([work.run(chunk) for chunk in reversed(work.split())]))


@contextmanager
def study_under_way(server, launcher=None):
    """Submit the study, and hold its computations still once it has advanced, so that a blow lands in mid-job."""
    job = server.client.post("/jobs", json=STUDY, headers=KEY).json()
    wait_until(lambda: chunks_done(server, job) > job["progress"]["done"])
    computing = [child for worker in job_workers((launcher or server.process).pid) for child in worker.children()]
    signal_each(computing, psutil.Process.suspend)
    try:
        assert chunks_done(server, job) < job["progress"]["total"]
        yield job
    finally:
        signal_each(computing, psutil.Process.resume)


def chunks_done(server, job):
    return server.client.get(f"/jobs/{job['id']}").json()["progress"]["done"]


def chunks_run(*logs):
    return Counter(line["chunk"] for log in logs for line in log_lines(log) if line["message"] == "chunk")


def assert_as_if_undisturbed(server, job):
    assert finish(server.client, job)["status"] == "succeeded"
    assert server.client.get(f"/jobs/{job['id']}/result").text == undisturbed_result()


def signal_each(processes, send):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            send(process)


def kill(processes):
    signal_each(processes, psutil.Process.suspend)  # So that none has time to notice the others' end.
    signal_each(processes, psutil.Process.kill)


@sqlite_first
def test_kill_everything_and_restart_and_submit_again_and_kill_one_worker(place):
    with serving(**place, job_workers=1, job_worker_timeout_seconds=3) as server, study_under_way(server) as job:
        done = chunks_done(server, job)
        just_accepted = server.client.post("/jobs", json={"kind": "fit", **FIT}).json()
        kill(server.processes())
        first_log = server.log.read_text()
    # With a lease of an hour, only the launcher's own notice of a death can bring the chunk back in time.
    with serving(**place, job_workers=2, job_worker_timeout_seconds=3600) as server:
        with study_under_way(server) as again:
            kill([max(job_workers(server.process.pid), key=lambda worker: len(worker.children()))])
        assert again["id"] == job["id"]
        assert again["progress"]["done"] >= done
        assert_as_if_undisturbed(server, job)
        assert finish(server.client, just_accepted)["status"] == "succeeded"
        assert len(server.client.get("/jobs").json()["jobs"]) == 2
        logs = (first_log, server.log.read_text())
        redone = chunks_run(*logs) - Counter([*range(job["progress"]["total"]), 0])  # The fit has a chunk 0 too.
        assert not redone
        wait_until(lambda: len(job_workers(server.process.pid)) == 2)


@postgresql_only
@pytest.mark.thorough
def test_restart_the_database_in_mid_job(place, postgres):
    with serving(**place, job_workers=2, log_level="debug") as server:
        client = server.client
        with study_under_way(server) as job:
            postgres.crash()
        try:
            for answer in (client.get("/jobs"), client.get(f"/jobs/{job['id']}"), client.post("/jobs", json=STUDY)):
                assert (answer.status_code, answer.json()["code"]) == (503, "job_store_unavailable")
                assert "retry-after" in answer.headers
            assert client.get("/ready").json()["detail"] == "Not ready: jobs."
            assert "quantail_job_store_up 0" in client.get("/metrics").text
            assert client.post("/fit", json=FIT).is_success
            assert client.post("/var", json=VAR).is_success
            assert client.post("/jobs", json={"kind": "fit", **FIT}).status_code == 503
            wait_until(lambda: "Waiting for the job store" in server.log.read_text())
            assert len(chunks_run(server.log.read_text())) < job["progress"]["total"]
        finally:
            postgres.start()
        assert_as_if_undisturbed(server, job)
        server.wait_for("/ready")
        log = server.log.read_text()
    assert chunks_run(log) == Counter(range(job["progress"]["total"]))
    assert any(line["logger"] == "dbos" for line in log_lines(log))
    assert not any(secret in log for secret in (postgres.password, "918273", KEY["Idempotency-Key"]))


@pytest.mark.thorough
def test_separate_workers_share_a_job_in_an_awkward_database_and_take_over_from_a_lost_machine(postgres, tmp_path):
    url = postgres.new_database("ENCODING 'LATIN1' TEMPLATE template0")
    postgres.execute(f"ALTER DATABASE {url.rpartition('/')[2]} SET default_transaction_isolation = 'repeatable read'")
    place = {"database_url": url.replace("@", f"@127.0.0.1:{free_port()},")}  # The first host is down.
    # The service accepted the job, so a lower limit on a worker must not matter.
    working = partial(running_worker, **place, job_worker_timeout_seconds=3, max_replications=2)
    logs = [tmp_path / "lost.log", tmp_path / "other.log"]
    with working(logs[0]) as lost, serving(**place, job_workers=0) as server:
        with study_under_way(server, lost) as job:
            kill([psutil.Process(lost.pid), *psutil.Process(lost.pid).children(recursive=True)])
        with working(logs[1]) as other:
            assert_as_if_undisturbed(server, job)
        assert other.returncode == 0
    texts = [log.read_text() for log in logs]
    assert all(map(chunks_run, texts))
    assert max(chunks_run(*texts).values()) == 1


@pytest.mark.parametrize(
    "stop", [pytest.param(subprocess.Popen.terminate, marks=pytest.mark.thorough), subprocess.Popen.kill]
)
def test_the_service_takes_its_workers_down_with_it(stop):
    with serving(job_workers=1, deadline_seconds=3600) as server:
        job = server.client.post("/jobs", json={**STUDY, "replications": 10_000}).json()
        wait_until(lambda: [child for worker in job_workers(server.process.pid) for child in worker.children()])
        processes = server.processes()
        with server.client.stream("GET", f"/jobs/{job['id']}/events"):  # An open stream must not hold up the end.
            stop(server.process)
            wait_until(lambda: not any(map(is_alive, processes)))


def test_fits_are_answered_while_the_data_folder_cannot_be_made_and_jobs_once_it_can(tmp_path):
    (obstacle := tmp_path / "a-file").touch()  # Permissions would not stop root.
    with serving(data_dir=obstacle / "data", job_workers=1, wait_for="/health") as server:
        client = server.client
        assert client.post("/fit", json=FIT).is_success
        assert client.post("/var", json=VAR).is_success
        assert client.post("/jobs", json={"kind": "fit", **FIT}).status_code == 503
        wait_until(lambda: any(str(obstacle) in line.get("reason", "") for line in log_lines(server.log.read_text())))
        obstacle.unlink()
        server.wait_for("/ready")
        assert finish(client, client.post("/jobs", json={"kind": "fit", **FIT}).json())["status"] == "succeeded"
