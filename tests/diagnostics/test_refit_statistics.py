import numpy as np
import pytest

from quantail.diagnostics.fit_tests import measure_statistics
from quantail.diagnostics.refit_statistics import statistics_of
from quantail.distributions.registry import FAMILIES
from quantail.errors import InvalidInputError
from quantail.fitting.estimate import Estimate
from quantail.fitting.observations import Observations


@pytest.mark.parametrize("model", [name for name, family in FAMILIES.items() if not family.counts])
def test_many_samples_at_once_get_the_statistics_of_each_alone(model):
    example = {name: each.example for name, each in FAMILIES[model].parameters.items() if each.default is None}
    laws = [FAMILIES[model](**{name: value * factor for name, value in example.items()}) for factor in (1, 0.99)]
    floor = float(laws[0].quantile(0.3))
    samples = [(law, Observations.of(law.sample(57, seed))) for seed, law in enumerate(laws)]
    samples += [(law, Observations.of(law.truncated(floor).sample(40, 2), truncation=floor)) for law in laws]
    samples.append((laws[0], Observations.of(laws[0].sample(30, 3), weights=[0.5, 1.5] * 15)))
    fits = [Estimate(law, sample, {}, "mle", 0.0) for law, sample in samples]
    *rows, failed = statistics_of([*fits, InvalidInputError("losses", "Too few.")])
    np.testing.assert_allclose(rows, [measure_statistics(sample, law) for law, sample in samples], rtol=1e-8)
    assert failed == ()
