import math

import numpy as np
import pytest
from scipy import stats

from quantail.fitting.observations import Observations
from quantail.selection.fit import fit
from quantail.studies.bootstrap import BootstrapStudy


def bootstrap(losses, model, **options):
    return BootstrapStudy(Observations.of(losses), model, **options).result()


def regular_sample(law, n):
    return law.ppf((np.arange(n) + 0.5) / n)


@pytest.mark.parametrize("method", ["percentile", "bias_corrected"])
def test_the_intervals_of_a_normal_scale_are_percentiles_of_a_chi_law(method):
    n = 15
    losses = regular_sample(stats.norm(100, 10), n)
    result = bootstrap(losses, "normal", replications=2000, confidence=0.8, interval_method=method, levels=[0.5])
    refits = stats.chi(n - 1, scale=losses.std() / math.sqrt(n))
    shift = 2 * stats.norm.ppf(refits.cdf(losses.std())) if method == "bias_corrected" else 0
    scale = result.uncertainty["scale"]
    assert scale.interval == pytest.approx(refits.ppf(stats.norm.cdf(shift + stats.norm.ppf([0.1, 0.9]))), rel=0.035)
    assert scale.se == pytest.approx(refits.std(), rel=0.05)
    assert result.risk[0].var_interval == pytest.approx(result.uncertainty["location"].interval)
    assert result.risk[0].tvar_interval[0] < result.risk[0].tvar < result.risk[0].tvar_interval[1]
    assert result.risk[0].interval_method == scale.method == method


def test_the_p_values_are_those_of_fit():
    losses = np.random.default_rng(0).gamma(2, 5, 60)
    result = bootstrap(losses, "lognormal", replications=99, seed=4)
    assert result.gof == fit(losses, "lognormal", bootstrap=99, seed=4).gof
    assert any("Ask for 200 replications" in notice.message for notice in result.warnings)


def test_a_pareto_has_an_exact_interval_for_its_end_and_no_limit_on_a_doubtful_tvar():
    losses = regular_sample(stats.pareto(1.15), 40)
    result = bootstrap(losses, "pareto", replications=200, levels=[0.9])
    theta = result.uncertainty["theta"]
    assert theta.interval[0] < 1 < theta.interval[1] == pytest.approx(losses.min())
    assert result.risk[0].tvar < result.risk[0].tvar_interval[1] == math.inf
    assert "infinite_moment" in {notice.code for notice in result.warnings}


def test_a_fit_at_the_edge_gets_p_values_but_no_intervals():
    result = bootstrap(regular_sample(stats.gamma(3), 40), "lomax", replications=30)
    assert result.uncertainty["alpha"].interval is result.risk[0].var_interval is None
    assert result.gof.ad.p_value == 1 / 31
    assert {"boundary", "not_applicable"} <= {notice.code for notice in result.warnings}
