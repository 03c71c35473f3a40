import math

import pytest

from tests.api.routers.test_aggregate import YEAR, post

CURVE = {"model": "swiss_re", "params": {"c": 0}}


def test_limits_and_backtest(client):
    table = post(client, "/limits", distribution=YEAR["severity"], limits=[1, 2])
    assert table["rows"][1]["factor"] == pytest.approx(1 + 1 / math.e)
    result = post(client, "/backtest", losses=[1, 5, 2], var=[2, 2, 2], level=0.5)
    assert (result["exceeded_at"], result["kupiec"]["p_value"], result["tvar"]) == ([1], pytest.approx(1), None)


def test_where_every_loss_is_total_a_layer_costs_its_part_of_the_sum_insured(client):
    bands = [{"sum_insured": 100, "premium": 10}]
    rating = post(client, "/exposure_rating", curve=CURVE, bands=bands, loss_ratio=0.5, attachment=20, limit=30)
    assert (rating["expected_loss"], rating["expected_count"]) == pytest.approx((1.5, 0.05))


@pytest.mark.parametrize("band", [{}, {"sum_insured": None}, {"sum_insured": 0}])
def test_a_band_with_no_sum_insured_is_named(client, band):
    bands = [{"sum_insured": 100, "premium": 10}, {"premium": 5, **band}]
    problem = post(client, "/exposure_rating", 422, curve=CURVE, bands=bands, loss_ratio=0.5)
    assert [each["field"] for each in problem["errors"]] == ["bands[1].sum_insured"]


def test_a_fitted_severity_can_be_sent_on(client):
    groups = [{"upper": 10, "count": 60}, {"lower": 10, "upper": 30, "count": 30}, {"lower": 30, "count": 9}]
    fitted = post(client, "/layer", groups=groups, model="Lognormal", attachment=20, limit=20)
    given = post(client, "/layer", distribution=fitted["fit"]["distribution"], attachment=20, limit=20)
    assert fitted["mean_interval"][0] < given["mean"] == fitted["mean"] < fitted["mean_interval"][1]


def test_the_plot_of_a_year_takes_an_event_loss_table(client):
    body = {"losses": [10, 50], "rates": [1, 0.2], "return_periods": [10], "kind": "cdf"}
    assert client.post("/plot/aggregate", json=body).status_code == 200
