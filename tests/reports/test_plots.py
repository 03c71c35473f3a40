"""What is drawn, read back from the marks of a chart and held against formulas."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import quantail
from quantail.errors import InvalidInputError
from quantail.fitting.observations import Observations
from quantail.formatting import figure, interval, tick
from quantail.numerics.special import quiet
from quantail.reports.charts import Chart, render
from quantail.reports.rulers import Linear, ruler_for
from quantail.reports.sample import Sample
from quantail.reports.severity_plots import PLOTS, PlotData

PARETO = quantail.distribution("pareto", alpha=2, theta=1)
LOSSES = np.sort(PARETO.sample(200, seed=3))


def data(losses=LOSSES, law=PARETO, **observed):
    return PlotData(Sample.of(Observations.of(losses, **observed)), {"model": law})


@quiet()
def drawn(chart):
    axes = Figure().add_subplot()
    chart.draw(axes)
    return {line.get_label(): (chart.x.at(line.get_xdata()), chart.y.at(line.get_ydata())) for line in axes.lines}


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
    tails, var = drawn(data().chart("var"))["Data"]
    assert var == pytest.approx(np.quantile(LOSSES, 1 - tails, method="inverted_cdf"))
    lines = drawn(data().chart("tvar"))
    assert lines["Data"][1] == pytest.approx(var + np.maximum(LOSSES - var[:, None], 0).mean(axis=1) / tails)
    assert lines["model"][1] == pytest.approx(2 / np.sqrt(lines["model"][0]))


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
def test_awkward_data_are_drawn_or_refused_with_a_reason(observed):
    done = []
    for kind in PLOTS:
        try:
            chart = data(**observed).chart(kind)
        except InvalidInputError:
            continue
        with quiet():
            for places, labels in (chart.x.ticks(), chart.y.ticks()):
                assert len(set(labels)) == len(places) <= 10
        done.append(kind)
    assert "cdf" in done


def test_text_in_an_image_stays_text():
    chart = Chart("<a> $x^2$ 1.23456\x07", Linear("x", 0, 1), ruler_for("y", [1, 2]))
    assert b"&lt;a&gt; $x^2$ 1.23456 </text>" in render([chart])


def test_figures():
    values = [1234567.8, 99.996, 0.012345, -3.0, 0, 1e300, np.inf, None]
    expected = ["1,234,568", "100.0", "0.01235", "-3.000", "0", "1.000e+300", "infinite", "\N{EN DASH}"]
    assert list(map(figure, values)) == expected
    assert [tick(value) for value in (2500, 1e6, 0.05, 1e-7, -0.0)] == ["2.5k", "1M", "0.05", "1e-7", "0"]
    assert interval((1.0, np.inf)) == "1.000 or more"
