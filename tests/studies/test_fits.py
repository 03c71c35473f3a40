import json

import numpy as np

from quantail.fitting.observations import Observations
from quantail.options import FitOptions
from quantail.selection.comparison import Candidates, compare
from quantail.studies.fits import CompareStudy
from tests.results import in_full

LOSSES = np.random.default_rng(3).lognormal(0, 1, 80)
MODELS = ["gamma", "lognormal", "weibull"]


def study(models, bootstrap):
    return CompareStudy(Candidates.of(Observations.of(LOSSES), FitOptions(bootstrap=bootstrap), models=models))


def stored_outcomes(study):
    return json.loads(json.dumps([study.run(chunk) for chunk in study.split()]))


def test_combining_uses_what_the_chunks_found():
    outcomes = stored_outcomes(study(["gamma"], 9))
    outcomes[0]["packed"]["score"]["loglik"] = outcomes[0]["packed"]["fit"]["loglik"] = 123.0
    outcomes[1]["statistics"][0] = []
    assert study(["gamma"], 0).combine(outcomes[:1]).fits[0].loglik == 123
    assert study(["gamma"], 9).combine(outcomes).fits[0].gof.bootstrap.failed == 1


def test_outcomes_from_a_release_with_fewer_models_and_other_fields_still_give_the_right_result():
    outcomes = stored_outcomes(study(MODELS[1:], 9))
    del outcomes[0]["packed"]["fit"]["aic"]
    assert in_full(study(MODELS, 9).combine(outcomes)) == in_full(compare(LOSSES, MODELS, bootstrap=9))
