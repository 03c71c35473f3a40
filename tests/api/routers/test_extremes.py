import pytest

from quantail.distributions.registry import distribution

LOSSES = distribution("lomax", alpha=3, scale=1000).sample(1200, 1).tolist()


def test_the_tail_fit_takes_the_automatic_candidate_and_its_distribution_travels(client):
    candidates = client.post("/tail/thresholds", json={"losses": LOSSES}).json()["candidates"]
    tail = client.post("/tail/fit", json={"losses": LOSSES, "levels": [0.99]}).json()
    assert tail["threshold"] == candidates["automatic"] == tail["distribution"]["params"]["location"]
    level = 1 - 0.01 / tail["exceedance_rate"]
    (row,) = client.post("/var", json={"distribution": tail["distribution"], "levels": [level]}).json()["risk"]
    assert (row["var"], row["tvar"]) == pytest.approx((tail["risk"][0]["var"], tail["risk"][0]["tvar"]))


def test_labels_and_sizes_make_the_same_blocks(client):
    by_size = client.post("/tail/maxima", json={"losses": LOSSES, "block_size": 40}).json()
    for labels in ([1990 + index // 40 for index in range(1200)], [f"Q{index // 40}" for index in range(1200)]):
        assert client.post("/tail/maxima", json={"losses": LOSSES, "blocks": labels}).json() == by_size
    assert by_size["n"] == 30


@pytest.mark.parametrize(
    ("route", "body", "field"),
    [
        ("/tail/fit", {"threshold": 1e9}, "threshold"),
        ("/tail/fit", {"threshold": 100, "threshold_level": 0.9}, "threshold_level"),
        ("/tail/fit", {"threshold_level": 95}, "threshold_level"),
        ("/tail/maxima", {"blocks": [1990, None] * 600}, "blocks[1]"),
        ("/tail/maxima", {"block_size": 600}, "block_size"),
    ],
)
def test_refusals_name_the_field(client, route, body, field):
    response = client.post(route, json={"losses": LOSSES, **body})
    assert (response.status_code, response.json()["errors"][0]["field"]) == (422, field)
