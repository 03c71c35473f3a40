"""A store that any release has written opens in this one: its results are there, and its unfinished jobs finish."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from benchmarks.harness import running_server
from quantail.jobs.records import FORMAT_VERSION
from quantail.operations.jobs.kinds import read_job
from tests.jobs.support import finish, log_lines

SAVED_JOBS = """
    SELECT id, status, error, done, total, request, result, idempotency_key
    FROM quantail_jobs JOIN quantail_plans AS plan ON plan.job_id = id
    LEFT JOIN quantail_results AS result ON result.job_id = id
"""


def shape(value):
    """The names and lengths in a result. Its numbers may improve from one release to the next."""
    if isinstance(value, dict):
        return {name: shape(item) for name, item in value.items() if name != "warnings"}
    return [shape(item) for item in value] if isinstance(value, list) else None


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_saved_store_opens(version, tmp_path):
    with closing(sqlite3.connect(tmp_path / "jobs.sqlite")) as store:
        store.executescript((Path(__file__).parent / f"stored/format_{version}.sql").read_text())
        saved = store.execute(SAVED_JOBS).fetchall()
    assert {job[1] for job in saved} == {"queued", "running", "succeeded", "failed", "cancelled"}
    with running_server(data_dir=tmp_path, pool_size=1, job_workers=1, job_niceness=0) as server:
        for job_id, status, error, done, total, request, result, has_key in saved:
            job, answer = finish(server.client, {"id": job_id}), server.client.get(f"/jobs/{job_id}/result")
            if status in ("queued", "running"):
                work, log = read_job(request), log_lines(server.log.read_text())
                assert shape(answer.json()) == shape(json.loads(work.combine(map(work.run, work.split()))))
                assert sum(line["message"] == "chunk" and line["job"] == job_id for line in log) == total - done
            else:
                assert (job["status"], job["error"]) == (status, error)
                expected = result and json.loads(result) | {"kind": job["kind"]}
                assert (answer.json() if answer.is_success else None) == expected
            if has_key:
                again = server.client.post("/jobs", json=json.loads(request), headers={"Idempotency-Key": "saved"})
                assert again.json()["id"] == job_id
