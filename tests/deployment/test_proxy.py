"""The service under a path prefix, behind a real nginx, and a client that outlasts its restart."""

import gzip
import json
import re
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from http.client import HTTPConnection
from urllib.parse import urljoin

import httpx
import pytest
from fastapi.testclient import TestClient

from benchmarks.harness import running_server
from quantail import Client
from quantail.api.app import create_app
from quantail.settings import Settings
from tests.api.test_pool import eventually
from tests.deployment.nginx import running_nginx

KEY = "a-key"
JOB = {"kind": "fit", "model": "exponential", "losses": [1, 2, 3, 4, 10]}
SETTINGS = {"root_path": "/risk/", "api_keys": KEY, "pool_size": 1, "job_niceness": 0}


@pytest.fixture(scope="module")
def data_dir(tmp_path_factory):
    return tmp_path_factory.mktemp("data")


@pytest.fixture(scope="module")
def service(data_dir):
    """With no job worker, so that a job stays queued."""
    with running_server(data_dir=data_dir, job_workers=0, **SETTINGS) as server:
        yield server


def ask_health(connection):
    connection.request("GET", "/health")
    return connection.getresponse().read()


@pytest.fixture(scope="module")
def idle_connection(service):
    """A connection that has been used once, and the time of that."""
    with closing(HTTPConnection("127.0.0.1", service.client.base_url.port, timeout=60)) as connection:
        ask_health(connection)
        yield connection, time.monotonic()


@pytest.fixture(scope="module")
def proxy(service, idle_connection, tmp_path_factory):
    with (
        running_nginx(tmp_path_factory.mktemp("nginx"), service.url) as url,
        httpx.Client(base_url=url, headers={"Authorization": f"Bearer {KEY}"}, timeout=120, trust_env=False) as client,
    ):
        yield client


@pytest.mark.parametrize("page", ["/risk", "/risk/", "/risk/docs", "/risk/docs/"])
def test_all_that_a_page_names_is_there_without_a_key(proxy, page):
    answer = proxy.get(page, headers={"Authorization": ""}, follow_redirects=True)
    links = re.findall(r"""(?:href=|src=|url: )["']([^"']+)""", answer.text)
    statuses = [proxy.head(urljoin(str(answer.url), link), headers={"Authorization": ""}).status_code for link in links]
    assert (len(links) >= 4, set(statuses)) == (True, {200})


def test_swagger_ui_is_told_where_to_call(proxy):
    assert proxy.get("/risk/openapi.json").json()["servers"] == [{"url": "/risk"}]


def test_locations_and_hints_have_the_prefix(proxy):
    job = proxy.post(
        "/risk/jobs", content=gzip.compress(json.dumps(JOB).encode()), headers={"Content-Encoding": "gzip"}
    )
    assert job.headers["Location"] == f"/risk/jobs/{job.json()['id']}"
    assert proxy.delete(job.headers["Location"]).status_code == 204
    assert proxy.get("/risk/jobs/?limit=1").headers["Location"] == "/risk/jobs?limit=1"
    assert "GET /risk/docs" in proxy.get("/risk/nowhere").json()["detail"]


@pytest.mark.parametrize("prefix", ["", "/risk"])
def test_a_path_may_come_with_or_without_the_prefix(service, prefix):
    assert service.client.get(f"{prefix}/ready").status_code == 200
    assert service.client.get(f"{prefix}/docs/static/swagger-ui.css").status_code == 200
    assert service.client.get(f"{prefix}/models").status_code == 401
    assert service.client.post(f"{prefix}/fit").status_code == 401


def test_the_bare_prefix_leads_to_the_page(service):
    assert service.client.get("/risk").headers["Location"] == "/risk/"


def test_a_prefix_may_be_the_name_of_a_route():
    client = TestClient(create_app(Settings(root_path="/models", api_keys=())))
    assert "lognormal" in [model["name"] for model in client.get("/models").json()]


@pytest.mark.parametrize("path", ["/health", "/models", "/", "/examples/simulated_fire.csv", "/fit", "/jobs/none"])
def test_head_has_the_headers_of_get(proxy, path):
    head, get = proxy.head(f"/risk{path}"), proxy.get(f"/risk{path}")
    assert (head.status_code, head.headers["Content-Type"]) == (get.status_code, get.headers["Content-Type"])
    assert int(head.headers["Content-Length"]) == len(get.content)


def test_head_leaves_the_connection_clean_even_on_an_endless_stream(service, proxy):
    job = proxy.post("/risk/jobs", json=JOB).headers["Location"]
    with closing(HTTPConnection("127.0.0.1", service.client.base_url.port, timeout=60)) as connection:
        for method, path in [("HEAD", f"{job}/events"), ("HEAD", "/health"), ("GET", "/health")]:
            connection.request(method, path, headers={"Authorization": f"Bearer {KEY}"})
            answer = connection.getresponse()
            assert (answer.status, bool(answer.read())) == (200, method == "GET")
    eventually(lambda: 'method="HEAD",route="/jobs/{id}/events",status="200"' in proxy.get("/risk/metrics").text)
    proxy.delete(job)


def test_an_idle_connection_outlasts_the_five_seconds_that_uvicorn_gives(idle_connection):
    connection, since = idle_connection
    eventually(lambda: time.monotonic() > since + 5.5)
    assert b"ok" in ask_health(connection)


class Lossy(httpx.HTTPTransport):
    """Loses the first answer, and notes the status of the others."""

    def __init__(self):
        super().__init__()
        self.statuses = []

    def handle_request(self, request):
        response = super().handle_request(request)
        self.statuses.append(response.status_code)
        if len(self.statuses) == 1:
            response.close()
            raise httpx.ReadError("Reset.")
        return response


@pytest.mark.thorough
def test_a_script_outlasts_a_deploy(service, proxy, data_dir, monkeypatch):
    """Last, since it ends the service. Its successor, on the same port, has a job worker."""
    monkeypatch.setattr("quantail.client.sleep", lambda seconds: time.sleep(min(seconds, 0.1)))
    network = Lossy()
    with ExitStack() as stack:
        client = stack.enter_context(Client(str(proxy.base_url.join("/risk")), api_key=KEY, transport=network))
        job = client.submit(**JOB)
        assert [each["id"] for each in client.get("/jobs")["jobs"]] == [job["id"]]
        result = stack.enter_context(ThreadPoolExecutor(1)).submit(client.wait, job, timeout=180)
        service.process.terminate()
        service.process.wait(60)
        eventually(lambda: network.statuses.count(502) > 6)
        stack.enter_context(
            running_server(port=service.client.base_url.port, data_dir=data_dir, job_workers=1, **SETTINGS)
        )
        assert result.result()["kind"] == "fit"
        assert result.result()["distribution"]["params"]["scale"] == pytest.approx(4)
