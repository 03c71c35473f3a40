import numpy as np
import pytest
from scipy import stats

from quantail.diagnostics.null_laws import ad_p_value, cvm_p_value, ks_p_value


@pytest.mark.parametrize("n", [1, 2, 7, 60, 1000, 1001, 50_000])
def test_kolmogorov_smirnov_follows_the_exact_law(n):
    distances = np.minimum(np.linspace(0.1, 3, 15) / n**0.5, 1)
    found = [ks_p_value(distance, n) for distance in distances]
    assert found == pytest.approx(stats.kstwo.sf(distances, n), abs=1e-6 if n <= 1000 else 3e-5)


@pytest.mark.parametrize(("statistic", "p_value"), [(1.9329578327, 0.10), (2.4923671600, 0.05), (3.8781250216, 0.01)])
def test_anderson_darling_has_marsaglias_critical_values(statistic, p_value):
    assert ad_p_value(statistic) == pytest.approx(p_value, rel=1e-8)


def test_anderson_darling_keeps_its_digits_far_out():
    """There the law is that of its largest chi-square component, times the root of 3."""
    assert ad_p_value(400) == pytest.approx(np.sqrt(3) * stats.chi2.sf(800, 1), rel=2e-3, abs=0)


@pytest.mark.parametrize("n", [20, 500])
@pytest.mark.parametrize("power", [1, 1.1, 1.3])
def test_cramer_von_mises_agrees_with_scipy(n, power):
    result = stats.cramervonmises(np.random.default_rng(n).random(n) ** power, "uniform")
    assert cvm_p_value(result.statistic, n) == pytest.approx(result.pvalue, abs=0.05 / n**2)


def test_p_values_fall_from_one_to_zero():
    statistics = np.append(np.geomspace(1e-4, 1e4, 300), np.inf)
    for p_values in ([ad_p_value(each) for each in statistics], [cvm_p_value(each, 10) for each in statistics]):
        assert (p_values[0], p_values[-1]) == (1, 0)
        assert np.all(np.diff(p_values) < 1e-8)
