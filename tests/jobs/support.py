"""Waiting for other processes, and reading what they did."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil
import pytest

# Only a test that is going to fail waits this long, so it can allow for a very busy machine.
PATIENCE_SECONDS = 240

sqlite_only = pytest.mark.parametrize("place", ["sqlite"], indirect=True)
postgresql_only = pytest.mark.parametrize("place", ["postgresql"], indirect=True)
sqlite_first = pytest.mark.parametrize(
    "place", ["sqlite", pytest.param("postgresql", marks=pytest.mark.thorough)], indirect=True
)


def wait_until(condition):
    give_up = time.monotonic() + PATIENCE_SECONDS
    while not (value := condition()):
        assert time.monotonic() < give_up, "It never happened."
        time.sleep(0.05)
    return value


def finish(client, job, **options):
    """The job, once it has ended."""

    def ended():
        answer = client.get(f"/jobs/{job['id']}", **options)
        return answer.is_success and answer.json()["finished_at"] and answer.json()

    return wait_until(ended)


def result_of(client, request):
    answer = client.post("/jobs", json=request)
    assert answer.status_code == 202, answer.text
    job = finish(client, answer.json())
    assert job["status"] == "succeeded", job["error"]
    return client.get(f"/jobs/{job['id']}/result").json()


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def job_workers(pid):
    children = [child for child in psutil.Process(pid).children() if is_alive(child)]
    return [child for child in children if child.cmdline()[-1:] == ["quantail.jobs"]]


def log_lines(text):
    """The records of a log, whose last line may be half written."""
    return [json.loads(line) for line in text.split("\n")[:-1] if line.startswith("{")]


def environment(**settings):
    return os.environ | {f"QUANTAIL_{name.upper()}": str(value) for name, value in settings.items()}


@contextmanager
def running_worker(log, cwd=None, **settings):
    """`quantail worker`, which like the installed command has no current folder on its own path."""
    command = [sys.executable, "-P", "-m", "quantail", "worker", "--workers", "1"]
    variables = environment(job_niceness=0, **settings)
    with log.open("wb") as output, subprocess.Popen(command, env=variables, cwd=cwd, stderr=output) as process:
        try:
            yield process
        finally:
            process.terminate()
