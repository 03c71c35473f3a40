"""A splice whose density falls steeply at theta has all its mass far below, and so is its head's own law."""

import mpmath
import pytest

import quantail

STEEP = [
    ("gamma_gpd", {"alpha": 1e9, "theta": 2.5e24, "lambda_": 7e-204, "shape": 3}),
    ("gamma_pareto", {"alpha": 7e8, "theta": 2.5e162, "shape": 3}),
    ("gamma_pareto", {"alpha": 2e5, "theta": 10, "shape": 0.01}),
    ("gamma_pareto", {"alpha": 1e6, "theta": 10, "shape": 2e3}),
    ("weibull_pareto", {"alpha": 1e9, "theta": 10, "shape": 2.5}),
    ("exponential_gpd", {"alpha": 9e8, "theta": 10, "lambda_": 1}),
]


@pytest.mark.parametrize(("model", "params"), STEEP)
def test_a_steep_splice_is_its_head(model, params):
    law = quantail.distribution(model, **params)
    with mpmath.workdps(50):
        shape, theta = mpmath.mpf(params.get("shape", 1)), mpmath.mpf(params["theta"])
        power = shape if model.startswith("weibull") else 1
        t = (shape + (params["alpha"] + 1) * theta / (params.get("lambda_", 0) + theta) - 1) / power
        a = shape / power
        for level in (0.001, 0.5, 0.999999):
            x = float(law.quantile(level))
            y = t * (x / theta) ** power
            below = mpmath.gammainc(a, 0, y, regularized=True)
            density = power * y**a * mpmath.exp(-y) / mpmath.gamma(a) / x
            expected = [level, float(below), float(1 - below), float(density)]
            assert [float(below), law.cdf(x), law.sf(x), law.pdf(x)] == pytest.approx(expected, rel=1e-9)
        mean = theta * t ** (-1 / power) * mpmath.gamma(a + 1 / power) / mpmath.gamma(a)
    assert law.mean == pytest.approx(float(mean), rel=1e-9)


def test_a_steep_head_of_vast_shape_is_all_but_normal():
    law = quantail.distribution("gamma_gpd", alpha=1e12, theta=1e7, lambda_=1500, shape=2.5e16)
    mean = 2.5e16 * law.derived["scale"]
    for z in (-3, 0, 0.5, 4):
        x = mean * (1 + z / 2.5e16**0.5)
        assert [law.cdf(x), law.sf(x)] == pytest.approx([float(mpmath.ncdf(z)), float(mpmath.ncdf(-z))], rel=1e-5)


def test_a_steep_and_narrow_weibull_head_has_the_shape_of_a_mirrored_gumbel():
    law = quantail.distribution("weibull_pareto", alpha=7e16, theta=1000, shape=1e8)
    skewness = -12 * mpmath.sqrt(6) * mpmath.zeta(3) / mpmath.pi**3
    expected = [float(1e-5 * mpmath.pi / mpmath.sqrt(6)), float(skewness), 2.4]
    assert [law.sd, law.skewness, law.excess_kurtosis] == pytest.approx(expected, rel=1e-5)


def test_a_quantile_may_lie_further_below_theta_than_a_ratio_of_floats():
    law = quantail.distribution("weibull_pareto", alpha=1e4, theta=7e206, shape=0.025)
    expected = 7e206 * (-mpmath.log1p(-0.001) / (1 + 1e4 / 0.025)) ** 40
    assert law.quantile(0.001) == pytest.approx(float(expected), rel=1e-9, abs=0)
