"""The laws of damage ratios, against the textbook's formulas at 120 digits."""

import math

import mpmath
import numpy as np
import pytest
from scipy import optimize

import quantail
from quantail import InvalidInputError, Terms, distribution

# Ordinary members, both singular lines with their neighbours, and the far corners.
MEMBERS = [
    (3.7, 30.0),
    (0.02, 400.0),
    *((1 + step, 25.0) for step in (-1e-7, -1e-15, 0, 1e-15, 1e-11, 1e-4)),
    *((0.04 * (1 + step), 25.0) for step in (-1e-8, 0, 1e-15, 1e-12, 1e-5)),
    (1.0, 1 + 1e-12),
    (1e-60, 1e62),
    (1e25, 3.0),
]
RATIOS = [1e-12, 1e-4, 0.03, 0.5, 0.97, 1 - 1e-9]


def textbook(b, g):
    """The survival function and the exposure curve. The nudge steps off the lines where they are 0 / 0."""
    b, g = mpmath.mpf(b) * (1 + mpmath.mpf(10) ** -40), mpmath.mpf(g)
    return (
        lambda x: (1 - b) / ((g - 1) * b ** (1 - mpmath.mpf(x)) + 1 - g * b),
        lambda x: mpmath.log(((g - 1) * b + (1 - g * b) * b ** mpmath.mpf(x)) / (1 - b)) / mpmath.log(g * b),
    )


def exactly(value, rel=1e-12):
    return pytest.approx(float(value), rel=rel, abs=0)


@pytest.mark.parametrize(("b", "g"), MEMBERS)
@mpmath.workdps(160)
def test_formulas_keep_their_digits(b, g):
    law, (sf, curve) = distribution("mbbefd", b=b, g=g), textbook(b, g)
    mean = 1 / mpmath.diff(curve, 0)
    assert law.mean == exactly(mean)
    assert law.pdf(1) == exactly(1 / g)
    for x in RATIOS:
        assert law.sf(x) == exactly(sf(x))
        assert law.cdf(x) == exactly(1 - sf(x))
        assert law.pdf(x) == exactly(-mpmath.diff(sf, x))
        assert law.limited_moment(x) == exactly(mean * curve(x))
        assert law.excess(x) == exactly(mean * (1 - curve(x)))
    for share in (1e-9, 0.3, 0.9):
        level = share * (1 - 1 / g)
        assert float(1 - sf(float(law.quantile(level)))) == exactly(level)


@pytest.mark.parametrize("b", [3.7, 1.0, 0.04])
def test_higher_moments_count_the_total_loss(b):
    with mpmath.workdps(60):
        sf = textbook(b, 25)[0]
        expected = mpmath.quad(lambda x: 2 * x * sf(x), [0, 0.1, 1], method="gauss-legendre", maxdegree=5)
    assert distribution("mbbefd", b=b, g=25).moment(2) == exactly(expected, 1e-11)


def test_swiss_re_is_an_mbbefd_and_at_zero_every_loss_is_total():
    curve, same = distribution("swiss_re", c=3), distribution("mbbefd", b=math.exp(1.3), g=math.exp(3.42))
    assert curve.sf(RATIOS) == pytest.approx(same.sf(RATIOS), rel=1e-13)
    total = distribution("swiss_re", c=0)
    assert (total.mean, total.sd, total.quantile(0.01), total.cdf(0.999)) == (1, 0, 1, 0)
    assert total.limited_moment(0.3) == pytest.approx(0.3)
    assert math.isnan(distribution("swiss_re", c=1e-194).skewness)


@pytest.mark.parametrize("more", [{}, {"truncation": 0.2}, {"shift": -0.1, "truncation": 0}, {"upper_truncation": 0.6}])
def test_a_year_of_at_most_one_loss_has_the_law_of_that_loss(more):
    law = distribution({"model": "swiss_re", "params": {"c": 2}, **more})
    year = quantail.aggregate_loss(distribution("binomial", trials=1, probability=0.5), law, [0.7, 0.9, 0.99])
    var, tvar = law.var_and_tvar([0.4, 0.8, 0.98])
    assert [(row.var, row.tvar) for row in year.risk] == [
        pytest.approx(each, rel=1e-5) for each in zip(var, tvar, strict=True)
    ]


def test_a_layer_up_to_the_sum_insured_is_exhausted_by_total_losses():
    price = quantail.price_layer(distribution("mbbefd", b=2, g=20), Terms(0.5, 0.5))
    assert price.exhaustion_probability == pytest.approx(0.05)


def plain_loglik(ratios, b, g):
    partial = ratios[ratios < 1]
    densities = (b - 1) * (g - 1) * math.log(b) * b ** (1 - partial) / ((g - 1) * b ** (1 - partial) + 1 - g * b) ** 2
    return np.log(densities).sum() - (ratios.size - partial.size) * math.log(g)


@pytest.mark.parametrize("c", [1.5, 4.07, 6])
def test_a_fit_finds_the_peak_with_total_losses_among_the_ratios(c):
    truth = distribution("swiss_re", c=c)
    ratios = truth.sample(1500, seed=2)
    fit, start = quantail.fit(ratios, "mbbefd"), np.log([truth.derived["b"], truth.derived["g"]])
    best = optimize.minimize(lambda logs: -plain_loglik(ratios, *np.exp(logs)), start, method="Nelder-Mead")
    assert fit.loglik == pytest.approx(plain_loglik(ratios, **fit.params), abs=1e-7)
    assert fit.loglik > -best.fun - 1e-4
    assert not {"ties", "poor_fit"} & {each.code for each in fit.warnings}
    low, high = quantail.fit(ratios, "swiss_re", confidence=0.999).uncertainty["c"].interval
    assert low < c < high < low + 1


def test_a_fit_allows_for_deductibles_and_censoring():
    ratios = distribution("swiss_re", c=3).sample(6000, seed=3)
    seen = ratios[ratios > 0.02]
    capped = (np.arange(seen.size) % 2 == 0) & (seen > 0.4)
    fit = quantail.fit(np.where(capped, 0.4, seen), "swiss_re", truncation=0.02, censored=capped)
    assert fit.params["c"] == pytest.approx(3, abs=0.15)


@pytest.mark.parametrize(
    ("more", "field"),
    [
        ({"losses": [0.1, 0.3, 1.2, 0.05]}, "losses[2]"),
        ({"censored": [False, False, True, False]}, "censored[2]"),
        ({"shift": 0.01}, "shift"),
        ({"groups": [(1, None, 3)]}, "groups[0]"),
    ],
)
def test_what_is_no_damage_ratio_is_refused(more, field):
    with pytest.raises(InvalidInputError) as error:
        quantail.fit(**{"losses": [0.1, 0.3, 1, 0.05], "model": "mbbefd"} | more)
    assert error.value.field == field


def test_an_atom_is_not_ranked_against_a_density():
    ratios = distribution("swiss_re", c=2).sample(200, seed=1)
    assert quantail.compare(ratios, ["mbbefd", "swiss_re"]).likelihood_ratio_tests[0].df == 1
    with pytest.raises(InvalidInputError, match="Compare those two alone"):
        quantail.compare(ratios, ["mbbefd", "gamma"])
