"""The /jobs routes, as a caller sees them."""

import json

import numpy as np
import pytest

from benchmarks.harness import running_server
from quantail.limits import LIMITS
from quantail.operations.jobs.kinds import read_job
from tests.jobs.support import finish, result_of, wait_until

EXPONENTIAL = {"model": "exponential", "params": {"scale": 10}}
STUDY = {"kind": "estimator_study", "distribution": EXPONENTIAL, "sample_sizes": [10, 40], "replications": 20}
YEAR = {"frequency": {"model": "poisson", "params": {"mean": 10}}, "severity": EXPONENTIAL}
SIMULATION = {"kind": "aggregate_simulation", **YEAR}
ERRATIC = {"model": "negative_binomial", "params": {"mean": 100, "size": 1e-8}}
LOSSES = np.random.default_rng(7).lognormal(7, 1.2, 600).tolist()
ANN, BOB = ({"Authorization": f"Bearer key-of-{name}"} for name in ("ann", "bob"))


@pytest.fixture(scope="module")
def idle():
    """A service with keys and no workers, so that its jobs stay queued."""
    with running_server(pool_size=1, job_workers=0, api_keys="key-of-ann,key-of-bob", max_queued_jobs=3) as server:
        yield server


@pytest.fixture
def keyed(idle):
    yield idle.client
    for key in (ANN, BOB):
        for job in idle.client.get("/jobs", headers=key).json()["jobs"]:
            idle.client.delete(f"/jobs/{job['id']}", headers=key)


def test_a_job_from_submission_to_deletion(client):
    answer = client.post("/jobs", json={**STUDY, "kind": "Estimator-Study"})
    job, path = answer.json(), answer.headers["location"]
    assert (answer.status_code, path) == (202, f"/jobs/{job['id']}")
    assert (job["kind"], job["status"], job["progress"]) == ("estimator_study", "queued", {"done": 0, "total": 2})
    stream = client.get(f"{path}/events")
    events = [json.loads(line.removeprefix("data:")) for line in stream.text.splitlines() if line.startswith("data:")]
    assert stream.headers["content-type"].startswith("text/event-stream")
    assert events[-1] == client.get(path).json() == client.post(f"{path}/cancel").json()
    assert (events[-1]["status"], events[-1]["progress"]["done"]) == ("succeeded", 2)
    rows = client.get(f"{path}/result").json()["rows"]
    assert [(row["n"], row["parameter"], row["true"]) for row in rows] == [(10, "scale", 10), (40, "scale", 10)]
    assert client.delete(path).status_code == 204
    assert client.get(path).status_code == client.get(f"{path}/result").status_code == 404


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("fit", {"model": "weibull", "truncation": 1, "censored": [loss > 2e4 for loss in LOSSES]}),
        ("fit", {"model": "gamma", "bootstrap": 120, "seed": 3}),
        ("fit", {"model": "auto"}),
        ("fit", {"model": "auto", "bootstrap": 5}),
        pytest.param("compare", {"holdout": 0.2, "criterion": "bic", "truncation": 1}, marks=pytest.mark.thorough),
        ("compare", {"models": ["lognormal", "lomax", "gpd"], "fixed": {"location": 500}, "bootstrap": 19}),
    ],
)
def test_a_job_answers_what_its_route_answers(client, kind, options):
    request = {"losses": LOSSES, **options}
    assert result_of(client, {"kind": kind, **request}) == client.post(f"/{kind}", json=request).json()


@pytest.mark.parametrize("kind", ["bootstrap", "aggregate_simulation", "approximation_study"])
def test_a_job_gives_what_one_process_gives(client, kind):
    year = {"frequency": {"model": "poisson", "params": {"mean": 3}}, "per_claim": {"limit": 20}}
    request = {
        "bootstrap": {"model": "weibull", "losses": LOSSES, "replications": 40, "interval_method": "Percentile"},
        "aggregate_simulation": {**year, "severity_fit": {"model": "gamma", "losses": LOSSES}, "years": 100},
        "approximation_study": {"scenarios": [{**year, "severity": EXPONENTIAL}], "degrees": [4], "replications": 2},
    }[kind] | {"kind": kind, "seed": 9}
    work = read_job(json.dumps(request))
    assert result_of(client, request) == json.loads(work.combine(map(work.run, work.split())))


def test_a_job_that_fails_says_why(client):
    job = finish(client, client.post("/jobs", json={"kind": "fit", "model": "auto", "losses": [5, 5, 5]}).json())
    answer = client.get(f"/jobs/{job['id']}/result")
    assert (job["status"], answer.status_code, answer.json()["code"]) == ("failed", 409, "job_failed")
    assert "No model can be fitted" in job["error"]
    assert job["error"] in answer.json()["detail"]


