"""The tables of the job store, and the way to SQLite or PostgreSQL. DBOS keeps its queue in the same database."""

import logging
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa
from dbos import DBOS
from dbos import error as dbos_errors

from quantail.jobs.records import FORMAT_VERSION, StoreUnavailableError

# A host that has vanished sends no error, so without these a connection would wait on it for many minutes.
_POSTGRES_DEFAULTS = {
    "application_name": "quantail",
    "connect_timeout": "3",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "tcp_user_timeout": "20000",
}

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
        _route_logs()
        with reaching_store():
            url = _locate(database_url, data_dir)
            self.is_sqlite = url.get_backend_name() == "sqlite"
            # An error's message would otherwise repeat the statement's parameters, and so the losses.
            self.engine = sa.create_engine(
                url, hide_parameters=True, pool_pre_ping=True, pool_size=2, max_overflow=6, pool_timeout=5
            )
            sa.event.listen(self.engine, "connect", _configure_sqlite if self.is_sqlite else _configure_postgres)
            try:
                self._migrate(url)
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

    def _use_write_ahead_log(self) -> None:
        """Readers then never wait for a writer. If two processes make the change at once, SQLite refuses one."""
        with self.engine.connect() as connection:
            try:
                connection.exec_driver_sql("PRAGMA journal_mode=WAL")
            except sa.exc.OperationalError:
                time.sleep(0.5)
                connection.exec_driver_sql("PRAGMA journal_mode=WAL")

    def _migrate(self, url: sa.URL) -> None:
        if self.is_sqlite:
            self._use_write_ahead_log()
        DBOS.migrate(url.render_as_string(hide_password=False))
        with self.transaction() as connection:
            self.lock(connection, "tables")
            _metadata.create_all(connection)
            if (found := connection.scalar(sa.select(sa.func.max(jobs.c.format_version))) or 0) > FORMAT_VERSION:
                raise StoreUnavailableError(f"It holds jobs of format {found}, from a later release. Upgrade Quantail.")


@contextmanager
def reaching_store() -> Iterator[None]:
    try:
        yield
    except (sa.exc.SQLAlchemyError, sqlite3.Error, OSError, dbos_errors.DBOSInitializationError) as error:
        # Only the first line, since PostgreSQL goes on to quote the values of the row.
        reason = str(getattr(error, "orig", None) or error).partition("\n")[0]
        raise StoreUnavailableError(reason) from None


def _locate(database_url: str | None, data_dir: Path) -> sa.URL:
    try:
        url = sa.make_url(database_url or sa.URL.create("sqlite", database=str(data_dir / "jobs.sqlite")))
    except (sa.exc.ArgumentError, ValueError):  # Their messages may quote the password.
        url = sa.URL.create("unreadable")
    if url.database and url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg", query={**_POSTGRES_DEFAULTS, **url.query})
    if url.database in (None, "", ":memory:") or url.get_backend_name() != "sqlite":
        raise StoreUnavailableError("QUANTAIL_DATABASE_URL must be like postgresql://user:password@host/database.")
    path = Path(str(url.database)).expanduser().absolute()
    # Requests hold losses, so other users of the machine may not read them.
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    if not path.exists():  # Closing a file that SQLite has open in this process would drop its locks.
        path.touch(mode=0o600)
    return sa.URL.create("sqlite", database=str(path))


def _configure_sqlite(connection: sqlite3.Connection, _record: object) -> None:
    connection.isolation_level = "IMMEDIATE"
    for pragma in ("busy_timeout=30000", "foreign_keys=ON", "synchronous=FULL", "secure_delete=ON"):
        connection.execute(f"PRAGMA {pragma}")


def _configure_postgres(connection: sa.engine.interfaces.DBAPIConnection, _record: object) -> None:
    # A frozen worker must not hold a job's row for ever.
    connection.cursor().execute("SET idle_in_transaction_session_timeout = '60s'")
    connection.commit()


class WithoutRepeats(logging.Filter):
    """Lets a message through once a minute. In an outage, every poll of every worker has the same thing to say."""

    def __init__(self) -> None:
        super().__init__()
        self._minute = 0.0
        self._seen: set[str] = set()

    def filter(self, record: logging.LogRecord) -> bool:
        if (minute := record.created // 60) != self._minute:
            self._minute, self._seen = minute, set()
        text = f"{record.getMessage()} {getattr(record, 'fields', '')}"
        is_new = text not in self._seen
        self._seen.add(text)
        return is_new


def _route_logs() -> None:
    """Send the libraries' warnings through our handler. At lower levels they print statements and rows."""
    for name in ("dbos", "sqlalchemy", "psycopg"):
        logging.getLogger(name).setLevel(logging.WARNING)
    if not (logger := logging.getLogger("dbos")).handlers:
        logger.addHandler(logging.NullHandler())  # Finding none, DBOS would add a handler that writes plain text.
        logger.addFilter(WithoutRepeats())
