"""Values that double precision gets wrong when it is used plainly, against 40-digit arithmetic."""

import mpmath as mp
import numpy as np
import pytest

from quantail import distribution
from quantail.numerics import special


@pytest.fixture(autouse=True)
def _many_digits():
    with mp.workdps(40), special.quiet():
        yield


def close_to(value, rel=1e-10):
    return pytest.approx(float(value), rel=rel, abs=0)


@pytest.mark.parametrize("a", [1e-6, 0.3, 7.0, 900.0, 1e6, 3e7])
@pytest.mark.parametrize("deviations", [-0.9, -6, 0.2, 5, 14, 3000])
@pytest.mark.thorough
def test_incomplete_gamma_far_into_both_tails(a, deviations):
    y = mp.mpf(a) * mp.exp(deviations / max(a, 1) ** 0.5) if deviations < 1 else a + deviations * (mp.sqrt(a) + 1)
    if y <= a:
        found, exact = (
            special.log_lower_gamma_scaled,
            mp.quad(lambda v: mp.exp(-a * v - y * mp.expm1(-v)), _breakpoints(a)),
        )
    else:
        found, exact = (
            special.log_upper_gamma_scaled,
            mp.quad(lambda v: mp.exp(a * v - y * mp.expm1(v)), _breakpoints(y)[:-1]),
        )
    assert np.exp(found(np.float64(a), np.float64(mp.log(y)))) == close_to(exact, 1e-9)


def _breakpoints(rate):
    return [0, *(mp.mpf(2) ** step / max(rate, 1) ** 0.5 for step in range(-6, 7)), mp.inf]


def student_sf(df, z):
    tail = mp.betainc(df / 2, 0.5, 0, df / (df + z * z), regularized=True) / 2
    return tail if z > 0 else 1 - tail


@pytest.mark.parametrize(("df", "z"), [(0.05, 1e200), (0.001, -1e200), (3, 1e120), (400, 300), (1e5, 45)])
def test_student_tail_below_the_smallest_float(df, z):
    assert distribution("student_t", location=0, scale=1, df=df).logsf(z) == close_to(
        mp.log(student_sf(mp.mpf(df), mp.mpf(z)))
    )


@pytest.mark.parametrize(("slant", "df"), [(7.6, 2.8), (-0.3, 1.2), (-60, 25), (1000, 4)])
@pytest.mark.parametrize("level", [1e-12, 0.02, 0.9, 1 - 1e-12])
def test_skew_t_in_both_tails(slant, df, level):
    mp.mp.dps, df = 20, mp.mpf(df)
    constant = 2 * mp.gamma((df + 1) / 2) / mp.gamma(df / 2) / mp.sqrt(mp.pi * df)

    def density(z):
        leaning = student_sf(df + 1, -slant * z * mp.sqrt((df + 1) / (df + z * z)))
        return constant * (1 + z * z / df) ** (-(df + 1) / 2) * leaning

    var, tvar = map(float, distribution("skew_t", location=0, scale=1, slant=slant, df=float(df)).var_and_tvar(level))
    sign, tail = (1, 1 - level) if level > 0.5 else (-1, level)

    def outward(power):
        """The integral of |z - var|^power times the density, from var to the nearer end."""
        knots = [-50, -20, -10, -4, -2, -1, 0, 1, 2, 3, 4, 6, 8, 20, 60, 250]
        if sign * var < 0:  # the density bends sharply where z passes 0
            knots = sorted(
                {*knots, *(side * 2.0**step / abs(slant * var) for side in (1, -1) for step in range(-1, 4))}
            )
        return mp.quad(
            lambda v: (y := abs(var) * mp.exp(v)) ** (power + 1) * density(var + sign * y),
            knots,
            maxdegree=3,
            method="gauss-legendre",
        )

    assert tail == close_to(outward(0), 1e-8)
    if sign > 0:
        assert tvar == close_to(var + outward(1) / tail, 1e-8)


def test_lognormal_truncated_where_its_tail_underflows():
    law = distribution("lognormal", mu=-2e5, sigma=300).truncated(1e4)

    def tail(x, shift=0):
        return mp.ncdf(shift - (mp.log(x) + 2e5) / 300)

    var, tvar = law.var_and_tvar(0.995)
    assert tail(var) / tail(1e4) == close_to(0.005, 1e-9)
    assert tvar == close_to(mp.exp(-2e5 + 300**2 / 2) * tail(var, 300) / tail(var), 1e-9)


def test_inverse_gaussian_tail_where_its_two_terms_cancel():
    mean, shape, x = mp.mpf(1e12), mp.mpf(1), mp.mpf(1e22)
    root = mp.sqrt(shape / x)
    exact = mp.ncdf(-root * (x / mean - 1)) - mp.exp(2 * shape / mean) * mp.ncdf(-root * (x / mean + 1))
    assert distribution("inverse_gaussian", mean=1e12, shape=1).sf(1e22) == close_to(exact)


