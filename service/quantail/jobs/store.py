"""The life of a job, one transaction at a time.

A change to a job and the tasks that follow from it commit together. So an accepted job always has a task in the
queue, and no process has to stay alive to watch over it.
"""

import hashlib
import re
import secrets
import time
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from quantail.jobs.database import Database, jobs, outcomes, plans, results, workers
from quantail.jobs.queue import TaskQueue
from quantail.jobs.records import (
    FORMAT_VERSION,
    ID_PATTERN,
    UNFINISHED,
    Backlog,
    Job,
    KeyReusedError,
    Plan,
    Progress,
    QueueFullError,
    Status,
    StoreUnavailableError,
    UnknownJobError,
)

# A job has at most this many chunks in the queue, and each that finishes adds the next. Part of the stored format.
WINDOW = 128
# Jobs take turns, one chunk each. A new job starts this many turns ahead, so that a small one is done at once.
HEAD_START = 16

_UNFINISHED = jobs.c.status.in_(UNFINISHED)


class Store:
    """Methods that take an `owner` serve the API, and see only that owner's jobs. The others serve workers."""

    def __init__(self, database_url: str | None, data_dir: Path) -> None:
        self.database = Database(database_url, data_dir)
        self.queue = TaskQueue(self.database)

    def close(self) -> None:
        self.database.engine.dispose()

    def submit(self, owner: str, plan: Plan, idempotency_key: str | None, most_unfinished: int) -> Job:
        """Accept a job, or find the one that was accepted under the same key."""
        key = hashlib.sha256(idempotency_key.encode()).hexdigest() if idempotency_key else None
        request = self.database.storable(plan.request)
        owned = sa.select(jobs).where(jobs.c.owner == owner)
        with self.database.transaction() as connection:
            self.database.lock(connection, f"owner {owner}")
            if key and (earlier := connection.execute(owned.where(jobs.c.idempotency_key == key)).first()):
                if earlier.digest != plan.digest:
                    raise KeyReusedError
                return _job(earlier)
            unfinished = sa.select(sa.func.count()).where(jobs.c.owner == owner, _UNFINISHED)
            if connection.execute(unfinished).scalar_one() >= most_unfinished:
                raise QueueFullError
            turn = connection.scalar(sa.select(sa.func.max(jobs.c.first_turn + jobs.c.done)).where(_UNFINISHED)) or 0
            new = jobs.insert().values(
                id=_new_id(),
                format_version=FORMAT_VERSION,
                owner=owner,
                idempotency_key=key,
                digest=plan.digest,
                kind=plan.kind,
                status="queued",
                first_turn=max(0, turn - HEAD_START),
                done=0,
                total=plan.total,
                created_at=self.database.now,
            )
            row = connection.execute(new.returning(jobs)).one()
            connection.execute(plans.insert().values(job_id=row.id, request=request, chunks=plan.chunks))
            for index in range(min(plan.total, WINDOW)):
                self.queue.add(connection, row.id, index, row.first_turn + index)
        return _job(row)

    def get(self, owner: str, job_id: str) -> Job:
        if rows := self._read(sa.select(jobs).where(_one(owner, job_id))):
            return _job(rows[0])
        raise UnknownJobError

    def page(self, owner: str, limit: int, before: str | None = None, status: Status | None = None) -> list[Job]:
        """The newest jobs that are older than the job `before`."""
        query = sa.select(jobs).where(jobs.c.owner == owner).order_by(jobs.c.id.desc()).limit(limit)
        if before:
            query = query.where(jobs.c.id < before)
        if status:
            query = query.where(jobs.c.status == status)
        return [_job(row) for row in self._read(query)]

    def result(self, owner: str, job_id: str) -> tuple[Job, str | None]:
        query = sa.select(jobs, results.c.result).outerjoin(results).where(_one(owner, job_id))
        if rows := self._read(query):
            return _job(rows[0]), rows[0].result
        raise UnknownJobError

    def cancel(self, owner: str, job_id: str) -> Job:
        """Stop a job. One that has finished stays as it is."""
        self.get(owner, job_id)
        self.end(job_id, "cancelled")
        return self.get(owner, job_id)

    def delete(self, owner: str, job_id: str) -> None:
        self.cancel(owner, job_id)
        self.database.delete_jobs([job_id])

    def delete_older_than(self, seconds: float) -> None:
        """Delete some of the jobs that finished longer ago than this."""
        old = sa.select(jobs.c.id).where(jobs.c.finished_at < self.database.now - seconds).limit(100)
        if ids := [row.id for row in self._read(old)]:
            self.database.delete_jobs(ids)

    def backlog(self) -> Backlog:
        count = sa.func.count()
        query = sa.select(
            count.filter(jobs.c.status == "queued"),
            count.filter(jobs.c.status == "running"),
            sa.func.coalesce(sa.func.sum(jobs.c.total - jobs.c.done), 0),
            sa.select(count).where(workers.c.expires_at > self.database.now).scalar_subquery(),
        )
        return Backlog(*map(int, self._read(query.where(_UNFINISHED))[0]))

    def begin(self, job_id: str, index: int) -> int | None:
        """Mark a job as running and count its chunks. None if this task is done already, or is no longer wanted."""
        kept = sa.exists().where(outcomes.c.job_id == job_id, outcomes.c.chunk == index)
        rows = self._read(sa.select(jobs.c.status, jobs.c.total).where(jobs.c.id == job_id, _UNFINISHED, ~kept))
        if rows and rows[0].status == "queued":
            start = jobs.update().where(jobs.c.id == job_id, jobs.c.status == "queued")
            with self.database.transaction() as connection:
                connection.execute(start.values(status="running", started_at=self.database.now))
        return rows[0].total if rows else None

    def is_wanted(self, job_id: str) -> bool:
        return bool(self._read(sa.select(jobs.c.id).where(jobs.c.id == job_id, _UNFINISHED)))

    def plan(self, job_id: str) -> tuple[str, str] | None:
        rows = self._read(sa.select(plans.c.request, plans.c.chunks).where(plans.c.job_id == job_id))
        return (rows[0].request, rows[0].chunks) if rows else None

    def outcomes(self, job_id: str, start: int, stop: int) -> list[str]:
        query = sa.select(outcomes.c.outcome).where(outcomes.c.job_id == job_id).order_by(outcomes.c.chunk)
        return [row.outcome for row in self._read(query.where(outcomes.c.chunk.between(start, stop - 1)))]

    def record(self, job_id: str, index: int, outcome: str) -> None:
        """Keep a chunk's outcome, once however often it is offered, and queue what follows."""
        advance = jobs.update().where(jobs.c.id == job_id, _UNFINISHED).values(done=jobs.c.done + 1)
        kept = sa.select(outcomes.c.chunk).where(outcomes.c.job_id == job_id, outcomes.c.chunk == index)
        with self.database.transaction() as connection:
            # The update comes first because it locks the job, against a cancellation and other workers.
            job = connection.execute(advance.returning(jobs)).first()
            if job is None or connection.execute(kept).first():
                connection.rollback()
                return
            connection.execute(outcomes.insert().values(job_id=job_id, chunk=index, outcome=outcome))
            if (following := index + WINDOW) < job.total:
                self.queue.add(connection, job_id, following, job.first_turn + following)
            if job.done == job.total:
                self.queue.add(connection, job_id, job.total, turn=0)

    def end(self, job_id: str, status: Status, *, result: str | None = None, error: str | None = None) -> bool:
        """Finish a job, unless it has finished already. Its chunks' outcomes have then served their purpose."""
        result, error = (text and self.database.storable(text) for text in (result, error))
        finish = jobs.update().where(jobs.c.id == job_id, _UNFINISHED)
        with self.database.transaction() as connection:
            if not connection.execute(
                finish.values(status=status, error=error, finished_at=self.database.now)
            ).rowcount:
                return False
            connection.execute(outcomes.delete().where(outcomes.c.job_id == job_id))
            if result is not None:
                connection.execute(results.insert().values(job_id=job_id, result=result))
        if status != "succeeded":
            with suppress(StoreUnavailableError):
                self.queue.withdraw(job_id)
        return True

    def _read(self, query: sa.Executable) -> list[sa.Row[Any]]:
        with self.database.transaction() as connection:
            return list(connection.execute(query))


def _one(owner: str, job_id: str) -> sa.ColumnElement[bool]:
    if not re.fullmatch(ID_PATTERN, job_id):  # Some text, such as a NUL, is an error to the database.
        raise UnknownJobError
    return sa.and_(jobs.c.owner == owner, jobs.c.id == job_id)


def _new_id() -> str:
    """The time comes first, so that ids sort by age and serve as cursors."""
    return f"{time.time_ns() // 1000:014x}{secrets.token_hex(9)}"


def _job(row: sa.Row[Any]) -> Job:
    created = datetime.fromtimestamp(row.created_at, UTC)
    started, finished = (time and datetime.fromtimestamp(time, UTC) for time in (row.started_at, row.finished_at))
    return Job(row.id, row.kind, row.status, Progress(row.done, row.total), row.error, created, started, finished)
