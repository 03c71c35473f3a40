"""The approximations against their textbook formulas, the simulation, and the comparison of them all."""

import math

import mpmath
import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

from quantail.aggregate import approximations, compound
from quantail.aggregate.annual_loss import aggregate_loss
from quantail.aggregate.compound import Compound
from quantail.aggregate.cumulants import compound_moments
from quantail.aggregate.method_comparison import compare_methods
from quantail.aggregate.methods import METHODS
from quantail.aggregate.simulation import sample_totals, simulated_risk
from quantail.aggregate.snp import snp_by_likelihood, snp_by_moments
from quantail.distributions.derived.layer import Terms
from quantail.distributions.registry import distribution
from quantail.errors import InvalidInputError, TooLargeError
from tests.aggregate.laws import codes, empirical, gamma, poisson
from tests.aggregate.truths import GammaSeries, InverseGaussianSeries

# Poisson(30) claims of gamma(2, 1): the cumulants are 30 (k + 1)!.
MEAN, SD = 60, math.sqrt(180)
SKEW, KURT = 720 / SD**3, 3600 / SD**4
SKEWED = poisson(10), distribution("inverse_gaussian", mean=4, shape=0.5)


def bowers(z):
    """As Bowers gives it: a sum of incomplete gamma functions."""
    a, rate = MEAN**2 / SD**2, MEAN / SD**2
    m3, m4, m5 = 720 * rate**3, (3600 + 3 * 180**2) * rate**4, (21600 + 10 * 720 * 180) * rate**5
    third = (m3 - 2 * a) / 6
    fourth = (m4 - 12 * m3 - 3 * a**2 + 18 * a) / 24
    fifth = (m5 - 20 * m4 - (10 * a - 120) * m3 + 60 * a**2 - 144 * a) / 120
    shifted = special.gammainc(a + np.arange(6), (MEAN + SD * z) * rate)
    return (
        shifted[0] + third * np.diff(shifted, 3)[0] + fourth * np.diff(shifted, 4)[0] + fifth * np.diff(shifted, 5)[0]
    )


def edgeworth(z):
    terms = SKEW / 6 * (z**2 - 1) + KURT / 24 * (z**3 - 3 * z) + SKEW**2 / 72 * (z**5 - 10 * z**3 + 15 * z)
    return stats.norm.cdf(z) - stats.norm.pdf(z) * terms


def haldane(z):
    """As Pentikäinen gives it."""
    r = SD / MEAN
    h = 1 - SKEW / (3 * r)
    mean = 1 - h * (1 - h) * (1 - (2 - h) * (1 - 3 * h) * r**2 / 4) * r**2 / 2
    return stats.norm.cdf((1 + r * z) ** h, mean, h * r * math.sqrt(1 - (1 - h) * (1 - 3 * h) * r**2 / 2))


def gamma_inverse_gaussian(z):
    kurtoses = stats.pearson3.stats(SKEW, moments="k"), stats.invgauss.stats(SKEW**2 / 9, moments="k")
    weight = (KURT - kurtoses[1]) / (kurtoses[0] - kurtoses[1])
    return weight * TEXTBOOK["translated_gamma"](z) + (1 - weight) * TEXTBOOK["inverse_gaussian"](z)


TEXTBOOK = {
    "wilson_hilferty": lambda z: stats.norm.cdf(SKEW / 6 - 6 / SKEW + 3 * np.cbrt(4 / SKEW**2 * (z + 2 / SKEW))),
    "haldane": haldane,
    "gamma_inverse_gaussian": gamma_inverse_gaussian,
    "normal": stats.norm.cdf,
    "normal_power": lambda z: stats.norm.cdf(np.sqrt(9 / SKEW**2 + 1 + 6 * z / SKEW) - 3 / SKEW),
    "translated_gamma": lambda z: special.gammainc(4 / SKEW**2, 4 / SKEW**2 + 2 * z / SKEW),
    "incomplete_gamma": lambda z: stats.pearson3.cdf(z, SKEW),
    "inverse_gaussian": lambda z: stats.invgauss.cdf(z + 3 / SKEW, SKEW**2 / 9, scale=27 / SKEW**3),
    "edgeworth": edgeworth,
    "bowers_gamma": bowers,
}


