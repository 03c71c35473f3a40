import csv
import json
import math
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from quantail.cli import app
from quantail.files import read_losses
from tests.reference.samples import losses as reference_losses

STUDY = ["study", "--distribution", "exponential:scale=10", "--sample-sizes", "20,80", "--replications", "30"]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "claims.csv").write_text("year,loss\n2020,150\n\n2020,40\n2021,900\n2021,275\n2021,410\n")


def run(*arguments, status=0, **options):
    result = CliRunner().invoke(app, arguments, catch_exceptions=False, **options)
    assert result.exit_code == status, result.output
    return result


def test_help_imports_nothing_heavy():
    script = "import sys; from quantail.cli import app; app(['--help'], standalone_mode=False); print(*sys.modules)"
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert {"fit", "compare", "report", "aggregate", "study"} <= set(printed)
    assert not {"numpy", "scipy", "fastapi", "pydantic", "matplotlib"} & set(printed)


@pytest.mark.parametrize(
    ("command", "options", "fields"),
    [
        ("fit", "-m Gamma --fixed shape=2 --truncation 5", {"model": "gamma", "fixed": {"shape": 2}, "truncation": 5}),
        ("compare", "--models gamma,lomax --levels 0.9,0.5", {"models": ["gamma", "lomax"], "levels": [0.9, 0.5]}),
    ],
)
def test_json_is_the_routes_answer(client, command, options, fields):
    printed = run(command, "sctr_survivors.csv", "--json", *options.split()).stdout
    body = {"losses": read_losses("sctr_survivors.csv").losses.tolist(), **fields}
    assert json.loads(printed) == client.post(f"/{command}", json=body).json()


def test_a_fit_is_a_readable_table_and_notes_go_to_standard_error():
    result = run(
        "fit", "-", "-m", "exponential", "--levels", "0.5", input="[bold]\x1b[2J\n100\nn/a\n300\n" + "200\n" * 9
    )
    assert "50%    138.6" in result.stdout  # 200 ln 2
    assert "Warning (small_sample)" in result.stdout
    assert "column '[bold]\ufffd[2J'" in result.stderr
    assert "Skipped row 3: no amount." in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fit claims.csv -c paid", "--column: There is no such column. Set --column to one of 'year', 'loss'."),
        ("fit nowhere.csv", "Cannot read nowhere.csv: No such file or directory."),
        ("fit claims.csv -c loss -m lognorml", "--model: Unknown name. Did you mean 'lognormal'?"),
        ("fit claims.csv -c loss --levels 99.5", "For 99.5%, send 0.995."),
        ("fit claims.csv -c loss --levels 99%", "--levels: Write numbers"),
        ("compare claims.csv -c loss --truncation 100", "Row 4: Is below its truncation point."),
        ("report claims.csv -c loss -o claims.csv", "--output: That is the file of losses."),
        ("report claims.csv -c loss -o no/such.html", "--output: Cannot write"),
        ("study --sample-sizes 10", "--distribution: This field is required."),
        ("study --distribution lomax:alpha=-1,scale=1 --sample-sizes 10", "--distribution params.alpha: Must"),
        (" ".join(STUDY) + " --plot a.pdf", "--plot: The name must end in .svg or .png."),
    ],
)
def test_bad_input_exits_with_2_and_names_the_flag(arguments, message):
    result = run(*arguments.split(), status=2)
    assert (message in result.stderr, result.stdout) == (True, ""), result.stderr


def test_no_fit_exits_with_1():
    assert "Not ranked: burr." in run("compare", "-", "--models", "burr", input="1\n2\n", status=1).stdout


def test_the_command_and_the_service_write_the_same_report(client, tmp_path):
    run("report", "claims.csv", "-c", "loss", "--models", "gamma")
    files = {"file": ("claims.csv", (tmp_path / "claims.csv").read_bytes())}
    served = client.post("/report/file?column=loss&models=gamma", files=files).content
    assert (tmp_path / "claims-report.html").read_bytes() == served


def test_a_spanish_export_of_the_danish_losses_becomes_a_report(tmp_path):
    losses = reference_losses("danish")
    with (tmp_path / "daños.csv").open("w", encoding="cp1252", newline="") as stream:
        amounts = [f"{loss:.12g} €".replace(".", ",") for loss in (*losses, sum(losses))]
        labels = ["03/01/1980"] * len(losses) + ["Total"]
        rows = [["Siniestros de incendio", ""], [], ["Fecha", "Pérdida"], *zip(labels, amounts, strict=True)]
        csv.writer(stream, delimiter=";").writerows(rows)
    answer = json.loads(run("report", "daños.csv", "--models", "lognormal_pareto", "--json").stdout)
    assert (answer["n"], answer["fits"][0]["loglik"]) == (2492, pytest.approx(-3865.864, abs=1e-3))
    assert "<td>-3,865.9</td>" in (tmp_path / "daños-report.html").read_text()


def test_a_fit_feeds_the_aggregate(client, tmp_path):
    fit = run("fit", "claims.csv", "-c", "loss", "-m", "exponential", "--json").stdout
    options = ["aggregate", "--frequency", "poisson:mean=4", "--severity", "-", "--per-claim", "attachment=100"]
    body = {
        "frequency": {"model": "poisson", "params": {"mean": 4}},
        "severity": json.loads(fit)["distribution"],
        "per_claim": {"attachment": 100},
    }
    assert json.loads(run(*options, "--json", input=fit).stdout) == client.post("/aggregate", json=body).json()
    mean = f"{4 * 355 * math.exp(-100 / 355):,.0f}"
    assert mean in run(*options, "--plot", "total.svg", input=fit).stdout
    assert f"Mean {mean}" in (tmp_path / "total.svg").read_text()


def test_a_study_is_the_same_on_any_number_of_workers(tmp_path):
    alone = run(*STUDY, "--json", "--workers", "1", "--plot", "study.svg").stdout
    assert alone == run(*STUDY, "--json", "--workers", "2").stdout
    assert json.loads(alone)["rows"][1]["rmse"] == pytest.approx(10 / 80**0.5, rel=0.4)
    assert "Bias of scale" in (tmp_path / "study.svg").read_text()


def test_a_study_runs_a_jobs_request_of_any_kind(client):
    document = client.get("/openapi.json").json()
    examples = document["paths"]["/jobs"]["post"]["requestBody"]["content"]["application/json"]["examples"]
    request = next(each["value"] for each in examples.values() if each["value"]["kind"] == "bootstrap")
    printed = run("study", "-", "--replications", "40", "--workers", "1", input=json.dumps(request)).stdout
    assert all(name in printed for name in ("Replications", "VaR interval", "sigma", " to ", "lognormal:mu="))
