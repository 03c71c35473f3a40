import pytest
from scipy import stats

from quantail.distributions.registry import distribution
from quantail.errors import InvalidInputError
from quantail.extremes.maxima import tail_maxima
from tests.reference import samples
from tests.results import in_full

LOSSES = distribution("lomax", alpha=3, scale=1000).sample(1005, 1)


def messages(result):
    return " ".join(notice.message for notice in result.warnings)


def test_blocks_by_size_leave_out_the_incomplete_one_and_say_so():
    result = tail_maxima(LOSSES, block_size=20)
    assert result.maxima == tuple(max(LOSSES[start : start + 20]) for start in range(0, 1000, 20))
    assert "with 5 of 20 losses" in messages(result)


def test_blocks_by_label_need_not_be_adjacent():
    labels = [f"year {11 - index % 12}" for index in range(1004)] + ["stub"]
    result = tail_maxima(LOSSES, blocks=labels)
    assert result.maxima == (*(LOSSES[start:1004:12].max() for start in range(12)), LOSSES[-1])
    assert "block 'stub' only 1" in messages(result)


@pytest.mark.parametrize(("xi", "kind"), [(0.4, "frechet"), (0, "gumbel"), (-0.3, "weibull")])
def test_the_type_follows_the_test_of_xi(xi, kind):
    maxima = stats.genextreme.rvs(-xi, 10, 2, size=200, random_state=1)
    result = tail_maxima(maxima, return_periods=[50])
    full, null = stats.genextreme(*stats.genextreme.fit(maxima, -xi, loc=10, scale=2)), stats.gumbel_r.fit(maxima)
    statistic = 2 * (full.logpdf(maxima).sum() - stats.gumbel_r.logpdf(maxima, *null).sum())
    assert result.type == kind
    assert result.gumbel_test.statistic == pytest.approx(statistic, abs=1e-4)
    assert result.return_levels[0].value == pytest.approx(full.isf(1 / 50), rel=1e-3)


def test_port_pirie_has_the_profile_intervals_of_coles():
    result = tail_maxima(samples.losses("portpirie"), return_periods=[10, 100], interval_method="profile")
    assert result.return_levels[0].interval == pytest.approx((4.21, 4.45), abs=0.01)
    assert result.return_levels[1].interval == pytest.approx((4.50, 5.27), abs=0.015)
    assert result.type == "gumbel"
    assert "65 blocks cannot check" in messages(result)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"block_size": 300}, "block_size: .* give 3. Send a block_size of 100 or less"),
        ({"block_size": 2000}, "block_size: .* give 0"),
        ({"blocks": [1, 2, 3] * 335}, "blocks: .* give 3"),
        ({"blocks": [1, 2]}, "blocks: Send one for each of the 1005"),
        ({"blocks": [1] * 1005, "block_size": 5}, "blocks: Does not go"),
        ({"return_periods": [10, 1]}, r"return_periods\[1\]"),
    ],
)
def test_bad_input_says_what_would_do(options, message):
    with pytest.raises(InvalidInputError, match=message):
        tail_maxima(LOSSES, **options)


def test_empty_blocks_lengthen_the_return_periods():
    maxima = stats.genextreme(-0.2, 1000, 200).rvs(60, random_state=1)
    some = tail_maxima(maxima, return_periods=[5, 25], levels=[0.96])
    every = tail_maxima(maxima, total_blocks=240, return_periods=[20, 100, 2], levels=[0.99])
    assert [each.value for each in every.return_levels] == pytest.approx([*(e.value for e in some.return_levels), 0])
    assert (every.risk[0].var, every.risk[0].tvar) == pytest.approx((some.risk[0].var, some.risk[0].tvar))
    (low, high), (wider_low, wider_high) = some.return_levels[0].interval, every.return_levels[0].interval
    assert wider_low < low < high < wider_high
    assert in_full(tail_maxima(maxima, total_blocks=60)) == in_full(tail_maxima(maxima))
    with pytest.raises(InvalidInputError, match="total_blocks: Must be at least 60"):
        tail_maxima(maxima, total_blocks=59)


@pytest.mark.parametrize(
    ("labels", "options", "warned"),
    [
        (range(1980, 2020, 2), {}, True),
        ([str(year) for year in range(1980, 2020, 2)], {}, True),
        (range(1980, 2020, 2), {"total_blocks": 40}, False),
        (range(2000, 2020), {}, False),
        (range(0, 100, 5), {}, False),
    ],
)
def test_years_with_gaps_ask_for_the_total(labels, options, warned):
    fit = tail_maxima(stats.gumbel_r(10).rvs(20, random_state=2), blocks=list(labels), **options)
    assert any("total_blocks" in notice.message for notice in fit.warnings) == warned
