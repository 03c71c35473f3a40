import numpy as np
import pytest

from quantail.diagnostics.assessment import own_tests
from quantail.diagnostics.bootstrap import Bootstrap
from quantail.diagnostics.gof import gof
from quantail.diagnostics.resampling import simulate_like
from quantail.distributions.registry import distribution
from quantail.errors import InvalidInputError
from quantail.fitting.estimate import estimate
from quantail.fitting.observations import Observations
from quantail.selection.fit import fit

LAW = distribution("lognormal", mu=7, sigma=1.2)
LOSSES = LAW.sample(100, 1)


def imitation(**fields):
    return simulate_like(Observations.of(**fields), LAW, np.random.default_rng(0))


def test_refitting_gives_the_published_critical_values_for_estimated_parameters():
    """Stephens's 5% points for a normal law with both parameters estimated, at n = 100."""
    bootstrap = Bootstrap.of(estimate(Observations.of(LOSSES), "lognormal"))
    statistics = np.array(bootstrap.statistics(range(1000)))[:, :3]
    assert np.mean(statistics > [0.0888, 0.746, 0.125], axis=0) == pytest.approx([0.05] * 3, abs=0.02)


def test_a_fit_has_a_p_value_only_from_a_bootstrap():
    plain, tested = fit(LOSSES, "lognormal").gof, fit(LOSSES, "lognormal", bootstrap=39).gof
    assert plain.ad.p_value is None
    assert tested.ad.p_value < tested.ad.naive_p_value == plain.ad.naive_p_value
    assert (tested.bootstrap.replications, tested.bootstrap.failed) == (39, 0)


def test_the_bootstrap_rejects_a_model_that_the_naive_p_value_lets_pass():
    losses = distribution("gamma", shape=2, scale=1).sample(120, 1)
    assert "poor_fit" not in [notice.code for notice in fit(losses, "lognormal", levels=[0.9]).warnings]
    assert "poor_fit" in [notice.code for notice in fit(losses, "lognormal", levels=[0.9], bootstrap=99).warnings]


def test_replications_depend_on_the_seed_and_not_on_their_order():
    found = estimate(Observations.of(LOSSES), "lognormal")
    bootstrap = Bootstrap.of(found, seed=7)
    backwards = bootstrap.statistics(reversed(range(20)))
    whole = fit(LOSSES, "lognormal", bootstrap=20, seed=7).gof
    assert bootstrap.combine(own_tests(found, simulated=True), backwards) == whole
    assert Bootstrap.of(found, seed=8).statistics([0])[0] != backwards[-1]


def test_failed_replications_are_counted_and_reported():
    found = estimate(Observations.of(LOSSES), "lognormal")
    result = Bootstrap.of(found).combine(own_tests(found), [(), (1e9,) * 6, (0.0,) * 6, (0.0,) * 6])
    assert (result.ks.p_value, result.bootstrap.failed) == (2 / 4, 1)
    assert "1 of 4" in result.warnings[-1].message


def test_gof_refits_unless_nothing_was_estimated():
    fitted = fit(LOSSES[LOSSES > 300], "lognormal", truncation=300, bootstrap=19)
    again = gof(LOSSES[LOSSES > 300], fitted.distribution, bootstrap=19)
    assert again.ad.p_value == fitted.gof.ad.p_value
    given = gof(LOSSES, LAW, bootstrap=399, estimated_params=0)
    assert given.ad.p_value == pytest.approx(given.ad.naive_p_value, abs=0.07)


def test_imitations_keep_each_truncation_point():
    floors = np.resize([0.0, 1e3, 1e9], 3000)
    sample = imitation(losses=floors + 1, truncation=floors)
    assert np.array_equal(sample.truncation, floors)
    assert gof(sample.losses, LAW, truncation=floors).ad.p_value > 0.01


def test_imitations_are_censored_at_the_same_limits_as_often():
    limits = np.resize([1000.0, 4000.0], 20_000)
    losses = LAW.sample(limits.size, 2)
    sample = imitation(losses=np.minimum(losses, limits), censored=losses > limits)
    amounts, counts = np.unique(sample.losses[sample.censored], return_counts=True)
    assert amounts.tolist() == [1000, 4000] == [1000, sample.losses.max()]
    assert counts == pytest.approx(10_000 * LAW.sf(amounts), rel=0.07)


def test_imitations_are_rounded_and_weighted_alike():
    sample = imitation(losses=[250, 500, 1250], weights=[20, 30, 50])
    assert sample.n == 100
    assert np.all(sample.losses % 250 == 0)
    assert sample.losses.min() == 250


def test_imitations_of_groups_fill_their_gaps_and_never_list_the_losses():
    groups = imitation(groups=[(0, 1000, 5e10), (2000, 3000, 5e10)]).groups
    assert groups[:, 2] / 1e11 == pytest.approx(np.diff(LAW.cdf([0, 1000, 2000, 3000, np.inf])), rel=1e-4)


def test_imitations_list_only_the_losses_outside_the_groups():
    sample = imitation(losses=LOSSES + 1000, groups=[(0, 1000, 100)])
    assert sample.n == 200
    assert sample.losses.min() > 1000


@pytest.mark.parametrize(
    "options",
    [
        {"weights": np.full(100, 1.5)},
        {"weights": np.full(100, 1e9)},
        {"groups": [(0, 1000, 10)]},
        {"diagnostics": False},
    ],
)
def test_what_cannot_be_simulated_is_refused(options):
    with pytest.raises(InvalidInputError) as error:
        fit(LOSSES, "lognormal", bootstrap=19, **options)
    assert error.value.field == "bootstrap"