@pytest.mark.parametrize(
    ("request_", "status", "field"),
    [
        ({}, 422, "kind"),
        ([STUDY], 422, ""),
        ({**STUDY, "kind": "estimator"}, 422, "kind"),
        ({**STUDY, "replication": 5}, 422, "replication"),
        ({**STUDY, "levels": [99.5]}, 422, "levels[0]"),
        ({**STUDY, "model": "lognormal_gpd", "sample_sizes": [100, 4]}, 422, "sample_sizes[1]"),
        ({**STUDY, "distribution": {**EXPONENTIAL, "params": {"scale": -1}}}, 422, "distribution.params.scale"),
        ({**STUDY, "replications": LIMITS.replications}, 413, "replications"),
        ({**STUDY, "sample_sizes": [LIMITS.sample_size + 1]}, 413, "sample_sizes[0]"),
        ({**STUDY, "sample_sizes": list(range(10, 100))}, 413, "sample_sizes"),
        ({"kind": "fit", "model": "gamma", "losses": [*range(1, 5000), -1]}, 422, "losses[4999]"),
        ({"kind": "fit", "model": "gamma", "losses": [*range(1, 5000)], "fixed": {"shape": 0}}, 422, "fixed.shape"),
        ({"kind": "compare", "losses": LOSSES, "bootstrap": LIMITS.replications}, 413, "bootstrap"),
        ({"kind": "bootstrap", "model": "gamma", "losses": [1, 2, 4], "weights": [1.5, 1, 1]}, 422, "weights"),
        ({**SIMULATION, "years": 10**8 + 1}, 413, "years"),
        ({**SIMULATION, "frequency": ERRATIC}, 413, "frequency"),
        ({**SIMULATION, "severity": None}, 422, "severity"),
        (
            {**SIMULATION, "severity": None, "severity_fit": {"model": "gamma", "losses": [3, -1, 2]}},
            422,
            "severity_fit.losses[1]",
        ),
        ({"kind": "approximation_study", "scenarios": [{**YEAR, "name": "a"}] * 2}, 422, "scenarios[1].name"),
    ],
)
def test_a_bad_job_is_refused_when_it_is_submitted(keyed, request_, status, field):
    answer = keyed.post("/jobs", json=request_, headers=ANN)
    assert (answer.status_code, answer.json()["errors"][0]["field"]) == (status, field)
    assert keyed.get("/jobs", headers=ANN).json()["jobs"] == []


def test_a_job_is_visible_only_to_the_key_that_made_it(keyed):
    path = keyed.post("/jobs", json=STUDY, headers=ANN).headers["location"]
    missing = keyed.get(f"/jobs/{'0' * 32}", headers=BOB).json()
    for method, end in (("GET", ""), ("GET", "/result"), ("GET", "/events"), ("POST", "/cancel"), ("DELETE", "")):
        assert keyed.request(method, path + end, headers=BOB).json() == missing
        assert keyed.request(method, path + end).status_code == 401
    assert keyed.get("/jobs", headers=BOB).json() == {"jobs": [], "next_cursor": None}
    assert (missing["status"], keyed.get(path, headers=ANN).json()["status"]) == (404, "queued")


def test_an_idempotency_key_belongs_to_one_request_of_one_api_key(keyed):
    key = {"Idempotency-Key": "monday"}
    first = keyed.post("/jobs", json=STUDY, headers=ANN | key)
    again = keyed.post("/jobs", json=dict(reversed(STUDY.items())), headers=ANN | key)
    assert (again.status_code, again.json()) == (202, first.json())
    other = keyed.post("/jobs", json={**STUDY, "seed": 1}, headers=ANN | key)
    assert (other.status_code, other.json()["code"]) == (422, "idempotency_key_reused")
    assert keyed.post("/jobs", json=STUDY, headers=BOB | key).json()["id"] != first.json()["id"]


def test_a_result_is_409_until_it_is_there(keyed):
    path = keyed.post("/jobs", json=STUDY, headers=ANN).headers["location"]
    early = keyed.get(f"{path}/result", headers=ANN)
    assert (early.status_code, early.json()["code"]) == (409, "job_not_finished")
    assert keyed.post(f"{path}/cancel", headers=ANN).json()["status"] == "cancelled"
    assert keyed.get(f"{path}/result", headers=ANN).json()["code"] == "job_cancelled"


def test_the_queue_is_bounded_paged_and_measured(keyed):
    ids = [keyed.post("/jobs", json=STUDY, headers=ANN).json()["id"] for _ in range(3)]
    full = keyed.post("/jobs", json=STUDY, headers=ANN)
    assert (full.status_code, full.headers["retry-after"]) == (503, "5")
    assert "QUANTAIL_MAX_QUEUED_JOBS" in full.json()["detail"]
    expected = {'quantail_jobs{status="queued"} 3.0', "quantail_job_queue_depth 6.0", "quantail_job_workers 0.0"}
    wait_until(lambda: expected <= set(keyed.get("/metrics", headers=ANN).text.splitlines()))

    def page(**query):
        answer = keyed.get("/jobs", params=query, headers=ANN).json()
        return [job["id"] for job in answer["jobs"]], answer["next_cursor"]

    newest, cursor = page(limit=2)
    keyed.post(f"/jobs/{ids[1]}/cancel", headers=ANN)
    assert (newest, page(limit=2, cursor=cursor)) == (ids[:0:-1], (ids[:1], None))
    assert page(status="cancelled") == ([ids[1]], None)


def test_neither_the_store_nor_the_log_holds_an_api_key(tmp_path):
    with running_server(
        pool_size=1, job_workers=0, api_keys="key-of-ann", data_dir=tmp_path, log_level="debug"
    ) as server:
        request = {"kind": "fit", "model": "lognormal", "losses": [918273.5, 2, 3]}
        assert server.client.post("/jobs", json=request, headers=ANN).status_code == 202
        log, stored = server.log.read_bytes(), b"".join(path.read_bytes() for path in tmp_path.iterdir())
    assert b"key-of-ann" not in log + stored
    assert b"918273.5" in stored
    assert b"918273.5" not in log


def test_an_empty_idempotency_key_is_no_key(keyed):
    first, second = (keyed.post("/jobs", json=STUDY, headers=ANN | {"Idempotency-Key": ""}) for _ in range(2))
    assert (first.status_code, second.status_code) == (202, 202)
    assert first.json()["id"] != second.json()["id"]
