"""FFT and Panjer against laws that are known without a lattice."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from quantail.aggregate.annual_loss import aggregate_loss
from quantail.distributions.derived.layer import Terms
from quantail.distributions.registry import FAMILIES, distribution
from quantail.errors import InvalidInputError
from tests.aggregate.laws import codes, empirical, gamma, mixture, poisson
from tests.aggregate.truths import GammaSeries, InverseGaussianSeries, count_masses, poisson_atoms_and_gamma


def assert_right(result, truth):
    """Right to 1e-5 with no warning of accuracy, and `var_error` covers the true error."""
    assert "approximation" not in codes(result)
    for row in result.risk:
        var, tvar = truth.risk(row.level)
        assert abs(row.var - var) <= row.var_error + 1e-11 * var
        assert row.var_error <= 1e-5 * row.var
        assert row.tvar == pytest.approx(tvar, rel=1e-5, abs=0)


def log_uniform(low, high):
    return st.floats(math.log(low), math.log(high)).map(math.exp)


def counts(model, **params):
    return st.fixed_dictionaries({"model": st.just(model), "params": st.fixed_dictionaries(params)})


FREQUENCIES = st.one_of(
    counts("poisson", mean=log_uniform(1e-3, 1e6)),
    counts("negative_binomial", mean=log_uniform(1e-3, 200), size=log_uniform(0.3, 1e3)),
    counts("binomial", trials=log_uniform(2, 1e6).map(round), probability=st.floats(0.01, 1)),
)
LEVELS = st.lists(log_uniform(1e-6, 0.9) | log_uniform(1e-11, 0.1).map(lambda tail: 1 - tail), min_size=1, max_size=3)
SCALES = log_uniform(1e-100, 1e100)


@settings(max_examples=50, derandomize=True, deadline=None, database=None)
@given(FREQUENCIES, log_uniform(0.05, 300), SCALES, LEVELS)
def test_fft_holds_against_the_gamma_series(frequency, shape, scale, levels):
    result = aggregate_loss(distribution(frequency), gamma(shape, scale), levels)
    assert_right(result, GammaSeries.of(frequency, shape, scale))


@settings(max_examples=50, derandomize=True, deadline=None, database=None)
@given(FREQUENCIES, log_uniform(1e-5, 300), SCALES, LEVELS)
def test_fft_holds_against_the_inverse_gaussian_series(frequency, ratio, mean, levels):
    severity = distribution("inverse_gaussian", mean=mean, shape=ratio * mean)
    result = aggregate_loss(distribution(frequency), severity, levels)
    assert_right(result, InverseGaussianSeries(frequency, mean, ratio * mean))


def spec(model, **params):
    return {"model": model, "params": params}


@pytest.mark.parametrize(
    ("frequency", "shape"),
    [
        (spec("poisson", mean=0.001), 0.01),
        (spec("poisson", mean=1e6), 0.05),
        (spec("negative_binomial", mean=1e6, size=3), 1.0),
        (spec("geometric", mean=300), 2.0),
        (spec("binomial", trials=1, probability=1), 3.0),
        (spec("binomial", trials=500, probability=1), 20.0),
        # Claims so alike that the total has one crest for each count. Coarse lattices agree on missing them.
        (spec("poisson", mean=1000), 1e5),
        (spec("poisson", mean=3), 1e6),
    ],
)
def test_levels_of_every_size_in_one_request(frequency, shape):
    result = aggregate_loss(distribution(frequency), gamma(shape), [0.9995, 1e-4, 0.5, 1 - 1e-10, 0.995])
    assert_right(result, GammaSeries.of(frequency, shape, 1.0))


def test_a_geometric_count_of_a_million_exponential_claims_is_exponential():
    for row in aggregate_loss(distribution("geometric", mean=1e6), gamma(1), [1e-4, 0.5, 1 - 1e-10]).risk:
        var = (1e6 + 1) * (-math.log1p(-row.level) - math.log1p(1e-6))
        assert abs(row.var - var) <= row.var_error <= 1e-5 * var
        assert row.tvar == pytest.approx(var + 1e6 + 1, rel=1e-5)


@pytest.mark.parametrize("mean", [0.01, 10, 1e6])
def test_a_tail_with_no_mean(mean):
    # Lévy claims, whose sums are Lévy: P(k claims > x) = erf(k / √(2x)).
    levy = distribution("inverse_gaussian", mean=1e100, shape=1)
    claims, masses = count_masses(spec("poisson", mean=mean))
    for row in aggregate_loss(poisson(mean), levy, [0.995, 1 - 1e-9]).risk:
        tails = [masses @ special.erf(claims / np.sqrt(2 * (row.var + side * row.var_error))) for side in (1, -1)]
        assert tails[0] <= 1 - row.level <= tails[1]
        assert row.var_error < 1e-5 * row.var


@pytest.mark.parametrize(
    ("mean", "amounts"),
    [
        (2, [700]),
        (1e5, [0.1]),
        (3, [100, 250, 1000]),
        (1000, [2.65, 6.47]),
        (4, [1, math.pi, math.e]),
        (160, [19.166647970840724, 4.929438406663986]),
        (0.0107, [381.1577, 176.1669, 40.58097, 75.66265]),
        (5, [1e-7, 1e7]),
    ],
)
def test_atoms_stay_atoms(mean, amounts):
    truth = poisson_atoms_and_gamma([mean / len(amounts)] * len(amounts), amounts)
    levels = [0.3, 0.9895, 0.9999]
    x = [truth.quantile(level) * factor for level in levels for factor in (1, 1 - 1e-9)]
    result = aggregate_loss(poisson(mean), empirical(*amounts), levels, x=x)
    assert [(row.var, row.tvar) for row in result.risk] == [pytest.approx(truth.risk(p), rel=1e-8) for p in levels]
    assert result.cdf == pytest.approx([truth.cdf(point) for point in x], abs=1e-8)
    assert not result.warnings


def test_a_level_that_ties_with_a_jump_belongs_to_it():
    result = aggregate_loss(distribution("binomial", trials=2, probability=0.5), empirical(10), [0.25, 0.75, 0.7501])
    assert [row.var for row in result.risk] == [0, 10, 20]


@pytest.mark.parametrize("method", ["fft", "panjer"])
@pytest.mark.parametrize("amounts", [[5.0], [3.0, 7.5], [3.0, math.sqrt(50)]])
def test_atoms_beside_a_density(amounts, method):
    severity = mixture((0.8, empirical(*amounts)), (0.2, gamma(2, 3)))
    truth = poisson_atoms_and_gamma([2.4 / len(amounts)] * len(amounts), amounts, 0.6, 2, 3)
    assert_right(aggregate_loss(poisson(3), severity, [0.1, 0.5, 0.9, 0.995], method=method), truth)


@pytest.mark.parametrize(("mean", "rounded"), [(0.3, 0), (8, 0), (40, 0.995)])
def test_a_sample_of_losses(mean, rounded):
    generator = np.random.default_rng(3)
    losses = generator.lognormal(0, 0.8, 400) * 4e4 / (mean + 8)
    losses = np.where(generator.random(400) < rounded, np.round(losses, -2), np.round(losses)).astype(int)
    # The whole law, by a plain transform on whole numbers. The sample that is sent is a hair off them.
    spectrum = np.fft.rfft(np.bincount(losses) / losses.size, 2**19)
    cdf = np.cumsum(np.fft.irfft(np.exp(mean * (spectrum - 1))))
    result = aggregate_loss(poisson(mean), empirical(*losses * (1 + 1e-10 * np.sin(losses))), [0.9, 0.995])
    for row in result.risk:
        assert abs(row.var - np.searchsorted(cdf, row.level)) <= row.var_error + 1e-9 * row.var
        assert row.var_error <= 1e-5 * row.var or "approximation" in codes(result)


def test_observed_losses_spliced_to_a_pareto_tail():
    body, tail = empirical(1, 2, 2, 4, 7, 50), distribution("pareto", alpha=1.2, theta=10)
    parts = {"components": [body.to_dict(), tail.to_dict()], "breaks": [10], "weights": [0.9, 0.1]}
    # The plainest transform: the tail rounded to a very fine lattice, on which the atoms already lie.
    step, nodes = 2.0**-9, 2**19
    masses = -0.1 * np.diff(np.minimum((10 / (step * (np.arange(nodes) + 0.5))) ** 1.2, 1), prepend=1)
    np.add.at(masses, np.array([1, 2, 2, 4, 7]) * 512, 0.18)
    damping = np.exp(-20 * np.arange(nodes) / nodes)
    cdf = np.cumsum(np.fft.irfft(np.exp(4 * (np.fft.rfft(masses * damping) - 1))) / damping)[: nodes // 2]
    low, high = aggregate_loss(poisson(4), distribution({"model": "spliced", **parts}), [0.3, 0.99]).risk
    assert (low.var, low.var_error) == (step * np.searchsorted(cdf, 0.3), 0)
    assert abs(high.var - step * (np.interp(0.99, cdf, np.arange(cdf.size)) + 0.5)) <= high.var_error <= 1e-5 * high.var


def test_a_deductible_on_exponential_claims_only_thins_them():
    terms = Terms(attachment=2, share=0.5, inflation=0.25)
    result = aggregate_loss(poisson(30), distribution("exponential", scale=0.8), per_claim=terms)
    assert_right(result, GammaSeries.of(spec("poisson", mean=30 * math.exp(-2)), 1, 0.5))
    assert result.zero_probability == pytest.approx(math.exp(-30 * math.exp(-2)), rel=1e-12)


def test_a_limit_on_exponential_claims():
    # Inclusion and exclusion: min(X, 2) has the transform of X, plus e^-2 times that of 2 less that of 2 + X.
    rate, gone = 3, math.exp(-2)
    plain, atoms, shifted = np.meshgrid(np.arange(40), np.arange(14), np.arange(14))
    masses = stats.poisson.pmf(plain, rate) * (-1.0) ** shifted * (rate * gone) ** (atoms + shifted)
    masses /= special.factorial(atoms) * special.factorial(shifted)
    truth = GammaSeries(masses.ravel(), (plain + shifted).ravel(), 1.0, 2.0 * (atoms + shifted).ravel())
    levels = [0.3, truth.cdf(4.0) - 1e-3, 0.995]
    result = aggregate_loss(poisson(rate), distribution("exponential", scale=1), levels, per_claim=Terms(limit=2))
    assert_right(result, truth)
    assert (result.risk[1].var, result.risk[1].var_error) == (4, 0)


@pytest.mark.parametrize("mean", [0.05, 3, 1e4])
def test_the_cdf_keeps_its_digits_in_both_tails(mean):
    truth = GammaSeries.of(spec("poisson", mean=mean), 0.7, 100)
    x = [truth.quantile(level) for level in (1e-7, 0.4, 0.96, 1 - 1e-4, 1 - 1e-9)]
    result = aggregate_loss(poisson(mean), gamma(0.7, 100), x=[-1, *x, 1e300])
    assert result.cdf == pytest.approx([0, *map(truth.cdf, x), 1], rel=1e-5, abs=0)
    assert result.sf == pytest.approx([1, *map(truth.sf, x), 0], rel=1e-5, abs=0)
    assert not result.warnings


@pytest.mark.parametrize(
    "frequency",
    [
        spec("poisson", mean=748),
        spec("poisson", mean=5000),
        spec("negative_binomial", mean=40, size=0.5),
        spec("binomial", trials=50, probability=0.95),
        spec("binomial", trials=7, probability=1),
    ],
)
def test_panjer_where_the_plain_recursion_underflows_or_is_unstable(frequency):
    result = aggregate_loss(distribution(frequency), gamma(2, 500), [0.5, 0.995], method="panjer")
    assert_right(result, GammaSeries.of(frequency, 2, 500))


@pytest.mark.parametrize("method", ["fft", "panjer"])
@pytest.mark.parametrize(
    "frequency",
    [
        poisson(3).truncated(0),
        poisson(0.02).truncated(0),
        mixture((0.4, poisson(0)), (0.6, distribution("negative_binomial", mean=9, size=4))),
        empirical(0, 2, 2, 7),
    ],
    ids=repr,
)
def test_counts_that_are_truncated_mixed_or_observed(frequency, method):
    claims = np.arange(300.0)
    truth = GammaSeries(frequency.pdf(claims), 1.5 * claims, 10)
    result = aggregate_loss(frequency, gamma(1.5, 10), [0.5, 0.999], method=method)
    assert_right(result, truth)
    assert result.moments.mean == pytest.approx(truth.excess(0), rel=1e-12)


@pytest.mark.parametrize("name", FAMILIES)
def test_a_single_claim_of_any_family_has_its_own_risk(name):
    law = distribution(name, **{key: each.example for key, each in FAMILIES[name].parameters.items()})
    law = law.truncated(0) if law.support[0] < 0 else law
    result = aggregate_loss(distribution("binomial", trials=1, probability=1), law, [0.31, 0.999])
    for row in result.risk:
        assert abs(row.var - law.var(row.level)) <= row.var_error + 1e-12 * row.var
        assert row.tvar == pytest.approx(law.tvar(row.level), rel=1e-5)


@pytest.mark.parametrize(
    ("method", "frequency", "shape", "level"),
    [
        ("fft", spec("poisson", mean=46_000), 1e7, 1e-4),
        ("panjer", spec("negative_binomial", mean=2000, size=40), 1e8, 0.3),
    ],
)
def test_what_cannot_be_resolved_is_said_and_covered(method, frequency, shape, level):
    result = aggregate_loss(distribution(frequency), gamma(shape), [level], method=method)
    assert "approximation" in codes(result)
    assert abs(result.risk[0].var - GammaSeries.of(frequency, shape, 1).quantile(level)) <= result.risk[0].var_error


def test_a_quantile_beyond_the_floats_is_infinite():
    result = aggregate_loss(poisson(1e6), distribution("pareto", alpha=0.005, theta=1), [0.99])
    assert result.risk[0].var == math.inf
    assert "out_of_range" in codes(result)


def test_a_severity_below_zero_is_refused_unless_that_is_negligible():
    with pytest.raises(InvalidInputError, match="truncation") as refusal:
        aggregate_loss(poisson(3), distribution("normal", location=100, scale=40))
    assert refusal.value.field == "severity"
    result = aggregate_loss(poisson(3), distribution("normal", location=100, scale=5), [0.9])
    claims, masses = count_masses(spec("poisson", mean=3))
    assert masses[1:] @ stats.norm.sf(result.risk[0].var, 100 * claims[1:], 5 * claims[1:] ** 0.5) == pytest.approx(
        0.1, rel=1e-4
    )


@pytest.mark.parametrize("frequency", [gamma(2), empirical(1, 2.5), empirical(-1, 2), poisson(1e12)], ids=repr)
def test_a_frequency_must_be_a_count(frequency):
    with pytest.raises(InvalidInputError, match=r"^frequency"):
        aggregate_loss(frequency, gamma(2))


def test_a_claim_too_small_for_floating_point_gives_a_total_of_0_within_a_stated_error():
    result = aggregate_loss(distribution("poisson", mean=1), distribution("gamma", shape=5e-324, scale=5e-324))
    assert all(row.var <= row.var_error < 1e-290 for row in result.risk)
    assert "approximation" in codes(result)
