import math

import numpy as np
import pytest

import quantail
from quantail import InvalidInputError, Period, TreatyLayer, burning_cost, price_programme
from tests.results import code_set

PERIODS = [Period(2018, 100, 110), Period(2019, 200, 115), Period(2020, 200, 120)]
TODAY = {"exposure": 250, "index": 132}


def burn(layer, losses=(150, 80, 300), years=(2018, 2018, 2020), periods=PERIODS, **options):
    return burning_cost(losses, years, [layer], periods, **TODAY | options)


def test_a_year_with_no_loss_counts():
    result = burn(TreatyLayer(100, 200))
    (layer,) = result.layers
    assert result.losses == pytest.approx([180, 96, 330])
    assert (result.counts, result.exposures, result.truncation) == ((2, 0, 1), (0.4, 0.8, 0.8), None)
    assert [(year.year, year.count) for year in layer.by_year] == [(2018, 1), (2019, 0), (2020, 1)]
    assert [year.at_exposure for year in layer.by_year] == pytest.approx([200, 0, 250])
    assert layer.expected_loss == pytest.approx(140, rel=1e-12)
    assert layer.standard_error == pytest.approx(math.sqrt((0.4 * 60**2 + 0.8 * 140**2 + 0.8 * 110**2) / 2 / 2))
    assert code_set(result) == {"small_sample"}


def test_annual_terms_and_reinstatement_premiums():
    losses, periods = [300, 300, 300, 180, 160], [Period(2021), Period(2020)]
    layer = TreatyLayer(100, 100, 0.5, 40, [0.5])
    (found,) = burning_cost(losses, [2020, 2020, 2020, 2021, 2021], [layer], periods).layers
    assert [(year.before_annual_terms, year.loss) for year in found.by_year] == [(70, 50), (150, 100)]
    # In both years one whole limit is reinstated, at half the premium.
    assert (found.expected_loss, found.premium, found.rate_on_line) == pytest.approx((75, 50, 1))


def test_inflation_lifts_the_threshold_and_a_year_with_no_loss_may_set_it():
    periods = [Period(2017, 100, 88), *PERIODS]
    result = burn(TreatyLayer(100, 200), periods=periods, threshold=75)
    assert result.complete_above == result.truncation == pytest.approx(75 * 132 / 88)
    assert (result.losses, result.counts) == (pytest.approx([180, 330]), (0, 1, 0, 1))
    assert "possible_truncation" in code_set(result)
    assert "possible_truncation" not in code_set(burn(TreatyLayer(112.5, 200), periods=periods, threshold=75))
    own = burn(TreatyLayer(100, 200), periods=[*PERIODS[:2], Period(2020, 200, 120, 200)], threshold=75)
    assert own.complete_above == pytest.approx(220)


def test_with_no_threshold_the_smallest_loss_stands_for_it():
    assert "possible_truncation" in code_set(burn(TreatyLayer(90, 200)))
    assert "possible_truncation" not in code_set(burn(TreatyLayer(90, 200), threshold=0))


def test_what_was_assumed_and_what_the_listing_cannot_show_is_said():
    result = burning_cost([150], [2018], [TreatyLayer(500, 100)], [PERIODS[2], PERIODS[0]])
    assert result.losses == pytest.approx([150 * 120 / 110])
    messages = " ".join(notice.message for notice in result.warnings)
    for words in ("index is taken as that of 2020", "no year between 2018 and 2020", "No loss reaches"):
        assert words in messages
    assert "approximation" in code_set(burn(TreatyLayer(100, 200, reinstatements=[])))


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"years": [2018, 2021, 2020]}, "years[1]"),
        ({"years": [2018, 2018]}, "years"),
        ({"losses": [1, -2, 3]}, "losses[1]"),
        ({"periods": [*PERIODS, Period(2018, 1, 1)]}, "periods[3].year"),
        ({"periods": [*PERIODS, Period(2021, 1)]}, "periods[3].index"),
        ({"periods": [Period(2018), Period(2020)]}, "index"),
        ({"exposure": 0}, "exposure"),
    ],
)
def test_refusals_name_the_place(change, field):
    with pytest.raises(InvalidInputError) as caught:
        burn(TreatyLayer(100, 200), **change)
    assert caught.value.field == field


def test_a_programme_is_priced_on_the_complete_part_of_the_listing(monkeypatch):
    """Pareto losses under 8% inflation, reported from a fixed amount, in a business that has doubled."""
    monkeypatch.setattr("quantail.pricing.treaty.Treaty._model_spread", lambda *_: None)
    random, ages = np.random.default_rng(0), np.arange(10)
    periods = [Period(2015 + age, 1 + age / 10, 1.08**age) for age in ages.tolist()]
    years = np.repeat(2015 + ages, random.poisson(300 * (1 + ages / 10)))
    losses = 40 * (1 + random.pareto(1.5, years.size)) * 1.08 ** (years - 2025.0)
    seen, layers = losses >= 50, [TreatyLayer(200, 300)]
    today = {"exposure": 2, "index": 1.08**10, "threshold": 50}
    result = price_programme(losses[seen], years[seen], layers, periods, model="pareto", levels=[0.9], **today)
    truth = 600 * 40**1.5 * 2 * (200**-0.5 - 500**-0.5)
    low, high = result.treaty.layers[0].expected_loss_interval
    assert low < truth < high < 1.5 * low
    burnt = result.burning_cost
    assert abs(burnt.layers[0].expected_loss - truth) < 3 * burnt.layers[0].standard_error
    counts = quantail.fit_frequency(burnt.counts, exposures=burnt.exposures)
    assert result.frequency.to_dict() == counts.distribution.to_dict()


def test_too_few_losses_for_a_model_leave_the_burning_cost():
    result = price_programme([150, 300], [2018, 2020], [TreatyLayer(100, 200)])
    assert (result.treaty, result.burning_cost.layers[0].expected_loss) == (None, pytest.approx(250 / 3))
    assert {"assumption", "not_applicable"} <= code_set(result)


def test_a_file_that_was_read_goes_straight_in_with_its_warnings():
    file = quantail.read_losses(b"year,paid\n2018,150\n2019,pending\n2020,300\n", "paid", blocks_column="year")
    report = quantail.price_report(file, file.blocks, [TreatyLayer(100, 200)])
    assert report.price.burning_cost.layers[0].expected_loss == pytest.approx(250 / 3)
    assert report.warnings[0].code == "skipped_rows"
    assert "Rows were skipped" in report.html
