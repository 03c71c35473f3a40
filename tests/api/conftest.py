import sys

import pytest

from benchmarks.harness import running_server

TOY = (sys.executable, "-m", "tests.api.toy", "serve")


@pytest.fixture(scope="session")
def toy_server():
    """Starts a server of the toy routes with the given settings."""
    return lambda **settings: running_server(command=TOY, **settings)


@pytest.fixture(scope="session")
def toy(toy_server):
    with toy_server(pool_size=2, queue_size=1, deadline_seconds=120) as server:
        yield server
