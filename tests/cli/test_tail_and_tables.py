import csv
import json
import math
from importlib.metadata import version

import numpy as np
import openpyxl
import pytest
from typer.testing import CliRunner

from quantail.cli import app

LOSSES = np.exp(np.random.default_rng(2).normal(6, 1, 60)).round(2).tolist()
YEARS = [2001 + index % 15 for index in range(60)]
DATES = ["{}", "{}-03-01", "01.03.{}", "3/1/{} 10:30", "{}0301", "1 Mar {}"]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [f"{DATES[index // 10].format(YEARS[index])},y{YEARS[index]},{loss}" for index, loss in enumerate(LOSSES)]
    (tmp_path / "claims.csv").write_text("\n".join(["date,label,loss", *rows]))
    (tmp_path / "bands.csv").write_text("size,claims\n0-10,5\n10-50,3\n50+,1\n")
    (tmp_path / "periods.csv").write_text("year,loss\n2019/2020,5.5\n2021,3.5\n1/2/21,1.5\n")


def run(arguments, status=0):
    result = CliRunner().invoke(app, arguments.split(), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def test_version():
    assert run("--version").stdout == f"quantail {version('quantail')}\n"


@pytest.mark.parametrize(
    ("command", "flags", "fields"),
    [
        ("thresholds", "--confidence 0.9", {"confidence": 0.9}),
        ("fit", "--threshold-level 0.5 --levels 0.9", {"threshold_level": 0.5, "levels": [0.9]}),
        ("maxima", "--years-column date --return-periods 10", {"blocks": YEARS, "return_periods": [10]}),
        ("maxima", "--blocks-column label --no-diagnostics", {"blocks": YEARS, "diagnostics": False}),
    ],
)
def test_a_tail_command_gives_its_routes_answer(client, command, flags, fields):
    printed = run(f"tail {command} claims.csv -c loss --json {flags}").stdout
    assert json.loads(printed) == client.post(f"/tail/{command}", json={"losses": LOSSES, **fields}).json()


def test_the_tail_commands_print_tables():
    assert (
        f"Losses above,{sum(loss > 400 for loss in LOSSES)}\n"
        in run("tail fit claims.csv -c loss --threshold 400 --csv").stdout
    )
    assert "Return period" in run("tail maxima claims.csv -c loss --block-size 4").stdout
    first = next(
        csv.DictReader(run("tail thresholds claims.csv -c loss --csv --table mean_excess").stdout.splitlines())
    )
    excesses = [loss - float(first["Threshold"]) for loss in LOSSES if loss > float(first["Threshold"])]
    assert float(first["Mean excess"]) == pytest.approx(np.mean(excesses), rel=1e-12)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("tail fit claims.csv --limit-column label", "--limit-column: The tail commands take no deductibles"),
        ("tail thresholds bands.csv", "these are bands"),
        ("tail maxima periods.csv --years-column year", "Mend rows 2, 4, or take the cells as labels with --blocks"),
        ("tail maxima claims.csv --years-column when", "--years-column: There is no such column."),
        ("tail maxima claims.csv --years-column date --block-size 3", "--block-size: Does not go with --years-column"),
        ("fit claims.csv --json --csv", "--json: Does not go with --csv"),
        ("fit claims.csv -c loss --upper-truncation 100", "Row 2"),
        ("report claims.csv --format html -o a.xlsx", "--format: The name of --output ends in the other format."),
        ("report claims.csv --format pdf", "--format: Must be html or xlsx."),
        ("report claims.csv -o - --csv", "--csv: Standard output can take the report or this"),
    ],
)
def test_bad_input_names_the_flag(arguments, message):
    result = run(arguments, status=2)
    assert (message in result.stderr, result.stdout) == (True, ""), result.stderr


def test_csv_has_every_digit_and_warnings_go_beside_it():
    result = run("fit claims.csv -c loss -m exponential --shift 10 --levels 0.999 --csv --table risk")
    (row,) = csv.DictReader(result.stdout.splitlines())
    assert float(row["VaR"]) == pytest.approx(10 + (np.mean(LOSSES) - 10) * math.log(1000), rel=1e-12)
    assert "Warning (extrapolation)" in result.stderr


def test_a_slip_in_a_tables_name_loses_no_work():
    result = run("aggregate --frequency poisson:mean=2 --severity exponential:scale=5 --csv --table moment", status=2)
    _, moments = result.stdout.split("\n\n")
    (row,) = csv.DictReader(moments.splitlines()[1:])
    assert float(row["Mean"]) == pytest.approx(10)
    assert "Choose one of risk, moments." in result.stderr


def test_a_study_has_plain_headings_and_its_csv_every_column():
    study = "study --distribution exponential:scale=10 --sample-sizes 20 --replications 5 --workers 1"
    printed = run(study).stdout
    assert "Accuracy of the parameters" in printed
    assert "bias_se" not in printed
    (row,) = csv.DictReader(run(f"{study} --csv --table rows").stdout.splitlines())
    assert float(row["Mean"]) - float(row["True value"]) == pytest.approx(float(row["Bias"]))


def test_the_command_and_the_service_write_the_same_workbook(client, tmp_path):
    report = "report claims.csv -c loss --models exponential --upper-truncation 1e5 --shift 10"
    run(f"{report} -o a.xlsx")
    query = "/report/file?column=loss&models=exponential&upper_truncation=1e5&shift=10&format=xlsx"
    served = client.post(query, files={"file": ("claims.csv", (tmp_path / "claims.csv").read_bytes())}).content
    assert (tmp_path / "a.xlsx").read_bytes() == served == run(f"{report} --format xlsx -o -").stdout_bytes
    settings = json.loads(dict(openpyxl.load_workbook(tmp_path / "a.xlsx")["Record"].values)["Settings"])
    assert (settings["upper_truncation"], settings["shift"]) == (1e5, 10)
