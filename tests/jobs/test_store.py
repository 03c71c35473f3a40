"""The store's transactions, on SQLite and on PostgreSQL, with no workers."""

import shutil
import sqlite3
import stat
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
import sqlalchemy as sa

from benchmarks.harness import free_port
from quantail.jobs import database
from quantail.jobs.records import (
    FORMAT_VERSION,
    Backlog,
    KeyReusedError,
    Plan,
    QueueFullError,
    StoreUnavailableError,
    UnknownJobError,
)
from quantail.jobs.store import WINDOW, Store
from tests.jobs import toy
from tests.jobs.support import sqlite_only


def submit(store, owner="ann", key=None, most=100, **plan):
    return store.submit(owner, toy.plan(**plan), key, most)


def waiting_tasks(store):
    return sorted(int(task.partition(":")[2]) for task, _ in store.queue._find(["ENQUEUED"]))


def count(store, table):
    with store.database.transaction() as connection:
        return connection.scalar(sa.select(sa.func.count()).select_from(table))


def test_several_may_open_an_empty_store_at_once(place, request):
    url = place.get("database_url") and request.getfixturevalue("postgres").new_database()

    def open_and_submit(_):
        with closing(Store(url, place["data_dir"])) as store:
            return submit(store).id

    with ThreadPoolExecutor(3) as threads:
        assert len(set(threads.map(open_and_submit, range(3)))) == 3


def test_one_key_gives_one_job_even_in_a_race(store):
    with ThreadPoolExecutor(6) as threads:
        (first,) = set(threads.map(lambda _: submit(store, key="k").id, range(6)))
    assert waiting_tasks(store) == [0]
    with pytest.raises(KeyReusedError):
        submit(store, key="k", name="another")
    assert submit(store, owner="bob", key="k", name="another").id != first


def test_the_limit_on_unfinished_jobs_holds_in_a_race_and_is_for_each_owner(store):
    with ThreadPoolExecutor(6) as threads:
        attempts = [threads.submit(submit, store, most=2, key=str(number)) for number in range(6)]
    assert sum(isinstance(attempt.exception(), QueueFullError) for attempt in attempts) == 4
    key, accepted = next((key, each.result()) for key, each in enumerate(attempts) if not each.exception())
    assert submit(store, most=2, key=str(key)) == accepted
    assert submit(store, owner="bob", most=2).status == "queued"
    store.cancel("ann", accepted.id)
    assert submit(store, most=2).status == "queued"


def test_another_owner_can_do_nothing_with_a_job(store):
    job = submit(store)
    for action in (store.get, store.result, store.cancel, store.delete):
        for owner, job_id in (("bob", job.id), ("ann", "\0"), ("ann", "0" * 32)):
            with pytest.raises(UnknownJobError):
                action(owner, job_id)
    assert store.page("bob", 10) == []
    assert store.page("ann", 10) == [job]


def test_a_chunk_counts_once_and_each_queues_the_next(store):
    job = submit(store, total=WINDOW + 2)
    assert waiting_tasks(store) == list(range(WINDOW))
    assert store.begin(job.id, 1) == WINDOW + 2
    store.record(job.id, 1, '"first"')
    store.record(job.id, 1, '"again"')
    assert store.begin(job.id, 1) is None
    assert store.outcomes(job.id, 0, 10) == ['"first"']
    assert waiting_tasks(store) == [*range(WINDOW), WINDOW + 1]
    assert store.backlog() == Backlog(queued=0, running=1, chunks=WINDOW + 1, workers=0)


def test_a_cancelled_job_takes_no_outcome_and_no_result(store):
    job = submit(store, total=3)
    store.record(job.id, 0, "0")
    assert store.cancel("ann", job.id).status == "cancelled"
    store.record(job.id, 1, "1")
    assert not store.end(job.id, "succeeded", result="[]")
    assert store.result("ann", job.id)[1] is None
    assert (waiting_tasks(store), count(store, database.outcomes)) == ([], 0)


