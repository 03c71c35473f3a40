"""Every result shows itself, and a new one cannot be added without that."""

import inspect
import pickle
import pkgutil
import subprocess
import sys
from dataclasses import fields, replace
from functools import cache
from html.parser import HTMLParser
from importlib import import_module
from typing import get_args

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import quantail
import quantail.studies
from quantail.aggregate.compound import Compound
from quantail.fitting.observations import Observations
from quantail.notebook.frames import tables_of
from quantail.notebook.result_plots import charts_of
from quantail.presentation import Result
from quantail.studies.approximation import ApproximationStudy
from quantail.studies.base import Study
from quantail.studies.bootstrap import BootstrapStudy
from quantail.studies.estimator import EstimatorStudy
from quantail.studies.simulation import AggregateSimulation
from tests.results import in_full

CLAIM, COUNT = quantail.distribution("exponential", scale=1000), quantail.distribution("poisson", mean=5)
LOSSES = CLAIM.sample(60, seed=1)
MARKUP = "_<script>$a^$</script>\x1b"
TOWER, YEARS = [quantail.TreatyLayer(1000, 2000)], [2022, 2023, 2024] * 20
RESULTS = {
    "Distribution": lambda: CLAIM,
    "Fit": lambda: quantail.fit(LOSSES, "exponential"),
    "Comparison": lambda: quantail.compare(LOSSES, ["exponential", "gamma"]),
    "Report": lambda: quantail.report(LOSSES, models=["exponential"]),
    "SegmentFits": lambda: quantail.fit_segments(LOSSES, [MARKUP, 2024] * 30, "exponential"),
    "GoodnessOfFit": lambda: quantail.gof(LOSSES, CLAIM),
    "Description": lambda: quantail.describe(LOSSES),
    "Thresholds": lambda: quantail.tail_thresholds(LOSSES),
    "TailFit": lambda: quantail.tail_fit(LOSSES, threshold=500),
    "MaximaFit": lambda: quantail.tail_maxima(LOSSES, block_size=3),
    "FrequencyFit": lambda: quantail.fit_frequency(COUNT.sample(60), "poisson"),
    "Regression": lambda: quantail.fit_regression(LOSSES, "gamma", {MARKUP: [MARKUP, "b"] * 30}, at={MARKUP: "b"}),
    "FrequencyRegression": lambda: quantail.fit_frequency_regression(COUNT.sample(60), "poisson", {"size": LOSSES}),
    "Profiles": lambda: quantail.regression_profiles(result_of("Regression"), {MARKUP: MARKUP}),
    "RiskTable": lambda: quantail.empirical_risk(LOSSES),
    "LayerPrice": lambda: quantail.price_layer(CLAIM, quantail.Terms(500, 4000)),
    "AggregateLoss": lambda: quantail.aggregate_loss(COUNT, CLAIM),
    "MethodComparison": lambda: quantail.compare_methods(COUNT, CLAIM, methods=["normal"]),
    "Portfolio": lambda: quantail.portfolio([quantail.Line(MARKUP, COUNT, CLAIM)]),
    "CopulaFit": lambda: quantail.fit_copula({MARKUP: LOSSES, "b": LOSSES + LOSSES[::-1]}, "gumbel", bootstrap=9),
    "TreatyPrice": lambda: quantail.price_treaty(COUNT, CLAIM, TOWER),
    "BurningCost": lambda: quantail.burning_cost(LOSSES, YEARS, TOWER, [*map(quantail.Period, YEARS[:3])]),
    "ProgrammePrice": lambda: result_of("PriceReport").price,
    "PriceReport": lambda: quantail.price_report(LOSSES, YEARS, TOWER, model="gamma", diagnostics=False, title=MARKUP),
    "Ruin": lambda: quantail.ruin(COUNT, CLAIM, 6000, capital=3000, horizon=2),
    "SampledTotals": lambda: quantail.sample_totals(COUNT, CLAIM, 50),
    "LimitTable": lambda: quantail.limit_factors(CLAIM, [500, 2000]),
    "ExposureRating": lambda: quantail.exposure_rating(
        quantail.distribution("swiss_re", c=3), [(900, 10)], 0.6, quantail.Terms(100, 500)
    ),
    "Backtest": lambda: quantail.backtest(LOSSES, 0.9, distribution=CLAIM),
    "LossFile": lambda: quantail.read_losses(b"<script>\n100\n250\n900\n"),
    "BootstrapResult": lambda: BootstrapStudy(Observations.of(LOSSES), "exponential", replications=5).result(),
    "EstimatorResult": lambda: EstimatorStudy(CLAIM, sample_sizes=[20], replications=4).result(),
    "ApproximationResult": lambda: ApproximationStudy({MARKUP: Compound(COUNT, CLAIM)}, methods=["normal"]).result(),
    "SimulationResult": lambda: AggregateSimulation(COUNT, CLAIM, years=1000).result(),
}


@cache
def result_of(name):
    return RESULTS[name]()


def new_axes():
    return Figure().add_subplot()


def tags_in(html):
    tags, parser = set(), HTMLParser()
    parser.handle_starttag = lambda tag, _: tags.add(tag)
    parser.feed(html)
    return tags


