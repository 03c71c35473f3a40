"""From the settings to connections to SQLite or PostgreSQL that behave alike, whatever the server's defaults."""

import re
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import unquote

import sqlalchemy as sa
from dbos import error as dbos_errors

from quantail.jobs.records import StoreMisconfiguredError, StoreUnavailableError

SQLITE_WAIT_MS = 30_000
_OLDEST_SQLITE = (3, 35)  # The first with RETURNING.

# A host that has vanished sends no error, so without these a connection would wait on it for many minutes.
_POSTGRES_DEFAULTS = {
    "application_name": "quantail",
    "connect_timeout": "3",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "tcp_user_timeout": "20000",
}
_READ_ONLY_TRANSACTION = "25006"
_SEVERAL_HOSTS = re.compile(r"(?P<before>postgres[\w+]*://(?:.*@)?)(?P<hosts>[^/?@]*,[^/?@]*)(?P<after>/[^@]*)")
_HOST_AND_PORT = re.compile(r"\[?(.+?)\]?(?::(\d+))?")
_NO_SUCH_DATABASE = re.compile(r'database "(.*)" does not exist')


@contextmanager
def reaching_store() -> Iterator[None]:
    """Report every failure to use the database as StoreUnavailableError."""
    try:
        yield
    except (sa.exc.SQLAlchemyError, sqlite3.Error, OSError, dbos_errors.DBOSException) as error:
        reason = str(getattr(error, "orig", None) or error)
        if missing := _NO_SUCH_DATABASE.search(reason):
            mend = "Correct the name in QUANTAIL_DATABASE_URL, or create the database."
            raise StoreMisconfiguredError(f'The database "{missing[1]}" does not exist. {mend}') from None
        # Only the first line, since PostgreSQL goes on to quote the values of the row.
        raise StoreUnavailableError(reason.partition("\n")[0]) from None


def create_engine(database_url: str | None, data_dir: Path) -> sa.Engine:
    url = _parse(database_url) if database_url else sa.URL.create("sqlite", database=str(data_dir / "jobs.sqlite"))
    if url.database and url.get_backend_name() in ("postgres", "postgresql"):
        return _postgres_engine(url)
    if url.database and url.database != ":memory:" and url.get_backend_name() == "sqlite":
        return _sqlite_engine(Path(url.database).expanduser().absolute())
    raise StoreMisconfiguredError("QUANTAIL_DATABASE_URL must be like postgresql://user:password@host/database.")


def _parse(text: str) -> sa.URL:
    """PostgreSQL's own tools take `host:port,host:port`, which SQLAlchemy reads only from the query."""
    try:
        if not (several := _SEVERAL_HOSTS.fullmatch(text)):
            return sa.make_url(text)
        url = sa.make_url(several["before"] + several["after"])
    except (sa.exc.ArgumentError, ValueError):  # Their messages may quote the password.
        return sa.URL.create("unreadable")
    places = [place for each in several["hosts"].split(",") if (place := _HOST_AND_PORT.fullmatch(each))]
    hosts, ports = ",".join(unquote(place[1]) for place in places), ",".join(place[2] or "" for place in places)
    return url.update_query_dict({"host": hosts, "port": ports})


def _pooled_engine(url: sa.URL, **options: str) -> sa.Engine:
    # An error's message would otherwise repeat the statement's parameters, and so the losses.
    return sa.create_engine(
        url, hide_parameters=True, pool_pre_ping=True, pool_size=2, max_overflow=6, pool_timeout=5, **options
    )


def _postgres_engine(url: sa.URL) -> sa.Engine:
    query = {**_POSTGRES_DEFAULTS, **url.query, "client_encoding": "utf8"}
    if len(hosts := url.normalized_query.get("host", ())) > 1 or "," in "".join(hosts):
        query.setdefault("target_session_attrs", "read-write")  # Or a standby that is named first would be taken.
    # A transaction that has waited for a lock must see what the holder wrote, which no stricter level allows.
    engine = _pooled_engine(url.set(drivername="postgresql+psycopg", query=query), isolation_level="READ COMMITTED")
    sa.event.listen(engine, "connect", _configure_postgres)
    sa.event.listen(engine, "handle_error", _drop_read_only_connections)
    return engine


def _configure_postgres(connection: sa.engine.interfaces.DBAPIConnection, _record: object) -> None:
    cursor = connection.cursor()
    cursor.execute("SET default_transaction_isolation = 'read committed'")  # For DBOS's single statements.
    cursor.execute("SET idle_in_transaction_session_timeout = '60s'")  # A frozen worker must let go of a job's row.
    connection.commit()


def _drop_read_only_connections(context: sa.engine.ExceptionContext) -> None:
    """A session stays read-only after the database has been made writable, or another host has become the primary."""
    if getattr(context.original_exception, "sqlstate", None) == _READ_ONLY_TRANSACTION:
        context.is_disconnect = True


def _sqlite_engine(path: Path) -> sa.Engine:
    if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        raise StoreMisconfiguredError(
            f"Jobs need SQLite 3.35 or later, and this Python has {sqlite3.sqlite_version}. "
            "Use a Python with a newer one, or set QUANTAIL_DATABASE_URL to a PostgreSQL database."
        )
    # Requests hold losses, so other users of the machine may not read them.
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    if not path.exists():  # Closing a file that SQLite has open in this process would drop its locks.
        path.touch(mode=0o600)
    engine = _pooled_engine(sa.URL.create("sqlite", database=str(path)))
    sa.event.listen(engine, "connect", _configure_sqlite)
    return engine


def _configure_sqlite(connection: sqlite3.Connection, _record: object) -> None:
    connection.isolation_level = "IMMEDIATE"
    for pragma in (f"busy_timeout={SQLITE_WAIT_MS}", "foreign_keys=ON", "synchronous=FULL", "secure_delete=ON"):
        connection.execute(f"PRAGMA {pragma}")
