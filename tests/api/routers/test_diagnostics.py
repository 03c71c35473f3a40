import pytest

from quantail.distributions.registry import distribution

LAW = {"model": "lognormal", "params": {"mu": 7, "sigma": 1.2}}
LOSSES = distribution(LAW).sample(700, 2).tolist()


def answer(client, route, **body):
    response = client.post(route, json=body)
    assert response.status_code == 200, response.text
    return response.json()


def test_one_loss_is_described_with_nulls_and_a_warning(client):
    result = answer(client, "/describe", losses=[0])
    assert (result["mean"], result["sd"], result["histogram"], result["log"]) == (0, None, None, None)
    assert "small_sample" in [warning["code"] for warning in result["warnings"]]


def test_a_fit_and_gof_agree_on_the_bootstrap_across_workers(client):
    fitted = answer(client, "/fit", losses=LOSSES, model="lognormal", bootstrap=39, seed=5)
    tested = answer(client, "/gof", losses=LOSSES, distribution=fitted["distribution"], bootstrap=39, seed=5)
    assert fitted["seed"] == tested["seed"] == 5
    assert fitted["gof"]["bootstrap"] == {"replications": 39, "failed": 0}
    for name in ("ks", "ad", "cvm", "g"):
        assert fitted["gof"][name] == pytest.approx(tested[name])


def test_a_fit_without_diagnostics_has_no_tests(client):
    assert answer(client, "/fit", losses=LOSSES, model="gamma", diagnostics=False)["gof"] is None


def test_var_with_auto_measures_the_winner_of_compare(client):
    best = answer(client, "/compare", losses=LOSSES, levels=[0.99])["fits"][0]
    result = answer(client, "/var", losses=LOSSES, model="AUTO", levels=[0.99])
    assert result["distribution"] == best["distribution"]
    assert [result["risk"][0][name] for name in ("var", "tvar")] == [best["risk"][0][name] for name in ("var", "tvar")]


def test_var_of_weighted_losses_needs_no_model(client):
    (row,) = answer(client, "/var", losses=[1, 2, 10], weights=[5, 3, 2], levels=[0.6])["risk"]
    assert (row["var"], row["tvar"]) == pytest.approx((2, 6))


def test_compare_takes_a_share_or_a_list_to_hold_out(client):
    by_share = answer(client, "/compare", losses=LOSSES, models=["Log Skew-Normal", "gamma"], holdout=0.2, seed=3)
    assert (by_share["n"], by_share["fits"][0]["holdout"]["n"], by_share["seed"]) == (560, 140, 3)
    by_list = answer(client, "/compare", losses=LOSSES, models=["gamma"], holdout=[-1, 500])["fits"][0]["holdout"]
    assert by_list["loglik"] is None
    assert "poor_fit" in [warning["code"] for warning in by_list["warnings"]]


@pytest.mark.parametrize(
    ("route", "body", "status", "field"),
    [
        ("/compare", {"models": ["gamma", "lognormel"]}, 422, "models[1]"),
        ("/compare", {"criterion": "dic"}, 422, "criterion"),
        ("/compare", {"holdout": "a fifth"}, 422, "holdout"),
        ("/fit", {"model": "gamma", "bootstrap": 10**9}, 413, "bootstrap"),
        ("/gof", {"distribution": LAW, "bootstrap": 9, "estimated_params": 1}, 422, "estimated_params"),
    ],
)
def test_refusals_name_the_field(client, route, body, status, field):
    response = client.post(route, json={"losses": LOSSES, **body})
    assert (response.status_code, response.json()["errors"][0]["field"]) == (status, field)
