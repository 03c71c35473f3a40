"""A dependent portfolio as a request, a job, a command and a plot."""

import json

import pytest
from matplotlib.figure import Figure
from scipy import stats
from typer.testing import CliRunner

from quantail.cli import app
from quantail.errors import InvalidInputError
from quantail.operations.capital import CopulaFitRequest, PortfolioRequest
from quantail.operations.jobs.kinds import read_job
from quantail.operations.results import json_of
from quantail.operations.schemas import validated
from quantail.reports.study_tables import study_tables

LINES = [
    {"name": name, "distribution": {"model": "normal", "params": {"location": 100, "scale": scale}}}
    for name, scale in (("motor", 30), ("<b>$fire$\x1b", 50))
]
BODY = {"lines": LINES, "levels": [0.995], "copula": {"model": "Gaussian", "params": {"tau": 1 / 3}}, "bounds": True}
VAR = stats.norm.ppf(0.995, 200, 70)


def result_of_job(**fields):
    request = json.dumps({"kind": "portfolio", **fields})
    work = read_job(request)
    outcomes = [json.loads(json.dumps(work.run(chunk))) for chunk in reversed(work.split())][::-1]
    return json.loads(read_job(request).combine(outcomes))


def test_a_job_meets_a_tight_tolerance():
    result = result_of_job(**BODY, tolerance=0.001)
    risk = result["dependent"]["risk"][0]
    assert abs(risk["var"] - VAR) <= risk["var_error"] <= 0.001 * (VAR - 200)
    assert result["bounds"][0]["best"] < VAR < result["bounds"][0]["worst"]
    assert (result["kind"], result["warnings"]) == ("portfolio", [])
    assert "dependent.risk" in [table.name for table in study_tables(result)]


def test_a_job_needs_no_copula_and_is_checked_at_once():
    assert result_of_job(lines=LINES) == json.loads(json_of(validated(PortfolioRequest, {"lines": LINES}).run()))
    with pytest.raises(InvalidInputError, match=r"copula\.params\.theta"):
        read_job(json.dumps({"kind": "portfolio", **BODY, "copula": {"model": "gumbel", "params": {"theta": 0}}}))


def test_the_command_takes_a_fit_and_draws(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = CopulaFitRequest.model_json_schema()["examples"][0]
    (tmp_path / "fit.json").write_text(json_of(validated(CopulaFitRequest, example | {"bootstrap": 0}).run()))
    (tmp_path / "lines.json").write_text(json.dumps({"lines": LINES, "levels": [0.995]}))

    def run(*options):
        return CliRunner().invoke(app, ["portfolio", "lines.json", *options], catch_exceptions=False)

    shown = run("--copula", "gaussian:correlation=0.5", "--bounds", "--plot", "capital.svg").output
    assert all(text in shown for text in ("TVaR allocated", "worst", f"{VAR:.2f}"))
    assert "\x1b" not in shown
    assert "&lt;b&gt;$fire$" in (tmp_path / "capital.svg").read_text()
    assert json.loads(run("--copula", "fit.json", "--json", "--tolerance", "0.1").stdout)["dependent"]["years"]
    assert "--copula params.theta" in run("--copula", "gumbel:theta=0").output


def test_the_plot_and_the_frames_hold_the_allocation():
    result = validated(PortfolioRequest, BODY).run()
    drawn = {line.get_label(): line.get_xdata().tolist() for line in result.plot(Figure().add_subplot()).lines}
    assert drawn["TVaR allocated"] == result.to_frame("allocation")["tvar"].tolist()[::-1]
    assert drawn["TVaR alone"] == [line.risk[0].tvar for line in result.lines[::-1]]
    assert result.to_frame("totals")["name"].tolist() == ["independent", "comonotonic", "dependent"]
    assert "variance-covariance" in repr(result)
