import numpy as np
import pytest

from quantail.dependence.lookup import OctaveLookup


def test_an_octave_table_follows_a_function_from_zero_to_vast_amounts_and_then_stays_flat():
    table, x = OctaveLookup(np.log1p, 1e60), np.append(0, np.geomspace(1e-9, 9e59, 5000))
    # A straight line across a cell of width (1 + x) / 256 misses it by at most 1 / (8 * 256²).
    assert table(x) == pytest.approx(np.log1p(x), abs=2e-6)
    assert table(np.array([1e61, 1e300])) == pytest.approx(np.log1p([1e60, 1e60]), abs=0.01)
