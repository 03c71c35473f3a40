"""Mixtures, against likelihoods and slow searches that share no code with them."""

import pickle

import numpy as np
import pytest

from quantail import distribution
from quantail.diagnostics.assessment import assess_fit
from quantail.distributions.built.mixture import mixture, params_of_component
from quantail.distributions.built.names import model_named
from quantail.distributions.registry import FAMILIES
from quantail.errors import InvalidInputError
from quantail.fitting.built.mixture.search import MixtureSearch
from quantail.fitting.built.mixture.surface import BlendSurface
from quantail.fitting.estimate import estimate
from quantail.fitting.observations import Observations
from quantail.numerics.newton import differences
from quantail.options import FitOptions
from tests.fitting import mixture_oracle as oracle

GENERATOR = np.random.default_rng(1)
LOSSES = np.append(GENERATOR.lognormal(5, 0.4, 150), GENERATOR.lognormal(7, 0.9, 150))
WITH_PAYMENTS = np.append(LOSSES, [200.0] * 60)
TWO = "mixture(lognormal, lognormal)"
thorough = pytest.mark.thorough


def fitted(model, losses=LOSSES, fixed=None, **data):
    return estimate(Observations.of(losses, **data), model, fixed=fixed)


def as_oracle(member):
    params = (params_of_component(member.params, at) for at in range(len(member.families)))
    parts = [(each.name, oracle.arguments(each.name, own)) for each, own in zip(member.families, params, strict=True)]
    return oracle.mixed(parts, member.weights)


def assert_reusable(fit):
    """The law that is sent gives the fit's own figures."""
    var, tvar = distribution(fit.distribution.to_dict()).var_and_tvar([row.level for row in fit.risk])
    assert [*var, *tvar] == pytest.approx([row.var for row in fit.risk] + [row.tvar for row in fit.risk], rel=1e-8)


@pytest.mark.parametrize(
    "kind", [kind if kind in ("everything", "groups") else pytest.param(kind, marks=thorough) for kind in oracle.KINDS]
)
def test_the_log_likelihood_is_the_textbooks_and_no_lower_than_the_truths(kind):
    data = oracle.observed(LOSSES, kind, np.random.default_rng(0))
    found = estimate(Observations.of(**data), TWO)
    assert found.loglik == pytest.approx(oracle.loglik(as_oracle(found.family), **data), abs=1e-6)
    truth = oracle.mixed([("lognormal", (np.exp(5), 0.4)), ("lognormal", (np.exp(7), 0.9))], [0.5, 0.5])
    assert found.loglik > oracle.loglik(truth, **data)
    assert_reusable(assess_fit(found, FitOptions(diagnostics=False)))


@thorough
@pytest.mark.parametrize("seed", range(6))
def test_random_starts_find_no_higher_peak(seed):
    generator = np.random.default_rng([18, seed])
    models = generator.choice(["lognormal", "gamma", "weibull"], 2 + (seed % 4 == 3)).tolist()
    scales, shapes = np.exp(5 + np.cumsum(generator.uniform(0.5, 1.5, 3))), generator.uniform(1, 3, 3)
    losses = np.concatenate(
        [generator.gamma(k * k, s / k / k, 130) for s, k, _ in zip(scales, shapes, models, strict=False)]
    )
    data = oracle.observed(losses, oracle.KINDS[seed % len(oracle.KINDS)], generator)
    slow = oracle.best_mixture(models, data, losses, generator)
    assert estimate(Observations.of(**data), f"mixture({', '.join(models)})").loglik > slow - 0.01 > -np.inf


@np.errstate(all="ignore")
def test_the_derivatives_by_components_are_those_of_the_whole():
    data = Observations.of(WITH_PAYMENTS, censored=WITH_PAYMENTS > 4000, truncation=40)
    family, search = model_named("mixture(gamma, weibull, 200)"), MixtureSearch(data.likelihood, [200.0])
    start = search._starts_of(search.slots(family, {}))[0]
    surface, runs = BlendSurface(search._coarse, [start], np.full(3, np.nan)), np.array([0])
    surface.climb(1e-3, 4)  # Far from a peak the two differ by their third derivatives.
    points, moving = surface.runs.points, list(surface._box.moving)
    spacings = np.full(points.shape, 1e-4)
    ours = surface._differences(runs, points, spacings)
    plain = differences(lambda each: surface._heights(runs, each), points, spacings, surface._box)
    assert ours[0][0, moving] == pytest.approx(plain[0][0, moving], rel=1e-4, abs=1e-10)
    assert ours[1][0][np.ix_(moving, moving)] == pytest.approx(plain[1][0][np.ix_(moving, moving)], rel=1e-4, abs=1e-11)


