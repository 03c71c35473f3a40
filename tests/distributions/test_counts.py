import math

import mpmath
import numpy as np
import pytest
from scipy import stats

from quantail.distributions.registry import distribution
from quantail.errors import InvalidInputError

LAWS = [
    (distribution("poisson", mean=0.001), stats.poisson(0.001)),
    (distribution("poisson", mean=748), stats.poisson(748)),
    (distribution("geometric", mean=4), stats.geom(0.2, loc=-1)),
    (distribution("negative_binomial", mean=12, size=0.5), stats.nbinom(0.5, 0.04)),
    (distribution("binomial", trials=40, probability=0.9), stats.binom(40, 0.9)),
]
COUNTS = np.arange(3000.0)


def assert_is_the_law_of(law, masses):
    levels, cdf = np.array([0.001, 0.37, 0.9995]), np.cumsum(masses)
    var = np.searchsorted(cdf, levels)
    mean = masses @ COUNTS
    central = [masses @ (COUNTS - mean) ** k for k in (2, 3, 4)]
    assert law.quantile(levels).tolist() == var.tolist()
    assert law.pdf(var) == pytest.approx(masses[var], rel=1e-10)
    assert law.pdf(var + 0.5).tolist() == [0, 0, 0]
    assert law.cdf(var + 0.5) == pytest.approx(cdf[var], rel=1e-10)
    assert law.tvar(levels) == pytest.approx(
        var + np.maximum(COUNTS - var[:, None], 0) @ masses / (1 - levels), rel=1e-9
    )
    shape = (mean, central[0], central[1] / central[0] ** 1.5, central[2] / central[0] ** 2 - 3)
    assert (law.mean, law.variance, law.skewness, law.excess_kurtosis) == pytest.approx(shape, rel=1e-8)
    assert law.moment(2.5) == pytest.approx(masses @ COUNTS**2.5, rel=1e-10)
    assert law.layer_moment(0.5, 30.25, 2) == pytest.approx(masses @ np.clip(COUNTS - 0.5, 0, 30.25) ** 2, rel=1e-10)
    assert law.pdf(law.mode) == pytest.approx(masses.max(), rel=1e-10)
    assert abs(law.sample(20_000, 1).mean() - mean) < 4 * math.sqrt(central[0] / 20_000)


@pytest.mark.parametrize(("law", "peer"), LAWS, ids=lambda law: repr(law)[:40] if hasattr(law, "params") else "")
@pytest.mark.parametrize("beyond", [None, 0.2, 0.98])
def test_a_count_is_the_sum_of_its_probabilities(law, peer, beyond):
    masses = peer.pmf(COUNTS)
    if beyond:
        cut = min(peer.ppf(beyond), 38 if law.name == "binomial" else math.inf)
        law, masses = law.truncated(cut), np.where(cut < COUNTS, masses / peer.sf(cut), 0)
    assert_is_the_law_of(law, masses)


def test_counts_inside_a_mixture_and_a_splice():
    parts = [{"model": "poisson", "params": {"mean": 3}}, {"model": "geometric", "params": {"mean": 4}}]
    first, second = stats.poisson.pmf(COUNTS, 3), stats.geom.pmf(COUNTS + 1, 0.2)
    mixed = distribution({"model": "mixture", "components": parts, "weights": [0.3, 0.7]})
    assert_is_the_law_of(mixed, 0.3 * first + 0.7 * second)
    spliced = distribution({"model": "spliced", "components": parts, "breaks": [4], "weights": [0.6, 0.4]})
    assert_is_the_law_of(spliced, np.where(COUNTS <= 4, 0.6 * first / first[:5].sum(), 0.4 * second / 0.8**5))


@pytest.mark.parametrize(
    ("law", "count"),
    [
        (distribution("binomial", trials=7, probability=1), 7),
        (distribution("binomial", trials=7, probability=0), 0),
        (distribution("binomial", trials=0, probability=0.5), 0),
        (distribution("poisson", mean=0), 0),
        (distribution("negative_binomial", mean=0, size=2), 0),
    ],
    ids=repr,
)
def test_the_edges_fix_the_count(law, count):
    assert (law.var(0.01), law.tvar(0.99), law.mean, law.sd, law.mode) == (count, count, count, 0, count)
    assert law.pdf([count - 1, count, count + 1]).tolist() == [0, 1, 0]
    assert set(law.sample(5)) == {count}


@pytest.mark.parametrize("params", [{"trials": 2.5}, {"trials": -1}, {"probability": 1.01}, {"probability": -1e-9}])
def test_what_lies_beyond_the_edges_is_refused(params):
    with pytest.raises(InvalidInputError, match="from 0 to"):
        distribution("binomial", **{"trials": 5, "probability": 0.5, **params})


def test_a_geometric_over_billions_of_counts_has_no_memory():
    law = distribution("geometric", mean=1e9)
    var = math.ceil(math.log(0.01) / -math.log1p(1e-9)) - 1
    assert law.var(0.99) == var
    assert law.mean_excess(var) == pytest.approx(1e9 + 1, rel=1e-10)
    assert law.moment(2) == pytest.approx(2e18 + 1e9, rel=1e-10)


def test_tails_keep_their_digits_where_they_underflow():
    with mpmath.workdps(40):
        mixed = mpmath.log(mpmath.betainc(9001, 3, 0, mpmath.mpf(4) / 5, regularized=True))
        trials = mpmath.log(sum(mpmath.binomial(5000, k) for k in range(11)) / mpmath.mpf(2) ** 5000)
        plain = mpmath.log(mpmath.gammainc(401, 0, 2, regularized=True))
    assert distribution("negative_binomial", mean=12, size=3).logsf(9000) == pytest.approx(float(mixed), rel=1e-12)
    assert distribution("binomial", trials=5000, probability=0.5).logcdf(10) == pytest.approx(float(trials), rel=1e-12)
    assert distribution("poisson", mean=2).logsf(400) == pytest.approx(float(plain), rel=1e-12)


def test_a_geometric_tail_where_the_odds_of_stopping_are_lost_in_rounding():
    assert distribution("geometric", mean=1e15).logsf([1e19, 1e48]) == pytest.approx([-1e4, -1e33], rel=1e-12)
    assert distribution("negative_binomial", mean=7e12, size=2.5e-7).sf([1e23, 1e48, 1e300]).tolist() == [0, 0, 0]


def test_quantiles_of_a_huge_poisson():
    levels = [0.001, 0.5, 0.999]
    assert distribution("poisson", mean=1e9).var(levels).tolist() == stats.poisson.ppf(levels, 1e9).tolist()


@pytest.mark.parametrize("size", [1e15, 1e236])
def test_a_huge_size_is_the_poisson(size):
    law, peer = distribution("negative_binomial", mean=5, size=size), stats.poisson(5)
    assert law.pdf([0, 5, 20]) == pytest.approx(peer.pmf([0, 5, 20]), rel=1e-10)
    assert law.sf([0, 5, 20]) == pytest.approx(peer.sf([0, 5, 20]), rel=1e-10)
