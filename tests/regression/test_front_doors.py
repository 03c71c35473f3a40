"""The routes, the jobs and the commands."""

import json

import numpy as np
import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

import quantail
from quantail.cli import app
from quantail.operations.jobs.kinds import read_job
from quantail.operations.regression import COUNT_EXAMPLE, LOSS_EXAMPLE
from tests.regression.portfolio import portfolio


def answer(client, route, body):
    response = client.post(route, json=body)
    assert response.status_code == 200, response.text
    return response.json()


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


def test_from_two_stored_models_to_a_quote(client):
    fits = [answer(client, "/frequency/regression", COUNT_EXAMPLE), answer(client, "/regression", LOSS_EXAMPLE)]
    laws = []
    for fit in fits:
        later = answer(client, "/regression/profiles", {"fitted_model": fit["fitted_model"], "at": LOSS_EXAMPLE["at"]})
        assert later["profiles"] == fit["profiles"]
        laws.append(later["profiles"][0])
    year = answer(client, "/aggregate", {"frequency": laws[0]["distribution"], "severity": laws[1]["distribution"]})
    assert year["moments"]["mean"] == pytest.approx(laws[0]["mean"] * laws[1]["mean"])


def test_a_fault_in_a_stored_model_is_named(client):
    model = {"model": "gamma", "params": {"shape": 2}, "covariates": [], "coefficients": {}}
    response = client.post("/regression/profiles", json={"fitted_model": model, "at": [{}]})
    assert (response.status_code, response.json()["errors"][0]["field"]) == (422, "fitted_model.params.scale")


@pytest.mark.parametrize(
    ("kind", "body"),
    [
        ("regression", LOSS_EXAMPLE),
        ("frequency_regression", COUNT_EXAMPLE),
        ("regression", LOSS_EXAMPLE | {"covariates": {"$class": list(range(40))}, "at": []}),
    ],
)
def test_a_job_answers_as_its_route_does(client, kind, body):
    work = read_job(json.dumps(body | {"kind": kind}))
    outcomes = [json.loads(json.dumps(work.run(chunk))) for chunk in work.split()]
    assert json.loads(work.combine(outcomes)) == answer(client, "/" + kind.replace("_", "/"), body)


def test_a_job_is_checked_when_it_is_submitted():
    with pytest.raises(quantail.InvalidInputError, match="never had"):
        read_job(json.dumps(LOSS_EXAMPLE | {"kind": "regression", "at": [{"region": "east", "age": 30}]}))


def test_the_command_reads_a_loss_run_and_its_model_rates_a_risk(tmp_path):
    rows = portfolio(60)
    year, region = rows.covariates["year"], rows.covariates["region"]
    losses = np.minimum(np.exp(7 + rows.eta + rows.generator.normal(size=60)), 5000).round(2)
    lines = [f"{a};{b};{c:.2f};5000".replace(".", ",") for a, b, c in zip(year, region, losses, strict=True)]
    total = f"Total;;{losses.sum():.2f};".replace(".", ",")
    (file := tmp_path / "claims.csv").write_text("\n".join(["Year;Region;Paid;Limit", *lines, total]))
    options = "-c", "paid", "-x", "year,region", "--limit-column", "limit", "-m", "weibull", "--base", "region=west"
    done = run("regression", file, *options, "--save", tmp_path / "model.json", "--json")
    at = {"year": 2010, "region": "north"}
    expected = quantail.fit_regression(
        losses, "weibull", {"year": year, "region": region}, censored=losses == 5000, at=at
    )
    assert json.loads(done.stdout)["loglik"] == pytest.approx(expected.loglik)
    rated = run("profiles", tmp_path / "model.json", "--at", "year=2010,region=north", "--table", "profiles")
    assert f"{expected.profiles[0].mean:,.0f}" in rated.stdout


def test_the_command_takes_no_count_for_a_total_but_a_labelled_one(tmp_path):
    generator = np.random.default_rng(11)
    counts, regions = generator.poisson(0.05, 300), generator.choice(["a", "b", "c"], 300)
    lines = [f"{count},{region},{index % 2}" for index, (count, region) in enumerate(zip(counts, regions, strict=True))]
    (file := tmp_path / "policies.csv").write_text("\n".join(["claims,region,half", *lines, f"{counts.sum()},Total,"]))
    for where, n in (((), 300), (("--where", "half=1"), 150)):
        done = run("regression", file, "-c", "claims", "-x", "region", "-m", "poisson", "--json", *where)
        assert json.loads(done.stdout)["n"] == n
        assert "drop-zeros" not in done.stderr


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("5,30\n7,\n9,50\n4,33", "row 3"),
        ("5,30\n7,n/a\n9,50\n4,33", "row 3"),
        ("5,30\n7,30\n9,30\n4,30", "--covariates age"),
    ],
)
def test_the_command_names_the_row_or_the_column_at_fault(tmp_path, text, words):
    (file := tmp_path / "claims.csv").write_text(f"loss,age\n{text}\n")
    done = run("regression", file, "-c", "loss", "-x", "age", "-m", "exponential")
    assert (done.exit_code, words in done.stderr) == (2, True), done.stderr


def test_the_plot_shows_each_level_and_a_round_step_of_each_number():
    result = quantail.fit_regression(**LOSS_EXAMPLE)
    axes = result.plot(Figure().add_subplot())
    assert [label.get_text() for label in axes.get_yticklabels()] == ["region=north (base)", "region=south", "age, +10"]
    south, age = (row.relativity for row in result.coefficients.values())
    assert axes.lines[-1].get_xdata() == pytest.approx([1, south, age**10])
    assert len(result.plot(Figure().add_subplot(), "qq").lines[-1].get_xdata()) == 40