def test_like_components_are_in_order_of_their_medians_and_the_unit_changes_nothing():
    found, in_cents = fitted(TWO), fitted(TWO, 100 * LOSSES[::-1])
    assert found.n_params == 5
    assert found.family.derived["component_1.median"] < found.family.derived["component_2.median"]
    assert in_cents.family.quantile([0.1, 0.99]) == pytest.approx(100 * found.family.quantile([0.1, 0.99]), rel=1e-5)
    assert pickle.loads(pickle.dumps(found.family)).params == found.family.params


def test_a_mixture_is_no_less_likely_than_those_it_contains():
    losses = np.random.default_rng(2).gamma(2, 100, 80)
    larger = fitted("mixture(gamma, exponential)", losses)
    assert larger.loglik >= max(fitted(model, losses).loglik for model in ("gamma", "exponential")) - 1e-8


def test_a_component_that_could_only_be_a_spike_vanishes_and_leaves_the_tail_alone():
    losses = np.repeat(np.arange(1.0, 8), 9)
    found, alone = fitted(TWO, losses), fitted("lognormal", losses)
    assert found.boundary.startswith("a lognormal (component 2 vanishes, since only a spike")
    assert (found.loglik, found.family.tvar(0.99)) == pytest.approx((alone.loglik, alone.family.tvar(0.99)))
    assert assess_fit(found, FitOptions()).warnings[0].code == "boundary"


@pytest.mark.parametrize(
    "heap", [[200.0] * 60, [199.0, 200, 201] * 20, 9000 + np.arange(6.0)], ids=["one", "3", "close"]
)
def test_no_component_closes_in_on_ties_or_on_a_few_close_amounts(heap):
    params = fitted(TWO, np.append(LOSSES[150:], heap)).family.params
    assert min(params["component_1.sigma"], params["component_2.sigma"]) > 0.2


def test_a_narrow_component_of_many_amounts_is_found():
    generator = np.random.default_rng(3)
    params = fitted(TWO, np.append(generator.lognormal(7, 1, 2400), generator.lognormal(6, 0.01, 100))).family.params
    assert (params["weight_1"], params["component_1.sigma"]) == pytest.approx((0.04, 0.01), rel=0.25)


def test_a_component_at_its_own_edge_is_named():
    losses = np.append(np.random.default_rng(4).uniform(0, 10, 100), LOSSES[150:])
    assert (
        fitted("mixture(lomax, lognormal)", losses).boundary
        == "a mixture whose component 1 is an exponential (alpha → ∞)"
    )


def test_a_pareto_component_starts_at_its_best_loss():
    generator = np.random.default_rng(5)
    losses = np.append(generator.lognormal(0, 0.5, 150), tail := 2 * (1 + generator.pareto(1.5, 100)))
    fit = assess_fit(fitted("mixture(lognormal, pareto)", losses), FitOptions())
    assert np.isclose(losses, fit.params["component_2.theta"], rtol=1e-12).any()
    assert fit.loglik >= fitted("mixture(lognormal, pareto)", losses, {"component_2.theta": tail.min()}).loglik
    assert "component_2.theta" not in fit.uncertainty
    assert any("take component_2.theta as given" in each.message for each in fit.warnings)


@pytest.mark.parametrize("fixed", [{"component_1.mu": 7.0}, pytest.param({"weight_1": 0.3}, marks=thorough)])
def test_held_parameters_are_kept_and_the_rest_are_at_a_maximum(fixed):
    found = fitted(TWO, fixed=fixed)
    params, free = found.family.params, [name for name in found.family.params if name not in fixed]

    def height(point):
        member = type(found.family).unchecked(params | dict(zip(free, point, strict=True)))
        return oracle.loglik(as_oracle(member), LOSSES)

    assert (params | fixed, found.n_params) == (params, 4)
    with np.errstate(all="ignore"):
        assert oracle.climbed(height, [params[name] for name in free])[0] == pytest.approx(found.loglik, abs=1e-4)


