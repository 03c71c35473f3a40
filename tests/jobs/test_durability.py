"""`quantail serve` and `quantail worker` on a real study, while their processes and their database are killed."""

import json
import os
import subprocess
import sys
from collections import Counter
from contextlib import contextmanager, suppress
from functools import cache, partial

import psutil
import pytest

from benchmarks.harness import running_server
from quantail.operations.jobs.kinds import read_job
from tests.jobs.support import finish, is_alive, job_workers, log_lines, wait_until

STUDY = {
    "kind": "estimator_study",
    "distribution": {"model": "lognormal_pareto", "params": {"alpha": 2, "theta": 5, "sigma": 0.3}},
    "sample_sizes": list(range(100, 112)),
    "replications": 25,
    "seed": 1,
}
FIT = {"model": "lognormal", "losses": [918273.645, 5, 13, 21, 34]}
VAR = {"distribution": {"model": "exponential", "params": {"scale": 1}}}
KEY = {"Idempotency-Key": "year-end-study"}

serving = partial(running_server, pool_size=1, job_niceness=0)
postgresql_only = pytest.mark.parametrize("place", ["postgresql"], indirect=True)


@cache
def undisturbed_result():
    """From one process with no queue, and with the chunks run backwards."""
    work = read_job(json.dumps(STUDY))
    return work.combine(reversed([work.run(chunk) for chunk in reversed(work.split())]))


@contextmanager
def study_under_way(server, launcher=None):
    """Submit the study, and hold its computations still once it has begun, so that a blow lands in mid-job."""
    job = server.client.post("/jobs", json=STUDY, headers=KEY).json()
    wait_until(lambda: chunks_done(server, job) >= 2)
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


@contextmanager
def running_worker(place, log):
    environment = os.environ | {f"QUANTAIL_{name.upper()}": str(value) for name, value in place.items()}
    environment |= {"QUANTAIL_JOB_NICENESS": "0", "QUANTAIL_JOB_WORKER_TIMEOUT_SECONDS": "10"}
    # The service accepted the job, so a lower limit here must not matter.
    environment["QUANTAIL_MAX_REPLICATIONS"] = "2"
    command = [sys.executable, "-m", "quantail", "worker", "--workers", "1"]
    with log.open("wb") as output, subprocess.Popen(command, env=environment, stderr=output) as process:
        try:
            wait_until(lambda: "has started" in log.read_text())
            yield process
        finally:
            process.terminate()


def test_kill_one_worker(place):
    # With a lease of an hour, only the launcher's own notice of the death can bring the chunk back in time.
    with serving(**place, job_workers=2, job_worker_timeout_seconds=3600) as server:
        with study_under_way(server) as job:
            kill([max(job_workers(server.process.pid), key=lambda worker: len(worker.children()))])
        assert_as_if_undisturbed(server, job)
        assert max(chunks_run(server.log.read_text()).values()) == 1
        wait_until(lambda: len(job_workers(server.process.pid)) == 2)


def test_kill_everything_and_restart_and_submit_again(place):
    with serving(**place, job_workers=1, job_worker_timeout_seconds=5) as server, study_under_way(server) as job:
        done = chunks_done(server, job)
        just_accepted = server.client.post("/jobs", json={"kind": "fit", **FIT}).json()
        kill(server.processes())
        first_log = server.log.read_text()
    with serving(**place, job_workers=2) as server:
        again = server.client.post("/jobs", json=STUDY, headers=KEY).json()
        assert again["id"] == job["id"]
        assert again["progress"]["done"] >= done
        assert_as_if_undisturbed(server, job)
        assert finish(server.client, just_accepted)["status"] == "succeeded"
        assert len(server.client.get("/jobs").json()["jobs"]) == 2
        logs = (first_log, server.log.read_text())
        redone = chunks_run(*logs) - Counter([*range(job["progress"]["total"]), 0])  # The fit has a chunk 0 too.
        assert not redone


@postgresql_only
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
        assert client.get("/ready").is_success
        log = server.log.read_text()
    assert chunks_run(log) == Counter(range(job["progress"]["total"]))
    assert any(line["logger"] == "dbos" for line in log_lines(log))
    assert not any(secret in log for secret in (postgres.password, "918273", KEY["Idempotency-Key"]))


@postgresql_only
def test_separate_workers_share_a_job_and_take_over_from_a_lost_machine(place, tmp_path):
    logs = [tmp_path / "lost.log", tmp_path / "other.log"]
    with serving(**place, job_workers=0) as server, running_worker(place, logs[0]) as lost:
        with study_under_way(server, lost) as job:
            kill([psutil.Process(lost.pid), *psutil.Process(lost.pid).children(recursive=True)])
        with running_worker(place, logs[1]) as other:
            assert_as_if_undisturbed(server, job)
        assert other.returncode == 0
    texts = [log.read_text() for log in logs]
    assert all(map(chunks_run, texts))
    assert max(chunks_run(*texts).values()) == 1


@pytest.mark.parametrize("stop", [subprocess.Popen.terminate, subprocess.Popen.kill])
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
