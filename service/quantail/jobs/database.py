"""The tables of the job store, in SQLite or PostgreSQL. DBOS keeps its queue in the same database."""

import json
import re
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import sqlalchemy as sa
from dbos import DBOS

from quantail.jobs.connections import SQLITE_WAIT_MS, create_engine, reaching_store
from quantail.jobs.quiet import quieten_libraries
from quantail.jobs.records import FORMAT_VERSION, StoreMisconfiguredError, StoreUnavailableError

# Within the 2 s that a probe is given.
_PROBE_WAIT_MS = 1500
# Every writer waits while the log is being emptied.
_ERASING_WAIT_MS = 250
_NEVER_STORABLE = re.compile("[\0\ud800-\udfff]")
_BEYOND_ASCII = re.compile("[^\x01-\x7f]")

_metadata = sa.MetaData()

# Times are seconds since 1970 on the database's clock, which is the one clock that all machines share.
jobs = sa.Table(
    "quantail_jobs",
    _metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("format_version", sa.Integer, nullable=False, index=True),
    sa.Column("owner", sa.Text, nullable=False),
    sa.Column("idempotency_key", sa.Text),
    sa.Column("digest", sa.Text, nullable=False),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("status", sa.Text, nullable=False, index=True),
    sa.Column("first_turn", sa.Integer, nullable=False),
    sa.Column("done", sa.Integer, nullable=False),
    sa.Column("total", sa.Integer, nullable=False),
    sa.Column("error", sa.Text),
    sa.Column("created_at", sa.Double, nullable=False),
    sa.Column("started_at", sa.Double),
    sa.Column("finished_at", sa.Double, index=True),
    sa.UniqueConstraint("owner", "idempotency_key"),
    sa.Index("ix_quantail_jobs_owner", "owner", "id"),
)


def _job_id() -> sa.Column[str]:
    return sa.Column("job_id", sa.Text, sa.ForeignKey(jobs.c.id, ondelete="CASCADE"), primary_key=True)


# Large texts lie apart from the job's row, which is rewritten after every chunk.
plans = sa.Table(
    "quantail_plans",
    _metadata,
    _job_id(),
    sa.Column("request", sa.Text, nullable=False),
    sa.Column("chunks", sa.Text, nullable=False),
)
outcomes = sa.Table(
    "quantail_outcomes",
    _metadata,
    _job_id(),
    sa.Column("chunk", sa.Integer, primary_key=True),
    sa.Column("outcome", sa.Text, nullable=False),
)
results = sa.Table("quantail_results", _metadata, _job_id(), sa.Column("result", sa.Text, nullable=False))
workers = sa.Table(
    "quantail_workers",
    _metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("expires_at", sa.Double, nullable=False),
)


