import hashlib

import pytest

BODY = {"losses": [1]}
PARTNER = "https://pricing.example"


@pytest.fixture(scope="module")
def locked(toy_server):
    with toy_server(pool_size=1, api_keys="first-key, second-key,", cors_origins=PARTNER) as server:
        yield server


@pytest.mark.parametrize("path", ["/health", "/ready", "/docs", "/docs/static/swagger-ui.css", "/openapi.json"])
def test_probes_and_docs_need_no_key(locked, path):
    assert locked.client.get(path).status_code == 200


@pytest.mark.parametrize(
    "sent", [None, "Bearer", "Bearer first", "Bearer first-key2", "Basic first-key", b"Bearer \xff"]
)
@pytest.mark.parametrize(
    ("method", "path"), [("POST", "/sum"), ("POST", "/submit"), ("GET", "/metrics"), ("GET", "/x")]
)
def test_all_else_needs_a_right_key(locked, method, path, sent):
    answer = locked.client.request(method, path, json=BODY, headers={"Authorization": sent} if sent else {})
    assert (answer.status_code, answer.headers["www-authenticate"]) == (401, "Bearer")


@pytest.mark.parametrize("key", ["first-key", "second-key"])
def test_a_caller_is_known_by_the_hash_of_its_key(locked, key):
    answer = locked.client.post("/submit", json=BODY, headers={"Authorization": f"bearer {key}"})
    assert answer.json()["value"] == f"{hashlib.sha256(key.encode()).hexdigest()} 1"
    assert key not in locked.log.read_text()


def test_cors_is_only_for_the_configured_sites(locked, toy):
    def allowed(server, origin):
        asking = {
            "Access-Control-Request-Method": "POST",
            "Access-Control-Request-Headers": "authorization,content-type",
        }
        answer = server.client.options("/sum", headers={"Origin": origin, **asking})
        return answer.is_success and answer.headers.get("access-control-allow-origin") == origin

    assert allowed(locked, PARTNER)
    assert not allowed(locked, "https://other.example")
    assert not allowed(toy, PARTNER)


@pytest.mark.parametrize(
    ("headers", "code"),
    [
        ({"Origin": "https://other.example"}, "cross_origin"),
        ({"Origin": "null"}, "cross_origin"),
        ({"Origin": "http://127.0.0.1:1", "Sec-Fetch-Site": "same-site"}, "cross_origin"),
        ({"Sec-Fetch-Site": "cross-site"}, "cross_origin"),
        ({"Host": "rebound.example", "Origin": "http://rebound.example"}, "unknown_host"),
        ({"Host": "localhost.rebound.example"}, "unknown_host"),
    ],
)
def test_other_sites_cannot_post_to_a_local_service(toy, headers, code):
    answer = toy.client.post("/submit", json=BODY, headers=headers)
    assert (answer.status_code, answer.json()["code"]) == (403, code)


@pytest.mark.parametrize("host", ["localhost:8000", "127.0.0.1:8000", "[::1]:8000"])
def test_the_services_own_pages_can(toy, host):
    assert toy.client.post("/submit", json=BODY, headers={"Host": host, "Origin": f"http://{host}"}).is_success


def test_named_hosts_and_sites_are_let_in(toy_server):
    with toy_server(pool_size=1, allowed_hosts="Risk.example", cors_origins=PARTNER) as server:
        headers = {"Host": "risk.example", "Origin": PARTNER, "Sec-Fetch-Site": "cross-site"}
        assert server.client.post("/submit", json=BODY, headers=headers).is_success
