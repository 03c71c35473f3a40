"""The service, for any test that wants it. For other settings, use `benchmarks.harness.running_server`."""

import gc

import pytest
from fastapi.testclient import TestClient

from benchmarks.harness import running_server
from quantail.settings import Settings

# On a loaded machine, work must neither meet its deadline nor starve.
PATIENT = {"pool_size": 2, "deadline_seconds": 300, "job_workers": 1, "job_niceness": 0}
SLOW_PARTS = {"jobs", "deployment", "browser", "api", "test_docs.py"}


@pytest.fixture(scope="session")
def client(tmp_path_factory):
    """An HTTP client of the service in this process, with a real pool of workers."""
    from quantail.api.app import create_app

    settings = Settings(data_dir=tmp_path_factory.mktemp("data"), database_url=None, api_keys=(), **PATIENT)
    with TestClient(create_app(settings)) as client:
        yield client


@pytest.fixture(scope="session")
def server():
    """`quantail serve` on a free port, with `url`, `client`, `process` and the path of its `log`."""
    with running_server(**PATIENT) as server:
        yield server


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """The imports make no garbage, and every later collection would walk them again."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The files that start processes take longest. If they came last, one core would wait for the other."""
    for item in items:  # Its every density needs a quadrature, so the tests that fit each family take a minute on it.
        if "fitting" in item.path.parts and "dynamic_mixture" in item.name.partition("[")[2]:
            item.add_marker(pytest.mark.thorough)
    items.sort(key=lambda item: not SLOW_PARTS.intersection(item.path.parts[-2:]))