class Database:
    """Creates what is missing, and reports every failure to reach the database as StoreUnavailableError."""

    def __init__(self, database_url: str | None, data_dir: Path) -> None:
        quieten_libraries()
        self._unstorable = _NEVER_STORABLE
        self._may_hold_deleted = True  # The last process may have been killed between deleting and erasing.
        with reaching_store():
            self.engine = create_engine(database_url, data_dir)
            self.is_sqlite = self.engine.dialect.name == "sqlite"
            try:
                self._prepare()
            except BaseException:
                self.engine.dispose()
                raise

    @property
    def now(self) -> sa.ColumnElement[float]:
        if self.is_sqlite:
            return sa.literal_column("((julianday('now') - 2440587.5) * 86400)", sa.Double)
        return sa.literal_column("CAST(extract(epoch FROM clock_timestamp()) AS double precision)", sa.Double)

    @contextmanager
    def transaction(self) -> Iterator[sa.Connection]:
        with reaching_store(), self.engine.begin() as connection:
            yield connection

    def lock(self, connection: sa.Connection, name: str) -> None:
        """Keep out other transactions that take the same lock. Call it first in a transaction."""
        if self.is_sqlite:
            connection.exec_driver_sql("BEGIN IMMEDIATE")
        else:
            connection.execute(
                sa.select(sa.func.pg_advisory_xact_lock(sa.func.hashtextextended(f"quantail {name}", 0)))
            )

    def storable(self, text: str) -> str:
        """With JSON's escapes for the characters that this database cannot hold, so that JSON keeps its meaning."""
        return self._unstorable.sub(lambda found: json.dumps(found[0])[1:-1], text)

    def check_writable(self) -> None:
        """Commit a write that leaves nothing behind. It fails on a full disk, a standby, a lock or a lost privilege."""
        if self.is_sqlite and not Path(str(self.engine.url.database)).exists():
            # Open connections would go on writing to it, and nobody could read that.
            raise StoreUnavailableError(f"{self.engine.url.database} has been deleted. Restart Quantail.")
        probe = f"probe-{secrets.token_hex(6)}"
        with self._impatient_connection(_PROBE_WAIT_MS) as connection:
            for table in (jobs, plans):
                connection.execute(table.insert().from_select(table.c.keys(), table.select().where(sa.false())))
            connection.execute(workers.insert().values(id=probe, expires_at=0))
            connection.execute(workers.delete().where(workers.c.id == probe))
            connection.commit()

    def delete_jobs(self, ids: list[str]) -> None:
        with self.transaction() as connection:
            connection.execute(jobs.delete().where(jobs.c.id.in_(ids)))
        self._may_hold_deleted = True
        with suppress(StoreUnavailableError):
            self.erase_deleted()

    def erase_deleted(self) -> None:
        """SQLite overwrites deleted rows in its file, but its write-ahead log keeps them until it is emptied.

        A long read, such as a backup, prevents that. So call this from time to time: it is free once it has succeeded.
        """
        if self.is_sqlite and self._may_hold_deleted:
            self._may_hold_deleted, busy = False, True
            try:
                with self._impatient_connection(_ERASING_WAIT_MS) as connection:
                    busy = connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").one()[0]
            finally:
                if busy:
                    self._may_hold_deleted = True

    @contextmanager
    def _impatient_connection(self, wait_ms: int) -> Iterator[sa.Connection]:
        """One that waits no longer than this for a lock."""
        with reaching_store(), self.engine.connect() as connection:
            connection.exec_driver_sql(
                f"{'PRAGMA busy_timeout' if self.is_sqlite else 'SET LOCAL lock_timeout'}={wait_ms}"
            )
            try:
                yield connection
            finally:
                if self.is_sqlite:
                    connection.exec_driver_sql(f"PRAGMA busy_timeout={SQLITE_WAIT_MS}")

    def _use_write_ahead_log(self) -> None:
        """Readers then never wait for a writer. If two processes make the change at once, SQLite refuses one."""
        with self.engine.connect() as connection:
            try:
                connection.exec_driver_sql("PRAGMA journal_mode=WAL")
            except sa.exc.OperationalError:
                time.sleep(0.5)
                connection.exec_driver_sql("PRAGMA journal_mode=WAL")

    def _read_encoding(self) -> None:
        with self.engine.connect() as connection:
            # SQL_ASCII takes any bytes as they come.
            if connection.exec_driver_sql("SHOW server_encoding").scalar() not in ("UTF8", "SQL_ASCII"):
                self._unstorable = _BEYOND_ASCII

    def _prepare(self) -> None:
        # We connect before DBOS does, because it would create a database whose name is only mistyped.
        if self.is_sqlite:
            self._use_write_ahead_log()
        else:
            self._read_encoding()
        DBOS.migrate(self.engine.url.render_as_string(hide_password=False))
        with self.transaction() as connection:
            self.lock(connection, "tables")
            _metadata.create_all(connection)
            if (found := connection.scalar(sa.select(sa.func.max(jobs.c.format_version))) or 0) > FORMAT_VERSION:
                raise StoreMisconfiguredError(
                    f"It holds jobs of format {found}, from a later release. Upgrade Quantail."
                )
