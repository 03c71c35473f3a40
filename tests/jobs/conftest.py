import os
from contextlib import closing

import pytest

from quantail.jobs.store import Store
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


@pytest.fixture(params=["sqlite", "postgresql"])
def place(request, tmp_path):
    """The settings that say where an empty job store is."""
    place = {"data_dir": tmp_path / "data"}
    if request.param == "postgresql":
        place["database_url"] = request.getfixturevalue("postgres").new_database()
    return place


@pytest.fixture
def store(place):
    with closing(Store(place.get("database_url"), place["data_dir"])) as store:
        yield store
