"""The cell of a repeated amount leaves censored and grouped losses their own probability."""

import numpy as np
import pytest
from scipy import stats

from quantail import compare, distribution
from quantail.fitting.observations import Observations
from quantail.selection.ties import tie_gain

AMOUNTS, COUNTS = [1000, 2000, 3000, 4000], [24, 40, 51, 57]


def limited_at(limit):
    return {"losses": [*AMOUNTS, limit], "weights": [*COUNTS, 228], "censored": [0, 0, 0, 0, 1]}


def beside(*groups):
    return {"losses": AMOUNTS, "weights": COUNTS, "groups": groups}


@pytest.mark.parametrize("observed", [limited_at(4500), beside((4500, None, 228))])
def test_rounded_weibull_losses_under_a_limit_keep_their_model(observed):
    result = compare(**observed, models=["weibull", "pareto"], diagnostics=False)
    assert result.fits[0].distribution.to_dict()["model"] == "weibull"


@pytest.mark.parametrize(
    ("observed", "lowest", "highest"),
    [
        ({"losses": AMOUNTS, "weights": COUNTS}, 0, np.inf),
        (limited_at(2500), 0, np.inf),
        (limited_at(4000), 0, 4000),
        (limited_at(4200), 0, 4200),
        (limited_at(9000), 0, 4500),
        (beside((0, 700, 9), (4300, 6000, 20), (6000, None, 5)), 700, 4300),
        (beside((0, 100, 9)), 500, np.inf),
    ],
)
def test_an_outer_cell_is_closed_by_the_losses_beyond_it(observed, lowest, highest):
    law = stats.weibull_min(2, scale=6000)
    cells = np.diff(law.cdf([lowest, 1500, 2500, 3500, highest]))
    found = tie_gain(Observations.of(**observed).likelihood, distribution("weibull", shape=2, scale=6000))
    assert found == pytest.approx((law.logpdf(AMOUNTS) - np.log(cells)) @ COUNTS)
