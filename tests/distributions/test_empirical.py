import numpy as np
import pytest

from quantail import InvalidInputError, distribution


def empirical(losses, **fields):
    return distribution({"model": "empirical", "losses": losses, **fields})


@pytest.mark.parametrize("unit", [1, 0.1, 1e300, 1e-300])
@pytest.mark.parametrize("truncation", [None, 2])
def test_weights_are_as_repeats_in_any_unit(unit, truncation):
    weighted = empirical([9, 1, 4, 4], weights=[3 * unit, 5 * unit, unit, unit], truncation=truncation)
    repeated, x = empirical([9] * 3 + [1] * 5 + [4] * 2, truncation=truncation), [0, 1, 3, 4, 9]
    for law in (weighted, distribution(weighted.to_dict())):
        for method, points in {"pdf": x, "cdf": x, "sf": x, "var": [0.4, 0.5, 0.7, 0.71], "tvar": [0.3, 0.6]}.items():
            assert getattr(law, method)(points) == pytest.approx(getattr(repeated, method)(points))
        assert (law.mean, law.sd, law.mode) == pytest.approx((repeated.mean, repeated.sd, repeated.mode))
        assert np.mean(law.sample(20_000)) == pytest.approx(repeated.mean, rel=0.02)


@pytest.mark.parametrize(("weights", "field"), [([1, 0], "weights[1]"), ([1], "weights"), ([1, "2"], "weights[1]")])
def test_bad_weights_are_named(weights, field):
    with pytest.raises(InvalidInputError) as refusal:
        empirical([1, 2], weights=weights)
    assert refusal.value.field == field
