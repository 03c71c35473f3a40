import math
from contextlib import suppress

import httpx
import numpy as np
import pandas as pd
import pytest

import quantail
from quantail.client import Client, JobError, ServiceError

LOSSES = [120, 340, 560, 900, 4100, 150, 275]
EXPONENTIAL = {"model": "exponential", "params": {"scale": 10}}


@pytest.fixture
def service(server):
    with Client(server.url) as client:
        yield client


@pytest.fixture
def pauses(monkeypatch):
    taken = []
    monkeypatch.setattr("quantail.client.sleep", taken.append)
    return taken


def scripted(*responses, **options):
    """A client whose service gives these answers or faults in turn, and the requests that it got."""
    requests, answers = [], iter(responses)

    def answer(request):
        requests.append(request)
        if isinstance(outcome := next(answers), Exception):
            raise outcome
        return outcome

    return Client(transport=httpx.MockTransport(answer), **options), requests


@pytest.mark.parametrize("kind", [list, tuple, np.array, pd.Series, lambda losses: pd.Series(losses, dtype="Int64")])
def test_any_sequence_of_losses_is_sent(service, kind):
    fit = service.fit(kind(LOSSES), "exponential", levels=np.array([0.5]), seed=np.int64(1))
    assert fit["risk"][0]["var"] == pytest.approx(np.mean(LOSSES) * math.log(2))


def test_a_distribution_may_be_an_object_of_the_library(service):
    assert service.var(quantail.distribution(EXPONENTIAL), levels=[0.9]) == service.var(EXPONENTIAL, levels=[0.9])


@pytest.mark.parametrize("dtype", ["float64", "Float64"])
def test_the_services_message_is_raised(service, dtype):
    with pytest.raises(ServiceError, match=r"losses\[1\]: Must be a finite number") as raised:
        service.compare(pd.Series([1, None, 3], dtype=dtype))
    assert (raised.value.status, raised.value.errors[0]["field"]) == (422, "losses[1]")


def test_files_pages_and_images(service):
    assert service.read_losses(b"a;b\n1,5;2\n0;3\n", "a", drop_zeros=True)["losses"] == [1.5]
    assert service.plot("cdf", losses=LOSSES, distribution=EXPONENTIAL, format="png").startswith(b"\x89PNG")
    assert "Motor</h1>" in service.report(LOSSES[:2], title="Motor")
    assert service.workbook(LOSSES[:2], models=["exponential"]).startswith(b"PK")
    with pytest.raises(ValueError, match="call `workbook`"):
        service.report(LOSSES, format="xlsx")


def test_a_job_is_waited_for_and_plotted(service):
    seen = []
    job = service.submit("estimator_study", distribution=EXPONENTIAL, sample_sizes=range(20, 41, 20), replications=10)
    result = service.wait(job, progress=lambda done, total: seen.append(done / total))
    assert ([row["n"] for row in result["rows"]], seen[-1]) == ([20, 40], 1)
    assert b"RMSE of scale" in service.plot_job(job, scale="linear")


def test_a_busy_service_is_tried_again_with_the_same_request(pauses):
    busy = httpx.Response(503, headers={"Retry-After": "3"})
    client, requests = scripted(busy, busy, httpx.Response(202, json={"id": "a"}), api_key="secret")
    assert client.submit("fit") == {"id": "a"}
    assert [int(pause) for pause in pauses] == [3, 3]
    assert len({request.headers["Idempotency-Key"] for request in requests}) == 1
    assert requests[-1].headers["Authorization"] == "Bearer secret"


@pytest.mark.parametrize(
    ("fault", "quick_tries", "computation_tries"),
    [
        (httpx.ConnectError("Refused."), 2, 2),
        (httpx.ConnectTimeout("No answer."), 2, 2),
        (httpx.ReadError("Reset."), 2, 2),
        (httpx.RemoteProtocolError("Closed."), 2, 2),
        (httpx.Response(502, text="<html>"), 2, 2),
        (httpx.ReadTimeout("No answer."), 2, 1),
        (httpx.Response(504, text="<html>"), 2, 1),
        (httpx.Response(504, json={"code": "deadline_exceeded", "detail": "Stopped."}), 1, 1),
        (httpx.Response(500, text="<html>"), 1, 1),
        (httpx.ConnectError("[SSL: CERTIFICATE_VERIFY_FAILED]"), 1, 1),
        (httpx.UnsupportedProtocol("No scheme."), 1, 1),
    ],
)
def test_only_a_fault_that_may_pass_is_tried_again(pauses, fault, quick_tries, computation_tries):
    def sent(method, path):
        client, requests = scripted(fault, httpx.Response(200, json={}))
        with suppress(ServiceError, httpx.TransportError):
            getattr(client, method)(path)
        return requests

    submissions = sent("post", "/jobs")
    assert len(sent("get", "/models")) == len(submissions) == quick_tries
    assert len(sent("post", "/fit")) == computation_tries
    assert len({request.headers["Idempotency-Key"] for request in submissions}) == 1


@pytest.mark.parametrize(
    ("options", "timeout", "error", "seconds"),
    [({}, None, httpx.ConnectError, 600), ({}, 40, TimeoutError, 40), ({"retries": 0}, 40, httpx.ConnectError, 0)],
)
def test_a_wait_for_an_absent_service_ends(pauses, monkeypatch, options, timeout, error, seconds):
    monkeypatch.setattr("quantail.client.monotonic", lambda: sum(pauses))
    client, _ = scripted(*[httpx.ConnectError("Refused.")] * 100, **options)
    with pytest.raises(error):
        client.wait("a", timeout=timeout)
    assert sum(pauses) == pytest.approx(seconds)


def test_retries_end(pauses):
    client, requests = scripted(*[httpx.Response(503, text="<html>")] * 3, retries=2)
    with pytest.raises(ServiceError, match="503 Service Unavailable"):
        client.get("/models")
    assert len(requests) == 3


def test_a_job_that_fails_or_lasts_raises(pauses):
    running = httpx.Response(200, json={"id": "a", "status": "running"})
    client, _ = scripted(running, running, httpx.Response(200, json={"id": "a", "status": "failed", "error": "Why."}))
    with pytest.raises(TimeoutError, match="still running"):
        client.wait("a", timeout=0)
    with pytest.raises(JobError, match=r"failed\. Why"):
        client.wait("a")
