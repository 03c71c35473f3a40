import numpy as np
import pandas as pd
import pytest

import quantail

DAYS = pd.Series(pd.date_range("2020-01-01", periods=40))
NOT_AMOUNTS = {
    "dates": DAYS,
    "dates with a zone": DAYS.dt.tz_localize("UTC"),
    "categories of dates": DAYS.astype("category"),
    "plain dates": DAYS.dt.date.tolist(),
    "NumPy dates": list(DAYS.to_numpy()),
    "durations": DAYS.diff().dropna(),
    "complex numbers": np.arange(1, 41) + 1j,
}


@pytest.mark.parametrize("name", NOT_AMOUNTS)
@pytest.mark.parametrize("call", [lambda losses: quantail.fit(losses, "normal"), quantail.describe, quantail.tail_fit])
def test_what_is_not_an_amount_is_refused(call, name):
    with pytest.raises(quantail.InvalidInputError, match=r"losses: .* holds (dates|complex)"):
        call(NOT_AMOUNTS[name])


@pytest.mark.parametrize(
    "losses", [np.ma.masked_equal([1, 2, -999, 4], -999), pd.Series([1, 2, None, 4], dtype="Int64")]
)
def test_a_missing_value_is_named(losses):
    with pytest.raises(quantail.InvalidInputError, match=r"losses\[2\]: .* missing"):
        quantail.fit(losses, "normal")