@pytest.mark.parametrize("method", TEXTBOOK)
def test_an_approximation_is_its_textbook_formula(method):
    cdf, z = TEXTBOOK[method], np.array([-1.5, 0.2, 3.0])
    result = aggregate_loss(poisson(30), gamma(2), [0.2, 0.995], method=method, x=MEAN + SD * z)
    assert result.cdf == pytest.approx([cdf(point) for point in z], rel=1e-9)
    truth = GammaSeries.of({"model": "poisson", "params": {"mean": 30}}, 2, 1)
    for row in result.risk:
        at = (row.var - MEAN) / SD
        assert cdf(at) == pytest.approx(row.level, rel=1e-9)
        excess = SD * integrate.quad(lambda y: 1 - cdf(y), at, 15)[0]
        assert row.tvar == pytest.approx(row.var + excess / (1 - row.level), rel=1e-7)
        assert row.var_error == pytest.approx(abs(row.var - truth.quantile(row.level)), abs=1e-5 * row.var)
    assert codes(result) == ["approximation"] * (method == "normal")


@pytest.mark.parametrize("method", [name for name in METHODS if name not in ("panjer", "simulation")])
def test_every_approximation_is_good_for_very_many_claims(method):
    result = aggregate_loss(poisson(1e6), gamma(2), [0.995], method=method)
    assert result.risk[0].var == pytest.approx(2e6 + 2.5758 * math.sqrt(6e6), rel=3e-4 if method == "snp_mle" else 1e-5)
    assert not result.warnings


@pytest.mark.parametrize(
    "method", ["normal_power", "translated_gamma", "inverse_gaussian", "edgeworth", "wilson_hilferty"]
)
@pytest.mark.parametrize("probability", [0.5, 0.9])
def test_skewness_may_be_zero_or_negative(method, probability):
    frequency = {"model": "binomial", "params": {"trials": 400, "probability": probability}}
    result = aggregate_loss(distribution(frequency), empirical(1), [0.99], method=method)
    smooth = stats.pearson3(result.moments.skewness, result.moments.mean, result.moments.sd)
    var = smooth.ppf(0.99)
    assert (result.risk[0].var, result.risk[0].tvar) == pytest.approx(
        (var, var + integrate.quad(smooth.sf, var, var + 100)[0] / 0.01), rel=3e-4
    )


def test_bowers_series_has_the_five_moments():
    moments = compound_moments(*SKEWED, fifth=True)
    series = approximations.bowers_gamma(moments)
    lowest = -moments.mean / moments.sd
    with np.errstate(all="ignore"):
        found = [
            lowest**k + integrate.quad(lambda z, k=k: k * z ** (k - 1) * series.sf(z), lowest, 80)[0] for k in (3, 5)
        ]
    assert found == pytest.approx([moments.skewness, moments.fifth + 10 * moments.skewness], rel=1e-6)


@pytest.mark.parametrize(
    ("method", "alpha", "moment"),
    [
        ("normal", 2, "variance"),
        ("snp_mle", 1.5, "variance"),
        ("normal_power", 3, "third"),
        ("bowers_gamma", 4.5, "fifth"),
    ],
)
def test_a_method_that_needs_a_missing_moment_is_refused(method, alpha, moment):
    severity = distribution("lomax", alpha=alpha, scale=1)
    with pytest.raises(InvalidInputError, match=moment):
        aggregate_loss(poisson(10), severity, method=method)
    assert aggregate_loss(poisson(10), severity, method=method, per_claim=Terms(limit=5)).risk[0].var > 0


def test_annual_terms_apply_to_an_approximation():
    row = aggregate_loss(poisson(30), gamma(2), [0.6], method="normal", annual=Terms(60, 10)).risk[0]
    law = stats.norm(MEAN, SD)
    var = law.ppf(0.6)
    assert (row.var, row.tvar) == pytest.approx((var - 60, var - 60 + integrate.quad(law.sf, var, 70)[0] / 0.4))


@pytest.mark.parametrize(("skewness", "kurtosis"), [(0, 0), (0.25, 0.07), (-0.2, 0.3), (0.8, 1.5)])
def test_snp_by_moments_has_the_moments(skewness, kurtosis):
    law, residual = snp_by_moments(skewness, kurtosis)
    assert residual == 0
    found = [integrate.quad(lambda z, k=k: z**k * law.pdf(z), -15, 15)[0] for k in range(5)]
    assert found == pytest.approx([1, 0, 1, skewness, kurtosis + 3], abs=1e-8)


def snp_misses(d, moments):
    """Of E[z], ..., E[z⁴], by Gauss's rule on the density's own formula."""
    z, weights = special.roots_hermitenorm(12)
    masses = weights * np.polynomial.hermite_e.hermeval(z, d / np.sqrt([1, 1, 2, 6, 24])) ** 2
    return z ** np.arange(1, 5)[:, None] @ masses / masses.sum() - [0, 1, moments.skewness, moments.excess_kurtosis + 3]


