"""A splice is at least as likely as its head or its tail alone, and as the splices that it contains."""

import numpy as np
import pytest
from scipy import optimize, stats

from quantail import fit
from quantail.fitting.estimate import estimate
from quantail.fitting.observations import Observations
from quantail.selection.nesting import containing
from tests.fitting import oracle

HEADS = {"lognormal": stats.lognorm, "gamma": stats.gamma, "weibull": stats.weibull_min, "exponential": stats.expon}
EVEN = (np.arange(60) + 0.5) / 60


def plain_head(model, losses):
    law = HEADS[model.partition("_")[0]]
    return law(*law.fit(losses, floc=0))


@pytest.mark.parametrize("seed", range(8))
def test_no_splice_is_less_likely_than_a_model_within_it(seed):
    rng = np.random.default_rng(seed)
    losses = [rng.lognormal(0, 1.3, 15), rng.gamma(2, 1, 40), rng.weibull(3, 25), rng.exponential(1, 12)][seed % 4]
    logliks = {model: estimate(Observations.of(losses), model).loglik for model in oracle.SPLICES}
    for model, loglik in logliks.items():
        assert all(logliks[larger] > loglik - 1e-3 for larger in containing(model))
        if model != "cooray_ananda":
            assert loglik > plain_head(model, losses).logpdf(losses).sum() - 1e-3


@pytest.mark.parametrize(
    ("model", "fixed"),
    [
        *((f"{head}_pareto", {}) for head in HEADS),
        ("lognormal_gpd_c2", {}),
        ("gamma_gpd", {"alpha": 1.5}),
        ("weibull_gpd", {"lambda": 2.0}),
    ],
)
def test_the_head_alone_is_named_and_gives_its_own_figures(model, fixed):
    # An exact lognormal has no use for a heavier tail. Nor has a uniform.
    losses = np.exp(stats.norm.ppf(EVEN)) if model.startswith("lognormal") else EVEN
    found, head = fit(losses, model, fixed=fixed, levels=[0.995]), plain_head(model, losses)
    assert found.converged
    assert found.distribution.params.items() >= fixed.items()
    assert found.loglik == pytest.approx(head.logpdf(losses).sum(), abs=1e-4)
    var = head.ppf(0.995)
    assert (found.risk[0].var, found.risk[0].tvar) == pytest.approx((var, head.expect(lb=var) / 0.005), rel=1e-3)
    assert found.risk[0].var_interval is None
    (message,) = (notice.message for notice in found.warnings if notice.code == "boundary")
    assert f"{model.partition('_')[0]} (theta beyond every loss)" in message.lower()


def test_the_head_alone_keeps_a_held_shape():
    found = fit(EVEN, "gamma_pareto", fixed={"shape": 2})
    assert found.loglik == pytest.approx(stats.gamma.logpdf(EVEN, 2, scale=EVEN.mean() / 2).sum(), abs=1e-6)


def test_a_profile_spans_the_head_alone_where_the_test_accepts_it():
    losses = stats.lomax(4).ppf(EVEN)
    found = fit(losses, "exponential_pareto", interval_method="profile", levels=[0.99])
    # The least scale of a plain exponential that the likelihood-ratio test accepts.
    floor = found.loglik - stats.chi2.ppf(0.95, 1) / 2
    least = optimize.brentq(lambda s: stats.expon.logpdf(losses, scale=s).sum() - floor, 1e-3, losses.mean())
    assert found.risk[0].var_interval[0] == pytest.approx(least * np.log(100), rel=1e-3)
    assert found.uncertainty["theta"].interval[1] == found.uncertainty["alpha"].interval[1] == np.inf


@pytest.mark.parametrize("model", sorted(oracle.SPLICES.keys() - {"cooray_ananda", "exponential_pareto"}))
def test_the_tail_alone_is_reached_and_gives_its_own_figures(model):
    shifted = model in ("exponential_gpd", "lognormal_gpd_c2")  # the others can narrow their head to a cliff
    peer = stats.lomax if shifted else stats.pareto
    losses = peer(1.5).ppf(EVEN)
    found, tail = fit(losses, model, levels=[0.5, 0.995]), peer(*peer.fit(losses, floc=0))
    assert found.loglik > tail.logpdf(losses).sum() - 1e-3
    if not shifted and model.endswith("pareto"):
        assert [row.var for row in found.risk] == pytest.approx(tail.ppf([0.5, 0.995]), rel=1e-4)
        assert found.distribution.mean == pytest.approx(tail.mean(), rel=1e-4)