def test_whatever_a_public_function_or_a_study_returns_is_tried_here():
    functions = [each for name in quantail.__all__ if inspect.isfunction(each := getattr(quantail, name))]
    returned = [inspect.unwrap(function).__annotations__["return"] for function in functions]
    for module in pkgutil.iter_modules(quantail.studies.__path__):
        import_module(f"quantail.studies.{module.name}")
    studies = [study for study in Study.__subclasses__() if study.__module__.startswith("quantail.")]
    returned += [get_args(study.__orig_bases__[0])[0] for study in studies]
    assert {getattr(kind, "__name__", kind) for kind in returned} - {"Axes"} == set(RESULTS)


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_has_a_short_repr_html_frames_and_a_plot(name):
    result = result_of(name)
    text, html = repr(result), result._repr_html_()
    assert len(text) < 2500
    assert all(line.isprintable() for line in text.splitlines())
    assert tags_in(html) & {"table", "iframe"}
    assert "script" not in tags_in(html)
    for notice in getattr(result, "warnings", ()):
        assert notice.code in text
        assert notice.code in html or name.endswith("Report")
    frames = [result.to_frame(table) for table in tables_of(result)]
    assert len(frames[0])
    assert result.to_frame().equals(frames[0])
    assert result.plot(axes := new_axes()) is axes
    assert axes.has_data()
    if isinstance(result, Result):
        assert set(vars(result)) == {field.name for field in fields(result)}
        assert in_full(pickle.loads(pickle.dumps(result))) == in_full(result)


@pytest.mark.parametrize("name", ["Fit", "Thresholds", "MethodComparison", "EstimatorResult"])
def test_the_other_kinds_of_plot(name):
    for kind in list(charts_of(result_of(name), None))[1:]:
        assert result_of(name).plot(new_axes(), kind, scale="log").has_data()


def test_the_figures_of_an_exponential_fit():
    fit, mean = result_of("Fit"), LOSSES.mean()
    frame = fit.to_frame().set_index("quantity")
    assert frame.loc["scale", ["estimate", "se"]].tolist() == pytest.approx([mean, mean / np.sqrt(60)], rel=1e-3)
    assert frame.loc["TVaR 99%", "estimate"] == pytest.approx(mean * (1 + np.log(100)))
    assert f"{mean * np.log(100):,.0f}" in repr(fit)
    quantiles, amounts = next(
        line for line in fit.plot(new_axes()).lines if line.get_label() == "exponential"
    ).get_data()
    assert amounts == pytest.approx(np.sort(LOSSES))
    assert quantiles == pytest.approx(-mean * np.log1p(-(np.arange(60) + 0.5) / 60))


def test_a_warning_shows_everywhere_and_stays_text():
    fit = replace(result_of("Fit"), warnings=(quantail.Notice("assumption", "Column <b>paid</b>."),))
    assert "assumption: Column <b>paid</b>." in repr(fit)
    assert "Column &lt;b&gt;paid&lt;/b&gt;." in fit._repr_html_()
    assert fit.to_frame().attrs["warnings"] == ["assumption: Column <b>paid</b>."]
    assert "warnings: assumption" in fit.plot(new_axes()).texts[0].get_text()


def test_a_long_result_is_cut_in_its_repr_but_not_in_its_frame():
    fits = quantail.fit_segments(np.arange(1.0, 201), np.arange(200) // 2, "exponential", diagnostics=False)
    assert "The first 12 of 100 rows" in repr(fits)
    assert fits.to_frame()["scale"].tolist() == pytest.approx(np.arange(1.5, 200, 2))


def test_without_axes_a_plot_makes_a_figure_that_can_be_shown():
    figure = result_of("SegmentFits").plot().figure
    figure.canvas.draw()  # A label that was taken for mathematics would fail here.
    pyplot.close(figure)
    with pytest.raises(quantail.InvalidInputError, match="finite TVaR"):
        quantail.distribution("pareto", alpha=0.5, theta=1).plot(kind="tvar")
    assert not pyplot.get_fignums()


def test_a_second_plot_joins_the_first():
    axes = quantail.distribution("gamma", shape=9, scale=10).plot(CLAIM.plot(new_axes(), "cdf"), "cdf")
    assert axes.get_xlim()[1] > 1000 * np.log(100)
    assert len({line.get_color() for line in axes.lines}) == 2


def test_a_fit_is_drawn_beside_the_losses_that_it_is_given():
    with pytest.raises(quantail.InvalidInputError, match="Send `losses`"):
        result_of("Fit").plot(new_axes(), "hill")
    lines = result_of("Fit").plot(new_axes(), "survival", losses=LOSSES).lines
    assert [line.get_label() for line in lines] == ["Data", "exponential"]


def test_without_pandas_only_the_frame_is_refused(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    assert "exponential" in result_of("Fit")._repr_html_()
    with pytest.raises(ImportError, match="pip install pandas"):
        result_of("Fit").to_frame()


def test_a_plain_fit_loads_none_of_it():
    code = "import sys, quantail; quantail.fit([1, 2, 4], 'exponential'); print(*sys.modules)"
    loaded = set(
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    )
    assert not loaded & {"narwhals", "pandas", "matplotlib", "quantail.files", "quantail.reports"}
