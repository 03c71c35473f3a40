from xml.etree import ElementTree

import pytest

LAWS = [{"model": "exponential", "params": {"scale": scale}} for scale in (10, 20)]


def texts(response):
    assert response.headers["content-type"] == "image/svg+xml", response.text
    return {node.text for node in ElementTree.fromstring(response.content).iterfind(".//{*}text")}


@pytest.mark.parametrize("losses", [{}, {"losses": [3, 8, 20, 45]}])
def test_distributions_with_or_without_losses(client, losses):
    body = {"kind": "tvar", "distributions": LAWS, "labels": ["<a>", "$b$"], "scale": "Log", **losses}
    found = texts(client.post("/plot", json=body))
    assert {"<a>", "$b$", "TVaR (log scale)"} <= found
    assert ("Data" in found) == bool(losses)


@pytest.mark.parametrize("fields", [{"labels": ["a", "a"]}, {"distribution": LAWS[0]}, {"models": ["gamma"]}])
def test_what_does_not_go_with_distributions(client, fields):
    response = client.post("/plot", json={"kind": "cdf", "distributions": LAWS, **fields})
    assert response.status_code == 422
    assert response.json()["detail"].startswith(f"{next(iter(fields))}: ")


def test_approximations_against_the_exact_total(client):
    body = {"frequency": {"model": "poisson", "params": {"mean": 5}}, "severity": LAWS[0], "methods": ["normal"]}
    assert {"Exact", "normal", "Density of the total"} <= texts(client.post("/plot/aggregate", json=body))
