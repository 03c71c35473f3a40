"""The recommended estimate in each kind of job that fits a model."""

import json

import numpy as np
import pytest

from quantail.operations.jobs.kinds import read_job

LOSSES = (1000 * np.random.default_rng(1).pareto(3, 400)).tolist()


def result_of(**request):
    work = read_job(json.dumps(request))
    return json.loads(work.combine(map(work.run, work.split())))


def test_a_fit_job_answers_as_the_route_does(client):
    body = {"model": "recommended", "losses": LOSSES}
    assert result_of(kind="fit", **body) == client.post("/fit", json=body).json()


def test_draws_of_the_severity_widen_a_simulated_year():
    result = result_of(
        kind="aggregate_simulation",
        frequency={"model": "poisson", "params": {"mean": 100}},
        severity_fit={"model": "recommended", "losses": LOSSES},
        years=20_000,
        parameter_draws=100,
        levels=[0.5, 0.95],
    )
    drawn, fitted = ([row["var"] for row in result[name]] for name in ("risk", "risk_without_uncertainty"))
    assert result["failed_draws"] == 0
    assert drawn[0] == pytest.approx(100 * np.mean(LOSSES), rel=0.06)
    assert drawn[1] / drawn[0] > fitted[1] / fitted[0]


def test_an_estimator_study_scores_its_risk_figures():
    truth = {"model": "lomax", "params": {"alpha": 3, "scale": 1000}}
    request = {"distribution": truth, "sample_sizes": [500], "replications": 20, "levels": [0.99]}
    result = result_of(kind="estimator_study", model="recommended", **request)
    assert result["rows"] == []
    assert result["risk"][0]["mean"] == pytest.approx(1000 * (100 ** (1 / 3) - 1), rel=0.1)


def test_a_bootstrap_job_points_to_the_estimates_own_intervals(client):
    refusal = client.post("/jobs", json={"kind": "bootstrap", "model": "recommended", "losses": LOSSES})
    assert refusal.status_code == 422
    assert "intervals of its own" in refusal.json()["detail"]