@pytest.mark.parametrize("claims", [10, 0.3])
def test_snp_by_moments_with_no_root_is_the_least_squares_solution(claims):
    result = aggregate_loss(poisson(claims), SKEWED[1], method="snp_moments")
    residual = np.linalg.norm(snp_misses(np.array(result.coefficients), result.moments))
    starts = np.random.default_rng(1).standard_normal((6, 5))
    best = min(optimize.least_squares(snp_misses, start, args=(result.moments,), max_nfev=60).cost for start in starts)
    assert residual < math.sqrt(2 * best) * (1 + 1e-6)
    assert f"residual of {residual:.4g}" in result.warnings[0].message


@pytest.mark.parametrize(("method", "degree"), [("snp_moments", 4), ("snp_mle", 6)])
def test_the_snp_coefficients_give_back_the_var(method, degree):
    result = aggregate_loss(poisson(30), gamma(2), [0.99], method=method, degree=6)
    d = {f"d{j}": value for j, value in enumerate(result.coefficients) if j}
    assert distribution("snp", location=MEAN, scale=SD, degree=degree, **d).var(0.99) == pytest.approx(
        result.risk[0].var
    )
    (score,) = compare_methods(poisson(30), gamma(2), methods=[method], degree=6).methods
    assert score.coefficients == result.coefficients


def esscher_tail(cumulant, tilt):
    """An amount and the probability beyond it, from the derivatives of the cumulant generating function."""
    value, x, variance, third = map(float, mpmath.diffs(cumulant, tilt, 3))
    u, skew = abs(tilt) * math.sqrt(variance), math.copysign(third / variance**1.5, tilt)
    tail = integrate.quad(lambda z: math.exp(-u * z) * stats.norm.pdf(z) * (1 + skew / 6 * (z**3 - 3 * z)), 0, 12)[0]
    return x, math.exp(value - tilt * x) * tail


@pytest.mark.parametrize(
    ("model", "terms", "cumulant", "tilts"),
    [
        ((poisson(30), gamma(2)), None, lambda h: 30 * ((1 - h) ** -2 - 1), (-0.2, 0.05, 0.3)),
        (SKEWED, None, lambda h: 10 * mpmath.expm1((1 - mpmath.sqrt(1 - 64 * h)) / 8), (0.006, 0.015)),
        (
            (distribution("negative_binomial", mean=20, size=4), gamma(1)),
            Terms(limit=2),
            lambda h: -4 * mpmath.log(1 - 5 * h * mpmath.expm1(2 * (h - 1)) / (h - 1)),
            (-0.1, 0.1, 0.17),
        ),
    ],
)
def test_esscher_is_its_textbook_formula(model, terms, cumulant, tilts):
    x, tails = zip(*(esscher_tail(cumulant, tilt) for tilt in tilts), strict=True)
    result = aggregate_loss(*model, [1 - tails[-1]], method="esscher", per_claim=terms, x=x)
    assert np.where(np.array(tilts) > 0, result.sf, result.cdf) == pytest.approx(tails, rel=2e-4)
    assert result.risk[0].var == pytest.approx(x[-1], rel=1e-5)


def test_the_esscher_tvar_is_the_integral_of_its_tail():
    x = np.linspace(90, 250, 801)
    level = aggregate_loss(poisson(30), gamma(2), method="esscher", x=[90]).cdf[0]
    result = aggregate_loss(poisson(30), gamma(2), [level], method="esscher", x=x)
    assert result.risk[0].tvar == pytest.approx(90 + integrate.simpson(result.sf, x=x) / (1 - level), rel=1e-6)


@pytest.mark.parametrize("severity", [{"mu": 0, "sigma": 0.1}, {"shape": 0.9, "scale": 1}], ids=str)
def test_esscher_needs_a_generating_function(severity):
    law = distribution("lognormal" if "mu" in severity else "weibull", **severity)
    with pytest.raises(InvalidInputError, match="moment generating function"):
        aggregate_loss(poisson(10), law, method="esscher")


def test_haldane_with_a_negative_power_has_a_tvar_only_under_a_limit():
    model, x = (poisson(50), distribution("lognormal", mu=0, sigma=1.2)), np.linspace(0, 300, 601)[:-1]
    unlimited = aggregate_loss(*model, [0.5], method="haldane", x=[*x, 300])
    assert unlimited.risk[0].tvar == math.inf
    assert "infinite totals" in unlimited.warnings[0].message
    row = aggregate_loss(*model, [0.5], method="haldane", annual=Terms(limit=300)).risk[0]
    assert row.tvar == pytest.approx(np.trapezoid(np.minimum(np.array(unlimited.sf) / 0.5, 1), dx=0.5), rel=1e-4)


