import asyncio
import json

import httpx
from prometheus_client.parser import text_string_to_metric_families

from quantail.api.app import create_app
from quantail.api.routers import monitoring


def metric(server, name, **labels):
    families = text_string_to_metric_families(server.client.get("/metrics").text)
    return sum(s.value for family in families for s in family.samples if s.name == name and s.labels == labels)


def test_logs_are_json_with_the_request_id_and_no_losses(toy):
    toy.client.post("/sum?secret", json={"losses": [987654.25]}, headers={"X-Request-ID": "quote-17"})
    failed = toy.client.post("/act", json={"action": "fail"})
    toy.client.get("/secret")
    toy.client.get("/health")

    text = toy.log.read_text()
    lines = [json.loads(line) for line in text.splitlines()]
    [quote] = [line for line in lines if line.get("request_id") == "quote-17"]
    assert (quote["method"], quote["route"], quote["status"]) == ("POST", "/sum", 200)
    fault, _ = [line for line in lines if line.get("request_id") == failed.headers["x-request-id"]]
    assert "KeyError" in fault["error"]
    assert "in perform" in fault["error"]
    assert "987654.25" not in text
    assert "secret" not in text


def test_an_unsafe_request_id_is_replaced(toy):
    assert toy.client.get("/health", headers={"X-Request-ID": 'a" b'}).headers["x-request-id"].isalnum()


def test_metrics_count_requests_by_route_and_warnings_by_code(toy):
    def counts():
        requests = metric(toy, "quantail_request_duration_seconds_count", method="POST", route="/sum", status="200")
        return requests, metric(toy, "quantail_warnings_total", code="ties")

    requests, warnings = counts()
    for inline in (True, False):
        toy.client.post("/sum", json={"losses": [1], "inline": inline})
    assert counts() == (requests + 2, warnings + 2)


def test_readiness_names_each_part_that_is_down():
    async def broken():
        raise ConnectionError

    async def probe():
        app = create_app(routers=[monitoring.router])  # Outside its lifespan, the pool has no workers.
        app.state.readiness["store"] = broken
        async with httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://localhost") as client:
            return await client.get("/ready"), await client.get("/health")

    ready, health = asyncio.run(probe())
    assert (ready.status_code, ready.json()["detail"]) == (503, "Not ready: pool, store.")
    assert health.status_code == 200
