"""What is drawn, read back from the Axes and held against formulas."""

import re

import numpy as np
import pytest
from matplotlib.figure import Figure

import quantail
from quantail.errors import InvalidInputError
from quantail.fitting.observations import Observations
from quantail.formatting import figure, interval, tick
from quantail.reports.charts import line, render, title_and_legend
from quantail.reports.sample import Sample
from quantail.reports.severity_plots import PLOTS, PlotData

PARETO = quantail.distribution("pareto", alpha=2, theta=1)
LOSSES = np.sort(PARETO.sample(200, seed=3))


def data(losses=LOSSES, law=PARETO, **observed):
    return PlotData(Sample.of(Observations.of(losses, **observed)), {"model": law})


def axes_of(chart):
    chart(axes := Figure().add_subplot())
    return axes


def drawn(chart):
    return {each.get_label(): each.get_data() for each in axes_of(chart).lines}


def labels(axis):
    return [label.get_text() for label in axis.get_ticklabels()]


@pytest.mark.parametrize(
    ("losses", "scale"), [(np.arange(10.0, 30), "linear"), (LOSSES**3, "log"), (LOSSES**3 - 2, "asinh")]
)
def test_lines_are_in_data_coordinates_on_a_scale_that_suits_the_losses(losses, scale):
    axes = axes_of(data(losses).chart("cdf"))
    observed, model = axes.lines
    assert (axes.get_xscale(), axes.get_yscale()) == (scale, "linear")
    assert observed.get_transform() is model.get_transform() is axes.transData
    assert set(observed.get_xdata()) <= set(losses)
    assert model.get_ydata() == pytest.approx(PARETO.cdf(model.get_xdata()))
    assert axes.get_xlim()[0] < losses[0] < losses[-1] < axes.get_xlim()[1]
    assert not len(axes.xaxis.get_minorticklocs())


def test_ticks_read_as_amounts_and_levels():
    axes = axes_of(data(np.geomspace(1e3, 1e7, 1000)).chart("var"))
    assert labels(axes.xaxis) == ["50%", "90%", "99%", "99.9%"]
    assert {"1k", "100k", "10M"} <= set(labels(axes.yaxis))


def test_mean_excess():
    lines = drawn(data().chart("mean_excess"))
    thresholds, means = lines["Data"]
    assert means == pytest.approx([np.mean(LOSSES[u * (1 + 1e-9) < LOSSES] - u) for u in thresholds])
    assert lines["model"][1] == pytest.approx(lines["model"][0])  # u / (alpha - 1)


def test_hill():
    lines = drawn(data().chart("hill"))
    counts, estimates = lines["Data"]
    assert estimates == pytest.approx(
        [np.log(LOSSES[-k:] / LOSSES[-k - 1]).mean() for k in np.rint(counts).astype(int)]
    )
    assert lines["model"][1] == pytest.approx(0.5, rel=0.01)


def test_hill_allows_for_a_limit():
    losses = PARETO.quantile((np.arange(5000) + 0.5) / 5000)
    lines = drawn(data(np.minimum(losses, 3), censored=losses > 3).chart("hill"))
    assert lines["Data (Kaplan-Meier)"][1] == pytest.approx(0.5, rel=0.01)
    assert lines["model"][1] == pytest.approx(0.5, rel=0.01)


def test_risk_against_the_level():
    levels, var = drawn(data().chart("var"))["Data"]
    assert var == pytest.approx(np.quantile(LOSSES, levels, method="inverted_cdf"))
    lines = drawn(data().chart("tvar"))
    assert lines["Data"][1] == pytest.approx(var + np.maximum(LOSSES - var[:, None], 0).mean(axis=1) / (1 - levels))
    assert lines["model"][1] == pytest.approx(2 / np.sqrt(1 - lines["model"][0]))


def test_with_many_deductibles_the_data_still_lie_on_the_true_law():
    generator = np.random.default_rng(0)
    losses, deductibles = PARETO.sample(40_000, generator), generator.choice([1.5, 2, 4], 40_000)
    seen = losses > deductibles
    x, y = drawn(data(losses[seen], truncation=deductibles[seen]).chart("pp"))["model"]
    assert x == pytest.approx(y, abs=0.02)


def test_weights_draw_as_repeats():
    weights = np.arange(200) % 3
    for kind in ("histogram", "survival", "hill"):
        charts = data(weights=weights).chart(kind), data(np.repeat(LOSSES, weights)).chart(kind)
        assert render(charts[:1]) == render(charts[1:])


@pytest.mark.parametrize(
    "observed",
    [
        {"losses": [5]},
        {"losses": [0, 0, 0]},
        {"losses": [-3, -2, -1, -7, -90]},
        {"losses": [0] * 50 + [200] * 30 + [1e6]},
        {"losses": LOSSES * 1e300},
        {"losses": LOSSES * 1e-300},
        {"losses": [5e-324, 1e-200, 1, 2, 1e200, 1.7e308]},
        {"losses": [-1.7e308, 0, 1, 2, 1.7e308]},
        {"losses": 1e9 + np.arange(9) * 1e-6},
        {"losses": [1, 2, 30, 40, 50], "truncation": [0, 0, 20, 20, 20]},
        {"losses": [1, 2, 3, 4, 5], "weights": [1e12, 1e-300, 0, 0.5, 1]},
        {"losses": None, "groups": [(None, 5, 3), (5, None, 2)]},
        {"losses": [3, 8], "groups": [(0, 5, 3), (2, 9, 0), (9, None, 2)]},
    ],
    ids=lambda observed: str(observed)[:40],
)
@pytest.mark.thorough
def test_awkward_data_are_drawn_or_refused_with_a_reason(observed):
    done = []
    for kind in PLOTS:
        chart = data(**observed).chart(kind)
        try:
            axes = axes_of(chart)
        except InvalidInputError:
            continue
        for axis in (axes.xaxis, axes.yaxis):
            assert 0 < len(set(labels(axis))) == len(axis.get_ticklocs()) <= 10
        assert not re.search(rb"\b(nan|inf)\b", render([chart]))
        done.append(kind)
    assert "cdf" in done


def test_text_in_an_image_stays_text():
    def chart(axes):
        line(axes, [0, 1], [0, 1], text := "<a> $x^2$ 1.23456\x07")
        title_and_legend(axes, text)

    assert render([chart]).count(b"&lt;a&gt; $x^2$ 1.23456 </text>") == 2


def test_figures():
    values = [1234567.8, 99.996, 0.012345, -3.0, 0, 1e300, np.inf, None]
    expected = ["1,234,568", "100.0", "0.01235", "-3.000", "0", "1.000e+300", "infinite", "\N{EN DASH}"]
    assert list(map(figure, values)) == expected
    assert [tick(value) for value in (2500, 1e6, 0.05, 1e-7, -0.0)] == ["2.5k", "1M", "0.05", "1e-7", "0"]
    assert interval((1.0, np.inf)) == "1.000 or more"
