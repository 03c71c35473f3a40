"""The routes on a given distribution, and the path from a fit to them."""

import pytest

from quantail import distribution
from quantail.distributions.registry import FAMILIES

LOSSES = distribution("lognormal_gpd", alpha=2, theta=900, lambda_=600, sigma=0.5).sample(400).tolist()
UNIT = {"model": "exponential", "params": {"scale": 1}}


def codes(answer):
    return [warning["code"] for warning in answer["warnings"]]


def test_models_lists_every_family_with_its_domains(client):
    models = {model["name"]: model for model in client.get("/models").json()}
    assert set(models) == {*FAMILIES, "spliced", "mixture", "empirical"}
    assert [(each["name"], each["domain"]) for each in models["lognormal"]["parameters"]] == [
        ("mu", "a finite number"),
        ("sigma", "a finite number above 0"),
    ]


@pytest.mark.parametrize("model", [name for name, family in FAMILIES.items() if family.continuous])
def test_what_fit_returns_gives_the_same_risk_in_var(client, model):
    body = {"losses": LOSSES, "model": model, "truncation": 50, "diagnostics": False}
    fit = client.post("/fit", json=body | ({"fixed": {"scale": 1e6}} if model == "beta" else {})).json()
    risk = client.post("/var", json={"distribution": fit["distribution"]}).json()["risk"]
    assert risk == fit["risk"]
    assert [row["level"] for row in risk] == [0.95, 0.99, 0.995]


def test_an_alias_is_listed_and_read(client):
    models = {model["name"]: model for model in client.get("/models").json()}
    assert "dagum" in models["inverse_burr"]["aliases"]
    assert (models["gb2"]["compared_by_default"], models["uniform"]["compared_by_default"]) == (True, False)
    fit = client.post("/fit", json={"losses": LOSSES, "model": "inverse_weibull", "diagnostics": False}).json()
    assert fit["distribution"]["model"] == "frechet"
    assert client.post("/var", json={"distribution": fit["distribution"] | {"model": "inverse_weibull"}}).is_success


def test_moments_explain_a_skewness_measure_that_is_null(client):
    answer = client.post("/moments", json={"distribution": {"model": "poisson", "params": {"mean": 0.2}}}).json()
    assert (answer["skewness_measures"]["bowley"], answer["skewness_measures"]["kelley"]) == (None, 1)
    assert codes(answer) == ["not_applicable"]


def test_sample_follows_and_echoes_its_seed(client):
    first, again, other = (
        client.post("/sample", json={"distribution": UNIT, "n": 5} | seed).json()
        for seed in ({}, {"seed": 0}, {"seed": 1})
    )
    assert first == again
    assert (other["seed"], len(other["losses"])) == (1, 5)
    assert other["losses"] != first["losses"]


@pytest.mark.parametrize(
    ("route", "body", "field"),
    [
        ("/quantiles", {"distribution": {"model": "pareto", "params": {"alpha": 0.001, "theta": 1}}}, "quantiles"),
        ("/moments", {"distribution": {"model": "lognormal", "params": {"mu": 300, "sigma": 1}}}, "raw"),
        ("/evaluate", {"distribution": {"model": "gamma", "params": {"shape": 0.5, "scale": 1}}, "x": [0]}, "pdf"),
    ],
)
def test_overflow_is_null_with_its_reason(client, route, body, field):
    answer = client.post(route, json=body).json()
    assert answer[field][-1] is None
    assert codes(answer) == ["out_of_range"]


@pytest.mark.parametrize(
    ("route", "body", "field"),
    [
        ("/var", {}, "distribution"),
        ("/var", {"distribution": UNIT, "losses": [1, 2]}, "losses"),
        ("/var", {"losses": [1, 2], "fixed": {"scale": 1}}, "fixed"),
        ("/var", {"distribution": {"model": "exponential", "params": {"scale": -1}}}, "distribution.params.scale"),
        ("/fit", {"losses": [1, 2, 3], "model": "gamma", "truncation": [0, "a", 0]}, "truncation[1]"),
        (
            "/moments",
            {"distribution": {"model": "normal", "params": {"location": 0, "scale": 1}}, "orders": [1, 0.5]},
            "orders[1]",
        ),
    ],
)
def test_refusal_names_the_field(client, route, body, field):
    response = client.post(route, json=body)
    assert (response.status_code, response.json()["errors"][0]["field"]) == (422, field)
