import math

import numpy as np
import pytest
from scipy import optimize

from quantail import InvalidInputError, Terms, aggregate_loss, distribution

CLAIM, PERIODS = distribution("exponential", scale=1), [1.1, 10, 250, 1e6]


def test_the_total_of_a_geometric_count_and_its_largest_loss():
    """The total exceeds x with probability 0.8 exp(-x / 5), and the largest with 4 S(x) / (1 + 4 S(x))."""
    year = aggregate_loss(distribution("geometric", mean=4), CLAIM, [0.9], return_periods=PERIODS)
    assert len(year.risk) == 1
    for row in year.return_levels:
        assert row.aggregate == pytest.approx(max(5 * math.log(0.8 * row.period), 0), rel=1e-5)
        assert row.occurrence == pytest.approx(max(math.log(4 * (row.period - 1)), 0), rel=1e-11)


@pytest.mark.parametrize(
    "counts",
    [
        {"model": "binomial", "params": {"trials": 3, "probability": 1}},
        {"model": "poisson_inverse_gaussian", "params": {"mean": 3, "size": 2}},
        {"model": "zero_inflated_poisson", "params": {"mean": 9, "extra_zeros": 0.4}},
        {"model": "poisson", "params": {"mean": 2}, "truncation": 0},
        {"model": "empirical", "losses": [0, 2, 2, 7]},
    ],
)
def test_the_largest_loss_under_any_count(counts):
    law, n = distribution(counts), np.arange(300.0)
    (row,) = aggregate_loss(law, CLAIM, [0.5], return_periods=50).return_levels
    expected = optimize.brentq(lambda x: law.pdf(n) @ (-math.expm1(-x)) ** n - 0.98, 0.1, 50, xtol=1e-13)
    assert row.occurrence == pytest.approx(expected, rel=1e-10)


def test_the_largest_loss_is_after_the_terms_of_a_claim_and_before_those_of_the_year():
    terms = {"per_claim": Terms(1, 3, 0.5), "annual": Terms(limit=0.2)}
    rows = aggregate_loss(distribution("geometric", mean=4), CLAIM, return_periods=[10, 250], **terms).return_levels
    assert [(row.aggregate, row.occurrence) for row in rows] == [
        pytest.approx((0.2, (math.log(36) - 1) / 2)),
        (0.2, 1.5),
    ]


def test_a_period_at_a_jump_takes_the_lower_loss():
    once, law = distribution("binomial", trials=1, probability=1), {"model": "empirical", "losses": list(range(1, 101))}
    rows = aggregate_loss(once, distribution(law), return_periods=[2, 5, 10, 20, 50, 100]).return_levels
    assert [row.occurrence for row in rows] == [50, 80, 90, 95, 98, 99]


def test_an_event_loss_table():
    year = aggregate_loss(
        losses=[400, 10, 50, 9000], rates=[0.01, 0.3, 0.09, 0], return_periods=[2, 10, 11, 100, 101], x=[10]
    )
    # Losses of 50 or more come once in 10.5 years, and of 400 once in 100.5.
    assert [row.occurrence for row in year.return_levels] == [0, 10, 50, 50, 400]
    assert (year.moments.mean, year.cdf[0]) == pytest.approx((11.5, 1.3 * math.exp(-0.4)))


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"return_periods": [10, 0.99]}, "return_periods[1]"),
        ({"return_periods": [1e12]}, "return_periods[0]"),
        ({"rates": [0.1]}, "rates"),
        ({"rates": [0, 0]}, "rates"),
        ({"rates": [0.1, -0.1]}, "rates[1]"),
        ({"losses": None}, "losses"),
        ({"severity": CLAIM}, "severity"),
        ({"model": "gamma"}, "model"),
        ({"rates": None}, "frequency"),
    ],
)
def test_refused(change, field):
    with pytest.raises(InvalidInputError) as error:
        aggregate_loss(**{"losses": [1, 2], "rates": [0.1, 0.2]} | change)
    assert error.value.field == field
