"""Databases that are not as one would set them up: each works, or is refused with the mend."""

import json
import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from benchmarks.harness import running_server
from quantail.jobs.connections import create_engine
from quantail.jobs.records import Plan
from quantail.jobs.store import Store
from tests.jobs import toy
from tests.jobs.support import PATIENCE_SECONDS, log_lines, postgresql_only, running_worker, wait_until


@pytest.mark.parametrize("encoding", ["LATIN1", "SQL_ASCII"])
def test_any_text_is_kept_whatever_the_encoding(postgres, tmp_path, encoding):
    value = {"name": "Zürich ≤ 保険 🔥 \\é"}
    text = json.dumps(value, ensure_ascii=False)
    with closing(Store(postgres.new_database(f"ENCODING '{encoding}' TEMPLATE template0"), tmp_path)) as store:
        job, failing = (store.submit("ann", Plan("toy", text, "digest", "[0]", 1), None, 10) for _ in range(2))
        store.end(job.id, "succeeded", result=text)
        assert json.loads(store.plan(job.id)[0]) == json.loads(store.result("ann", job.id)[1]) == value
        assert store.end(failing.id, "failed", error="ξ ≥ 1")


@postgresql_only
def test_races_are_settled_under_a_stricter_default_isolation(place):
    url = f"{place['database_url']}?options=-c%20default_transaction_isolation%3Dserializable"
    with closing(Store(url, place["data_dir"])) as store, ThreadPoolExecutor(6) as threads:
        (job_id,) = set(threads.map(lambda _: store.submit("ann", toy.plan(12), "key", 10).id, range(6)))
        list(threads.map(lambda index: store.record(job_id, index, "0"), range(12)))
        assert store.get("ann", job_id).progress.done == 12


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("postgresql://me:a,b@one:1,two:2/db", {"host": "one,two", "port": "1,2", "password": "a,b", "user": "me"}),
        ("postgres://one,[::1]:2/db?sslmode=require", {"host": "one,::1", "port": ",2", "sslmode": "require"}),
        ("postgresql://one,two/db", {"host": "one,two"}),
        ("postgresql:///db?host=one:1&host=two:2", {"host": "one,two", "port": "1,2"}),
        ("postgresql://one,two/db?target_session_attrs=any", {"target_session_attrs": "any"}),
        ("postgresql://me:a,b/c@one/db", {"host": "one", "password": "a,b/c", "target_session_attrs": None}),
    ],
)
def test_several_hosts_reach_the_driver_which_is_to_pick_the_primary(url, expected, tmp_path):
    engine = create_engine(url, tmp_path)  # This does not connect.
    _, arguments = engine.dialect.create_connect_args(engine.url)
    expected = {"dbname": "db", "target_session_attrs": "read-write", **expected}
    assert {name: arguments.get(name) for name in expected} == expected


def refusal_of_a_worker(log, **settings):
    with running_worker(log, **settings) as worker:
        assert worker.wait(PATIENCE_SECONDS) == 2
    (line,) = log_lines(log.read_text())
    return line["reason"]


def test_an_old_sqlite_is_refused(tmp_path, monkeypatch):
    pretence = "import sqlite3; sqlite3.sqlite_version, sqlite3.sqlite_version_info = '3.34.1', (3, 34, 1)"
    (tmp_path / "sitecustomize.py").write_text(pretence)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    reason = refusal_of_a_worker(tmp_path / "log", data_dir=tmp_path / "data")
    assert reason.startswith("Jobs need SQLite 3.35 or later, and this Python has 3.34.1.")


def test_the_service_is_ready_only_while_its_database_exists_and_can_be_written(postgres, template, tmp_path):
    url = postgres.url("mistyped")
    with running_server(database_url=url, pool_size=1, job_workers=0, wait_for="/health") as server:
        reason = refusal_of_a_worker(tmp_path / "log", database_url=url)
        assert reason.startswith('The database "mistyped" does not exist. Correct the name in QUANTAIL_DATABASE_URL')
        wait_until(lambda: any(line.get("reason") == reason for line in log_lines(server.log.read_text())))
        assert server.client.get("/ready").json()["detail"] == "Not ready: jobs."
        postgres.execute(f"CREATE DATABASE mistyped TEMPLATE {template}")
        server.wait_for("/ready")

        postgres.execute("ALTER DATABASE mistyped SET default_transaction_read_only = on")
        postgres.execute("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = 'mistyped'")
        wait_until(lambda: not server.client.get("/ready").is_success and "read-only" in server.log.read_text())
        assert server.client.get("/jobs").is_success
        assert not server.client.get("/ready").is_success
        postgres.execute("ALTER DATABASE mistyped RESET default_transaction_read_only")
        server.wait_for("/ready")
