"""A group with no upper end says just what a censored loss does."""

import numpy as np
import pytest
from scipy import stats

import quantail
from quantail.distributions.registry import FAMILIES

LOSSES = stats.lognorm(0.8, scale=1800).ppf(np.linspace(0.1, 0.85, 40))
MODELS = [name for name, family in FAMILIES.items() if family.continuous]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("lowest", [[], [(None, 500, 3)]])
def test_open_groups_fit_as_censored_losses_do(model, lowest):
    options = {"levels": [0.9], "diagnostics": False, "fixed": {"scale": 1e5} if model == "beta" else None}
    grouped = quantail.fit(LOSSES, model, groups=[*lowest, (5000, None, 4), (7000, None, 2)], **options)
    censored = quantail.fit(
        [*LOSSES, *[5000] * 4, 7000, 7000], model, censored=[0] * 40 + [1] * 6, groups=lowest or None, **options
    )
    assert grouped.loglik == pytest.approx(censored.loglik, abs=0.01)
