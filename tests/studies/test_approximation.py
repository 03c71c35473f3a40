import math

import pytest
from scipy import stats

from quantail.aggregate.compound import Compound
from quantail.distributions.registry import distribution
from quantail.studies.approximation import ApproximationStudy

# Always nine claims, so that the total is a gamma with a shape of 18.
GAMMA = Compound(distribution({"model": "empirical", "losses": [9]}), distribution("gamma", shape=2, scale=1))
HEAVY = Compound(distribution("poisson", mean=5), distribution("pareto", alpha=2.5, theta=1))


def test_the_errors_of_the_moment_methods_are_those_of_their_formulas():
    methods = ["normal", "translated_gamma"]
    result = ApproximationStudy({"gamma": GAMMA, "heavy": HEAVY}, [0.99], methods=methods).result()
    normal, gamma, heavy = result.rows
    exact = stats.gamma(18).ppf(0.99)
    assert result.exact[0].risk[0].var == pytest.approx(exact, rel=1e-5)
    assert normal.risk[0].var_relative_error == pytest.approx(stats.norm(18, 18**0.5).ppf(0.99) / exact - 1, abs=1e-5)
    assert (normal.replications, normal.ks_se) == (1, 0)
    assert max(gamma.ks, abs(gamma.risk[0].tvar_relative_error)) < 1e-5 < normal.ks
    assert (heavy.scenario, heavy.method) == ("heavy", "normal")
    (failed,) = result.failed
    assert (failed.scenario, failed.method, "third moment" in failed.reason) == ("heavy", "translated_gamma", True)


def test_the_error_of_a_simulation_is_that_of_a_sample_quantile():
    study = ApproximationStudy(
        {"gamma": GAMMA}, [0.9], methods=["simulation"], sample_sizes=[200, 3200], replications=80
    )
    total = stats.gamma(18)
    for row in study.result().rows:
        error = math.sqrt(0.09 / row.n) / total.pdf(total.ppf(0.9)) / total.ppf(0.9)
        assert row.risk[0].var_relative_rmse == pytest.approx(error, rel=0.25)
        assert (row.replications, row.degree) == (80, None)


def test_each_degree_and_size_has_a_row_whatever_the_order_of_the_chunks():
    def study():
        options = {"methods": ["snp_mle", "normal"], "degrees": [0, 4], "sample_sizes": [500, 4000], "replications": 3}
        return ApproximationStudy({"gamma": GAMMA}, **options)

    result, backwards = study().result(), study()
    rows = {(row.degree, row.n): row.ks for row in result.rows}
    assert list(rows) == [(None, None), (0, 500), (0, 4000), (4, 500), (4, 4000)]
    assert rows[0, 500] == pytest.approx(rows[None, None])  # With degree 0 the density is the normal.
    assert rows[4, 4000] < rows[0, 4000]
    assert backwards.combine(reversed([backwards.run(chunk) for chunk in reversed(backwards.split())])) == result
