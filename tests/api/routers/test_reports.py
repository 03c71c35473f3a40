import io
from xml.etree import ElementTree

import pytest
from PIL import Image

from quantail.operations.fitting import EXAMPLE_LOSSES
from quantail.reports.severity_plots import PLOTS

LOGNORMAL = {"model": "lognormal", "params": {"mu": 7.5, "sigma": 0.8}}


def texts(response):
    assert response.headers["content-type"] == "image/svg+xml", response.text
    return {node.text for node in ElementTree.fromstring(response.content).iterfind(".//{*}text")}


def test_the_report_shows_what_compare_answers(client):
    body = {"losses": EXAMPLE_LOSSES, "models": ["lognormal", "gamma"], "levels": [0.9], "criterion": "bic"}
    best = client.post("/compare", json=body).json()["fits"][0]
    response = client.post("/report", json=body)
    assert response.headers["content-type"] == "text/html; charset=utf-8"
    assert "<b>lognormal</b> fits best by BIC" in response.text
    assert f"<td>{best['bic']:,.1f}</td>" in response.text
    assert "{:,.0f} to {:,.0f}".format(*best["risk"][0]["tvar_interval"]) in response.text


def test_a_file_report_takes_lists_either_way(client):
    query = "models=lognormal,Gamma&levels=0.8&levels=0.9&truncation=100"
    page = client.post(f"/report/file?{query}", content=b"150\n200\n900\n400\n250").text
    for words in ("Of 2 models", ">80%<", ">90%<", "Truncated at"):
        assert words in page


@pytest.mark.parametrize(
    ("query", "detail"),
    [
        ("truncation=100", "file: Row 4: Is below its truncation point."),
        ("levels=99.5", "levels[0]: Must be a probability strictly between 0 and 1. For 99.5%, send 0.995."),
        ("truncation=1&truncation_column=loss&column=loss", "truncation: Give one amount or"),
    ],
)
def test_a_file_report_names_the_row_or_option_at_fault(client, query, detail):
    assert client.post(f"/report/file?{query}", content=b"loss\n150\n\n50\n").json()["detail"].startswith(detail)


@pytest.mark.parametrize("kind", PLOTS)
def test_each_plot_is_an_svg_that_names_its_law(client, kind):
    body = {"kind": kind.upper(), "losses": EXAMPLE_LOSSES, "distribution": LOGNORMAL}
    assert "lognormal" in texts(client.post("/plot", json=body))


def test_a_png(client):
    response = client.post("/plot", json={"kind": "qq", "losses": EXAMPLE_LOSSES, "models": ["lomax"], "format": "png"})
    image = Image.open(io.BytesIO(response.content))
    assert (response.headers["content-type"], image.format, image.size) == ("image/png", "PNG", (960, 660))


def test_the_aggregate_plot_marks_its_var_and_the_share_of_years_with_a_loss(client):
    # A geometric count of exponential losses has P(total > x) = exp(-x / 2000) / 2.
    count, claim = {"model": "geometric", "params": {"mean": 1}}, {"model": "exponential", "params": {"scale": 1000}}
    found = texts(client.post("/plot/aggregate", json={"frequency": count, "severity": claim, "levels": [0.995]}))
    assert {"VaR 99.5%: 9,210", "Mean 1,000", "The 50% of years with a loss"} <= found


def test_a_plot_that_the_data_do_not_allow_says_why(client):
    body = {"kind": "hill", "groups": [{"lower": 0, "upper": 9, "count": 5}], "distribution": LOGNORMAL}
    assert client.post("/plot", json=body).json()["detail"] == "kind: This plot needs single losses, not groups."
