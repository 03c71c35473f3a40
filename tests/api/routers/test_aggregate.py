import math

import pytest

YEAR = {
    "frequency": {"model": "geometric", "params": {"mean": 4}},
    "severity": {"model": "exponential", "params": {"scale": 1}},
}
WILD = {"model": "lomax", "params": {"alpha": 0.9, "scale": 1}}
# The total is 0 with probability 0.2, and otherwise exponential with mean 5.
VAR = 5 * math.log(0.8 / 0.005)


def post(client, route, status=200, **body):
    response = client.post(route, json=body)
    assert response.status_code == status, response.text
    return response.json()


def test_aggregate(client):
    answer = post(client, "/aggregate", **YEAR, levels=[0.995, 0.1], x=[5])
    assert [(row["var"], row["tvar"]) for row in answer["risk"]] == [
        pytest.approx((VAR, VAR + 5), rel=1e-6),
        pytest.approx((0, 4 / 0.9)),
    ]
    assert (answer["moments"]["variance"], answer["zero_probability"]) == pytest.approx((24, 0.2))
    assert answer["cdf"] == pytest.approx([1 - 0.8 / math.e])
    assert (answer["method"], answer["seed"], answer["warnings"]) == ("fft", None, [])


def test_a_fitted_frequency_can_be_sent_on(client):
    fit = post(client, "/frequency/fit", counts=[2, 6, 16], exposures=[1, 2, 3], model="Poisson")
    answer = post(client, "/aggregate", **YEAR | {"frequency": fit["distribution"]}, method="Normal Power")
    assert answer["moments"]["mean"] == pytest.approx(4)


def test_what_is_infinite_is_null_with_a_reason(client):
    answer = post(client, "/aggregate", **YEAR | {"severity": WILD})
    assert (answer["risk"][0]["tvar"], answer["moments"]["mean"]) == (None, None)
    assert [warning["code"] for warning in answer["warnings"]] == ["infinite_moment"]


def test_compare_lists_what_failed_with_the_reason(client):
    answer = post(client, "/aggregate/compare", **YEAR | {"severity": WILD}, methods=["normal", "fft"], levels=[0.9])
    assert [entry["method"] for entry in answer["methods"]] == ["fft"]
    assert "variance" in answer["failed"][0]["reason"]


def test_layer_portfolio_and_ruin(client):
    layer = post(client, "/layer", distribution=YEAR["severity"], attachment=1, limit=1, share=0.5)
    assert layer["mean"] == pytest.approx((math.exp(-1) - math.exp(-2)) / 2)
    lines = post(client, "/portfolio", lines=[{"name": "a", **YEAR}, {"name": "b", **YEAR}], levels=[0.995])
    assert lines["comonotonic"]["risk"][0]["var"] == pytest.approx(2 * VAR, rel=1e-6)
    assert lines["lines"][0]["allocation"][0]["share"] == pytest.approx(0.5)
    capital = post(client, "/ruin", **YEAR, premium=5, target_probability=0.005)["one_year"]["capital"]
    assert capital == pytest.approx(VAR - 5, rel=1e-6)


@pytest.mark.parametrize(
    ("route", "body", "field"),
    [
        ("/aggregate", {**YEAR, "per_claim": {"limit": -5}}, "per_claim.limit"),
        ("/aggregate", {**YEAR, "annual": {"deductible": 5}}, "annual.deductible"),
        ("/aggregate", {**YEAR, "method": "panjr"}, "method"),
        ("/aggregate", {**YEAR, "frequency": WILD}, "frequency.model"),
        ("/aggregate", {**YEAR, "severity": {"model": "cauchy", "params": {"location": 9, "scale": 1}}}, "severity"),
        ("/layer", {"distribution": WILD, "share": 40}, "share"),
        ("/portfolio", {"lines": [{"name": "a", **YEAR, "frequency": WILD}]}, "lines[0].frequency.model"),
        ("/ruin", {**YEAR, "premium": 5}, "capital"),
    ],
)
def test_bad_input_names_its_field(client, route, body, field):
    assert post(client, route, 422, **body)["errors"][0]["field"] == field
