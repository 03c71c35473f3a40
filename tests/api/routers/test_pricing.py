import io
import json

import openpyxl
import pytest

from quantail.operations.treaty import BurningCostRequest, PriceRequest, TreatyRequest


def example(request):
    return request.model_config["json_schema_extra"]["examples"][0]


@pytest.mark.parametrize(
    ("route", "body", "field"),
    [
        ("/treaty", example(TreatyRequest) | {"layers": [{"limit": 9}, {"attachment": 8}]}, "layers[1].attachment"),
        ("/treaty", example(TreatyRequest) | {"layers": [{"limit": 9, "share": 40}]}, "layers[0].share"),
        ("/treaty", example(TreatyRequest) | {"loadings": {"cost_of_capital": 6}}, "loadings.cost_of_capital"),
        ("/burning_cost", example(BurningCostRequest) | {"losses": [5, 6], "years": [2020, 2019]}, "years[1]"),
    ],
)
def test_a_refusal_names_the_place(client, route, body, field):
    response = client.post(route, json=body)
    assert (response.status_code, response.json()["errors"][0]["field"]) == (422, field)


def test_the_indexed_listing_is_ready_to_fit(client):
    burnt = client.post("/burning_cost", json=example(BurningCostRequest)).json()
    severity = client.post("/fit", json={name: burnt[name] for name in ("losses", "truncation")} | {"model": "pareto"})
    count = client.post("/frequency/fit", json={name: burnt[name] for name in ("counts", "exposures")})
    assert severity.json()["n"] == sum(burnt["counts"]) == 40
    assert count.json()["distribution"]["params"]["mean"] == pytest.approx(40 / 550 * 125, rel=0.05)


def test_the_workbook_has_the_burning_cost_beside_the_modelled_cost(client):
    programme = example(PriceRequest).copy()
    listing = "year,loss\n" + "".join(map("{},{}\n".format, programme.pop("years"), programme.pop("losses")))
    files, fields = {"file": ("claims.csv", listing)}, {"programme": json.dumps(programme), "format": "xlsx"}
    book = openpyxl.load_workbook(io.BytesIO(client.post("/price/report", files=files, data=fields).content))
    row = next(row for row in book["Prices"].values if row[0] == "8,000 xs 2,000")
    price = client.post("/price", json=example(PriceRequest)).json()
    (past,), (modelled,) = price["burning_cost"]["layers"], price["treaty"]["layers"]
    assert row[2:5] == pytest.approx([past["expected_loss"], past["standard_error"], modelled["expected_loss"]])
    refused = client.post("/price/report", files=files, data={"programme": '{"layers": [{"limit": 0}]}'})
    assert refused.json()["errors"][0]["field"] == "programme.layers[0].limit"
