import json
import math

import pytest

from quantail import distribution
from tests.cli.test_commands import run


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "events.csv").write_text("event,rate,loss\nA,0.3,10\nB,0.09,50\nC,0.01,400\n")
    claims = 5 + distribution("exponential", scale=10).sample(50, 1)
    (tmp_path / "claims.csv").write_text("\n".join(["loss", *map(str, claims.tolist())]))
    return claims


def test_return_periods_of_an_event_loss_table():
    command = [
        "aggregate",
        "--losses",
        "events.csv",
        "-c",
        "loss",
        "--rate-column",
        "rate",
        "--return-periods",
        "50,200",
    ]
    rows = json.loads(run(*command, "--json").stdout)["return_levels"]
    assert [row["occurrence"] for row in rows] == [50, 400]
    assert "Largest loss" in run(*command, "--table", "return_levels").stdout


def test_losses_in_place_of_a_severity(scratch):
    command = "aggregate --frequency poisson:mean=3 --losses claims.csv --model exponential --truncation 5"
    year = json.loads(run(*command.split(), "--no-diagnostics", "--json").stdout)
    assert math.isclose(year["moments"]["mean"], 3 * scratch.mean(), rel_tol=1e-6)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ("--rate-column rate", "--rate-column"),
        ("--losses events.csv -c loss --rate-column freq", "--rate-column"),
        ("--losses claims.csv", "--frequency"),
    ],
)
def test_a_fault_names_its_flag(options, named):
    assert f"Error: {named}" in run("aggregate", *options.split(), status=2).stderr