@pytest.mark.parametrize("xi", [-3, -0.2, -1e-3, 1e-7, 0.09, 0.11, 0.245])
def test_gev_moments_through_xi_zero(xi):
    mp.mp.dps = 80
    g1, g2, g3, g4 = (mp.gamma(1 - order * mp.mpf(xi)) for order in (1, 2, 3, 4))
    law = distribution("gev", xi=xi, scale=1, location=0)
    assert law.mean == close_to((g1 - 1) / xi)
    assert law.variance == close_to((g2 - g1**2) / xi**2)
    assert law.excess_kurtosis == close_to(
        (g4 - 4 * g1 * g3 + 6 * g2 * g1**2 - 3 * g1**4) / (g2 - g1**2) ** 2 - 3, 1e-9
    )


def test_moments_of_a_truncated_tail_that_barely_has_them():
    # A Pareto above any amount is a Pareto from that amount.
    law = distribution("pareto", alpha=2.001, theta=1).truncated(50)
    assert law.moment(2) == close_to(50**2 * 2.001 / (2.001 - 2), 1e-9)
    assert law.moment(0.5) == close_to(50**0.5 * 2.001 / 1.501)


def test_moments_that_outrun_any_fixed_range_of_integration():
    assert distribution("lognormal", mu=2.606, sigma=1.974).moment(4) == close_to(
        mp.exp(4 * 2.606 + 8 * mp.mpf(1.974) ** 2)
    )
    xi, scale = mp.mpf(0.497), mp.mpf(6.975)
    exact = 100 + 20 * scale / (1 - xi) + 2 * scale**2 / (1 - xi) / (1 - 2 * xi)
    assert distribution("gpd", xi=0.497, scale=6.975, location=10).moment(2) == close_to(exact)


def test_log_skew_normal_mean_where_its_two_factors_cancel():
    mp.mp.dps = 80
    scale, slant = mp.mpf(7e13), mp.mpf(-2.5e16)
    exact = 2 * mp.exp(6 + scale**2 / 2) * mp.ncdf(scale * slant / mp.sqrt(1 + slant**2))
    assert distribution("log_skew_normal", location=6, scale=7e13, slant=-2.5e16).mean == close_to(exact)


@pytest.mark.parametrize("shape", [2e12, 2.5e20, 1e60])
def test_a_gamma_of_vast_shape_below_its_mean(shape):
    ratios = np.linspace(0.5, 0.989, 200)
    # The tail is the density over its slope, which is Laplace's method.
    expected = shape * (1 - ratios + np.log(ratios)) - np.log((1 - ratios) * np.sqrt(2 * np.pi * shape))
    assert distribution("gamma", shape=shape, scale=400).logcdf(400 * shape * ratios) == pytest.approx(expected)


def test_a_student_t_with_almost_no_degrees_of_freedom_has_half_its_mass_beyond_each_end():
    law, x = distribution("student_t", location=0, scale=1, df=1e-172), [-1e140, -1e100, -1, 1e100]
    assert [*law.cdf(x), *law.sf(x)] == pytest.approx([0.5] * 8)


@pytest.mark.parametrize("xi", [0.2, 0, -1, -7e13, -1e100])
def test_the_shape_of_a_gpd_follows_from_its_raw_moments(xi):
    law = distribution("gpd", xi=xi, scale=1000, location=1)
    with mp.workdps(500):
        raw = [mp.fprod(k / (1 - k * mp.mpf(xi)) for k in range(1, order + 1)) for order in range(5)]
        central = [mp.fsum(mp.binomial(n, k) * raw[k] * (-raw[1]) ** (n - k) for k in range(n + 1)) for n in (2, 3, 4)]
        expected = [1000 * mp.sqrt(central[0]), central[1] / central[0] ** 1.5, central[2] / central[0] ** 2 - 3]
    assert [law.sd, law.skewness, law.excess_kurtosis] == pytest.approx(
        list(map(float, expected)), rel=1e-12, abs=1e-300
    )


def test_a_beta_with_almost_all_its_mass_at_zero_keeps_its_thin_tail():
    x = np.array([1e-300, 1e-9, 0.3])
    tails = distribution("beta", a=2.5e-227, b=1).sf(x)
    assert tails == pytest.approx(-2.5e-227 * np.log(x), rel=1e-9, abs=0)


def test_a_negative_binomial_whose_mean_over_its_size_underflows_keeps_its_mean():
    law = distribution("negative_binomial", mean=1e-298, size=2.5e221)
    assert [law.sf(0), law.excess(0)] == pytest.approx([1e-298] * 2, rel=1e-9, abs=0)