def test_sampled_totals_are_those_of_the_simulation():
    model, terms = (poisson(3), gamma(2)), {"per_claim": Terms(limit=4), "annual": Terms(attachment=1), "seed": 5}
    totals = sample_totals(*model, 1000, **terms).totals
    assert aggregate_loss(*model, [0.9], method="simulation", years=1000, **terms).risk[0].var == sorted(totals)[899]
    assert np.mean(totals) == pytest.approx(aggregate_loss(*model, **terms).moments.mean, abs=0.4)
    with pytest.raises(TooLargeError):
        sample_totals(poisson(1e6), gamma(2), 1000)


def test_a_higher_snp_degree_never_fits_worse():
    z = (Compound(*SKEWED).sample(2000, 1) - 40) / math.sqrt(1440)
    logliks = [snp_by_likelihood(z, degree).logpdf(z).sum() for degree in (0, 2, 4, 6, 8, 10, 12, 16)]
    assert logliks[0] == pytest.approx(stats.norm.logpdf(z).sum())
    assert np.all(np.diff(logliks) > 0)


def test_simulated_standard_errors_match_the_spread_of_estimates():
    model, truth = Compound(poisson(3), gamma(2)), GammaSeries.of({"model": "poisson", "params": {"mean": 3}}, 2, 1)
    rows = [simulated_risk(model.sample(4000, seed), [0.95], math.inf)[0] for seed in range(200)]
    scores = np.array([[(r.var, r.tvar), (r.var_error, r.tvar_error)] for r in rows])
    scores = (scores[:, 0] - truth.risk(0.95)) / scores[:, 1]
    assert scores.mean(axis=0) == pytest.approx([0, 0], abs=0.3)
    assert scores.std(axis=0) == pytest.approx([1, 1], abs=0.2)


def test_years_that_span_blocks_of_claims_get_all_of_theirs(monkeypatch):
    monkeypatch.setattr(compound, "_CLAIMS_AT_ONCE", 7)
    frequency = distribution("negative_binomial", mean=6, size=0.3)
    assert Compound(frequency, empirical(2)).sample(500, 4).tolist() == (2 * frequency.sample(500, 4)).tolist()


def test_a_simulation_is_seeded_bounded_and_says_when_it_is_short():
    first, again, other = (aggregate_loss(*SKEWED, method="simulation", years=900, seed=seed) for seed in (1, 1, 2))
    assert first.risk == again.risk != other.risk
    assert (first.seed, codes(first)) == (1, ["small_sample"])
    with pytest.raises(TooLargeError):
        aggregate_loss(poisson(1e6), gamma(2), method="simulation")


def test_a_simulation_gives_no_tvar_where_there_is_no_mean():
    result = aggregate_loss(poisson(2), distribution("lomax", alpha=0.9, scale=1), method="simulation", years=9000)
    assert result.risk[0].tvar == math.inf
    assert codes(result) == ["infinite_moment"]


def test_distances_against_the_exact_series():
    truth = InverseGaussianSeries({"model": "poisson", "params": {"mean": 10}}, 4, 0.5)
    x = np.geomspace(truth.quantile(0.85), truth.quantile(1 - 1e-6), 3000)
    exact = np.array([truth.cdf(point) for point in x])
    gaps = stats.norm.cdf(x, 40, math.sqrt(1440)) - exact
    found = compare_methods(*SKEWED, [0.995], methods=["Normal", "snp-moments", "fft", "panjer", "snp_mle"])
    normal, fft, panjer, snp = (score for score in found.methods if score.method != "snp_moments")
    assert normal.ks == pytest.approx(np.abs(gaps).max(), rel=1e-4)
    assert normal.cvm == pytest.approx(np.trapezoid(gaps**2 / (exact * (1 - exact)), exact), rel=1e-3)
    assert normal.risk[0].var_relative_error == pytest.approx(137.74585 / truth.quantile(0.995) - 1, rel=1e-5)
    assert (fft.ks, panjer.ks < 1e-6, snp.ks < 0.025) == (0, True, True)
    assert not found.failed


def test_distances_see_both_sides_of_a_jump():
    found = compare_methods(poisson(4), empirical(1), methods=["normal", "panjer"])
    counts = np.arange(6, 20)
    exact, normal = stats.poisson.cdf(counts, 4), stats.norm.cdf(counts, 4, 2)
    assert found.methods[0].ks == pytest.approx(
        max(*np.abs(normal - exact), *np.abs(normal[1:] - exact[:-1])), rel=1e-6
    )
    assert found.methods[1].ks < 1e-8


def test_compare_gives_each_methods_cdf(client):
    # The mean of this total is 20, where the normal cdf is a half.
    year = {
        "frequency": {"model": "poisson", "params": {"mean": 10}},
        "severity": {"model": "exponential", "params": {"scale": 2}},
    }
    answer = client.post("/aggregate/compare", json=year | {"methods": ["normal"], "x": [20]}).json()
    assert answer["methods"][0]["cdf"] == [pytest.approx(0.5)]