def test_retention_deletes_only_jobs_that_finished_long_enough_ago(store):
    old, recent, unfinished = (submit(store) for _ in range(3))
    for job in (old, recent):
        store.end(job.id, "succeeded", result="[]")
    with store.database.transaction() as connection:
        connection.execute(database.jobs.update().values(created_at=0))
        connection.execute(database.jobs.update().where(database.jobs.c.id == old.id).values(finished_at=1))
    store.delete_older_than(86_400)
    assert [job.id for job in store.page("ann", 10)] == [unfinished.id, recent.id]
    assert (count(store, database.plans), count(store, database.results)) == (2, 1)


def test_a_store_from_a_later_release_is_refused(store, place):
    submit(store)
    with store.database.transaction() as connection:
        connection.execute(database.jobs.update().values(format_version=FORMAT_VERSION + 1))
    with pytest.raises(StoreUnavailableError, match="later release"):
        Store(place.get("database_url"), place["data_dir"])


def test_a_database_error_does_not_quote_the_request(store):
    with pytest.raises(StoreUnavailableError) as error:
        store.submit("ann", Plan("toy", toy.SECRET_LOSS, "digest", chunks=None, total=1), None, 10)
    assert toy.SECRET_LOSS not in str(error.value)
    assert store.page("ann", 10) == []


def traces(folder):
    """Read by another process, since closing a file that SQLite has open in this one would drop its locks."""
    return subprocess.run(["grep", "-rlF", toy.SECRET_LOSS, folder], capture_output=True).stdout.splitlines()


def test_the_sqlite_files_are_private_and_keep_no_trace_of_a_deleted_job(tmp_path):
    folder = tmp_path / "odd ?#% name"
    with closing(Store(None, folder)) as store:
        for delete in (lambda job: store.delete("ann", job.id), lambda _: store.delete_older_than(-1)):
            job = submit(store, total=2, name=toy.SECRET_LOSS * 10_000)
            store.record(job.id, 0, toy.SECRET_LOSS)
            store.end(job.id, "succeeded", result=toy.SECRET_LOSS)
            assert traces(folder)
            delete(job)
            assert not traces(folder)
        assert [path.name for path in tmp_path.iterdir()] == [folder.name]
        assert {stat.S_IMODE(path.stat().st_mode) for path in folder.iterdir()} == {0o600}


@sqlite_only
def test_a_backup_delays_the_erasing_but_not_the_deleting(store, place):
    job = submit(store, name=toy.SECRET_LOSS)
    with closing(sqlite3.connect(place["data_dir"] / "jobs.sqlite")) as backup:
        backup.executescript("BEGIN; SELECT * FROM quantail_plans")
        store.delete("ann", job.id)
        assert traces(place["data_dir"])
    store.database.erase_deleted()
    assert not traces(place["data_dir"])


def test_the_trial_write_leaves_nothing_and_fails_behind_a_lock(store, monkeypatch):
    monkeypatch.setattr(database, "_PROBE_WAIT_MS", 50)
    with store.database.transaction() as connection:
        connection.exec_driver_sql(
            "BEGIN IMMEDIATE" if store.database.is_sqlite else "LOCK quantail_jobs IN SHARE MODE"
        )
        store.backlog()
        with pytest.raises(StoreUnavailableError, match="lock"):
            store.database.check_writable()
    store.database.check_writable()
    assert count(store, database.workers) == 0


@sqlite_only
def test_the_trial_write_notices_that_the_file_has_gone(store, place):
    shutil.rmtree(place["data_dir"])
    with pytest.raises(StoreUnavailableError, match="has been deleted"):
        store.database.check_writable()


@pytest.mark.parametrize(
    "url",
    ["postgres://me:s3cret@127.0.0.1:{}/jobs", "postgresql://me:s3cret/x@127.0.0.1:z/jobs", "s3cret", "sqlite://"],
)
def test_a_wrong_url_is_reported_without_its_password(url, tmp_path):
    with pytest.raises(StoreUnavailableError) as error:
        Store(url.format(free_port()), tmp_path)
    assert "s3cret" not in str(error.value)
