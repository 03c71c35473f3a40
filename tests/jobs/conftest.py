import os
from contextlib import closing
from pathlib import Path

import pytest

from quantail.jobs.store import Store
from tests.jobs.bench import Bench
from tests.jobs.postgres import Postgres, find_binaries


@pytest.fixture(scope="session")
def postgres():
    if not (binaries := find_binaries()):
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up("PostgreSQL's initdb and pg_ctl are not installed.")
    cluster = Postgres(binaries)
    try:
        cluster.start()
        yield cluster
    finally:
        cluster.remove()


@pytest.fixture(scope="session")
def template(postgres, tmp_path_factory):
    """A database with the tables in it, which is quicker to copy than to make."""
    url = postgres.new_database()
    Store(url, tmp_path_factory.getbasetemp()).close()
    return url.rpartition("/")[2]


@pytest.fixture(params=["sqlite", "postgresql"])
def place(request, tmp_path):
    """The settings that say where an empty job store is."""
    place = {"data_dir": tmp_path / "data"}
    if request.param == "sqlite":
        yield place
        return
    postgres, template = map(request.getfixturevalue, ["postgres", "template"])
    url = postgres.new_database(f"TEMPLATE {template}")
    yield {**place, "database_url": url}
    # Files are far quicker to delete before they have reached the disk.
    postgres.execute(f"DROP DATABASE {url.rpartition('/')[2]} WITH (FORCE)")


@pytest.fixture
def store(place):
    with closing(Store(place.get("database_url"), place["data_dir"])) as store:
        yield store


@pytest.fixture
def bench(store, place, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]), prepend=os.pathsep)
    bench = Bench(store, place, tmp_path / "diary")
    yield bench
    for supervisor in bench.supervisors:
        supervisor.stop()