def test_an_atom_has_its_share_with_a_binomial_error_and_the_rest_is_fitted_alone():
    found, rest = fitted("mixture(lognormal, 200)", WITH_PAYMENTS), fitted("lognormal")
    fit = assess_fit(found, FitOptions(interval_method="wald", levels=[0.4, 0.99]))
    assert list(fit.params.values()) == pytest.approx([1 / 6, *rest.family.params.values()], rel=1e-5)
    assert fit.loglik == pytest.approx(rest.loglik + 60 * np.log(1 / 6) + 300 * np.log(5 / 6))
    assert fit.uncertainty["atom_1.weight"].se == pytest.approx(np.sqrt(5 / 36 / 360), rel=1e-3)
    assert fit.risk[0].var == 200
    assert fit.gof.ks.statistic is None
    assert "ties" not in [each.code for each in fit.warnings]
    assert_reusable(fit)


def test_atoms_go_with_zeros_a_shift_and_a_truncation():
    zeros = fitted("mixture(lognormal, 0)", np.append(LOSSES, np.zeros(100)))
    assert zeros.family.params["atom_1.weight"] == pytest.approx(0.25, rel=1e-5)
    seen = WITH_PAYMENTS[WITH_PAYMENTS > 90]
    shifted = assess_fit(fitted("mixture(lognormal, 180)", seen, truncation=90, shift=20), FitOptions())
    plain = assess_fit(fitted("mixture(lognormal, 180)", seen - 20, truncation=70), FitOptions())
    assert np.ravel(shifted.distribution.atoms) == pytest.approx([200, 60 / seen.size], rel=1e-4)
    assert shifted.risk[0].var_interval == pytest.approx(np.add(plain.risk[0].var_interval, 20), rel=1e-6)
    assert_reusable(shifted)


def test_an_atom_with_no_losses_is_an_edge():
    assert "no atom at 333" in fitted("mixture(lognormal, 333)").boundary


@thorough
def test_a_profile_limit_is_where_the_held_fit_has_fallen_by_the_chi_square_quantile():
    found = fitted(TWO)
    for limit in assess_fit(found, FitOptions(interval_method="profile")).uncertainty["component_2.sigma"].interval:
        assert found.loglik - fitted(TWO, fixed={"component_2.sigma": limit}).loglik == pytest.approx(1.9207, abs=0.01)


@thorough
def test_a_bootstrap_accepts_the_true_mixture_with_an_atom_and_rejects_a_wrong_one():
    right, wrong = (
        assess_fit(fitted(model, WITH_PAYMENTS), FitOptions(bootstrap=19)).gof
        for model in ("mixture(lognormal, lognormal, 200)", "mixture(lognormal, 200)")
    )
    assert (right.bootstrap.failed, wrong.g.p_value) == (0, 0.05)
    assert right.g.p_value > 0.05


@pytest.mark.parametrize(
    ("parts", "field"),
    [
        (["gamma"], "components"),
        (["gamma"] * 7, "components"),
        ([200], "components"),
        (["gamma", "normal"], "components[1]"),
        (["poisson", "gamma"], "components[0]"),
        (["gamma", "empirical"], "components[1]"),
        (["gamma", 200, 200], "atoms[1]"),
        (["gamma", -1], "atoms[0]"),
        (["gamma", *range(11)], "atoms[10]"),
    ],
)
def test_bad_parts_are_refused_by_name(parts, field):
    with pytest.raises(InvalidInputError) as error:
        mixture(*(FAMILIES.get(part, part) for part in parts))
    assert error.value.field == field


@pytest.mark.parametrize(
    ("model", "data", "field"),
    [
        ("mixture(gamma, 200)", {"losses": WITH_PAYMENTS[WITH_PAYMENTS >= 200], "truncation": 200}, "atoms[0]"),
        ("mixture(gamma, 0)", {"losses": [-1, *LOSSES]}, "losses[0]"),
        ("mixture(gamma, 1, 2)", {"losses": [1, 2, 3] * 9}, "atoms"),
        ("mixture(gamma, gamma, gamma)", {"fixed": {"weight_1": 0.7, "weight_2": 0.6}}, "fixed"),
    ],
)
def test_losses_that_do_not_suit_are_refused_by_name(model, data, field):
    with pytest.raises(InvalidInputError) as error:
        fitted(model, **data)
    assert error.value.field == field
