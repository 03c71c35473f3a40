"""Composites, mixtures and splices go wherever a family does."""

import json
import pickle

import numpy as np
import pytest

import quantail
from quantail.distributions.built import composite
from quantail.errors import InvalidInputError
from quantail.fitting.observations import Observations
from quantail.operations.results import json_of
from quantail.options import FitOptions
from quantail.selection import comparison, mixtures
from quantail.studies.bootstrap import BootstrapStudy
from quantail.studies.estimator import EstimatorStudy
from quantail.studies.fits import CompareStudy

generator = np.random.default_rng(5)
LOSSES = np.concatenate([generator.lognormal(4, 0.4, 70), generator.lognormal(6.5, 0.7, 50)]).round(2)
WITH_PAYMENTS = np.append(LOSSES, [200.1] * 30)
RANKABLE = ["composite(weibull, frechet)", "mixture(gamma, lognormal)", "spliced(gamma, 150, lognormal)"]
MODELS = [*RANKABLE, "spliced(empirical, 500, gpd)", pytest.param("mixed_erlang_pareto", marks=pytest.mark.thorough)]


@pytest.fixture
def few_candidates(monkeypatch):
    monkeypatch.setattr(composite, "COMPOSITE_FAMILIES", ("weibull", "lomax"))
    monkeypatch.setattr(mixtures, "_FAMILIES", ("lognormal",))
    monkeypatch.setattr(mixtures, "MOST_COMPONENTS", 2)


def names(result):
    return [each.model for each in result.fits]


@pytest.mark.usefixtures("few_candidates")
def test_a_comparison_and_its_job_rank_composites_and_mixtures_beside_the_models():
    asked = {"models": ["gamma"], "composites": True, "mixtures": True}
    result = quantail.compare(LOSSES, **asked, diagnostics=False)
    assert names(result)[0] == "mixture(lognormal, lognormal)"
    assert {"gamma", "composite(weibull, lomax)", "composite(lomax, weibull)"} < set(names(result))
    study = CompareStudy(comparison.Candidates.of(Observations.of(LOSSES), FitOptions(diagnostics=False), **asked))
    outcomes = json.loads(json.dumps([study.run(each) for each in study.split()]))
    assert json_of(study.combine(outcomes)) == json_of(result)


@pytest.mark.usefixtures("few_candidates")
def test_a_comparison_names_the_model_that_brings_in_standard_payments():
    options = {"mixtures": True, "diagnostics": False}
    warnings = quantail.compare(WITH_PAYMENTS, ["gamma"], **options).warnings
    assert any('"mixture(lognormal, 200.1)"' in each.message for each in warnings)
    result = quantail.compare(WITH_PAYMENTS, ["mixture(lognormal, 200.1)"], **options)
    assert names(result)[0] == "mixture(lognormal, lognormal, 200.1)"
    assert not any("smooth mixture" in each.message for each in result.warnings)


def test_likelihoods_that_do_not_compare_are_not_ranked():
    with pytest.raises(InvalidInputError, match=r"models: .* only one has an atom at 200\.1"):
        quantail.compare(WITH_PAYMENTS, ["gamma", "mixture(gamma, 200.1)"])
    result = quantail.compare(LOSSES, ["gamma", "spliced(empirical, 500, gpd)"], diagnostics=False)
    assert (names(result), [each.model for each in result.failed]) == (["gamma"], ["spliced(empirical, 500, gpd)"])


def test_breaks_and_atoms_are_amounts_of_loss_under_a_shift_too():
    spliced = quantail.fit(LOSSES, "spliced", components=["gamma", "lognormal"], breaks=[150], shift=7.3)
    assert spliced.distribution.cdf(150) == pytest.approx(np.mean(LOSSES <= 150))
    mixed = quantail.fit(WITH_PAYMENTS, "mixture", components=["lognormal"], atoms=[200.1], shift=7.3)
    assert mixed.params["atom_1.weight"] == pytest.approx(30 / 150)


@pytest.mark.parametrize("model", ["mixture(gamma, mbbefd)", "spliced(swiss_re, 2, gpd)", "composite(gamma, mbbefd)"])
def test_a_law_with_an_atom_of_its_own_is_no_part(model):
    with pytest.raises(InvalidInputError, match=r"model: (mbbefd|swiss_re)"):
        quantail.fit(LOSSES, model)


@pytest.mark.parametrize("model", MODELS)
def test_a_built_model_is_resampled_and_studied(model):
    fit = pickle.loads(pickle.dumps(quantail.fit(LOSSES, model, levels=[0.9])))
    sent = quantail.distribution(fit.distribution.to_dict())
    assert sent.var(0.9) == pytest.approx(fit.risk[0].var)
    resampled = BootstrapStudy(Observations.of(LOSSES), model, replications=3, levels=[0.9]).result()
    assert resampled.refits.failed == 0
    assert set(resampled.uncertainty) <= set(fit.params)
    studied = EstimatorStudy(sent, model=model, sample_sizes=[200], replications=2, levels=[0.9]).result()
    assert studied.fits[0].failed == 0
    assert studied.risk[0].mean == pytest.approx(fit.risk[0].var, rel=0.5)


def test_a_report_calls_built_models_by_their_names():
    page = quantail.report(LOSSES, models=RANKABLE).html
    assert all(name in page for name in RANKABLE)
    assert "Parameters of mixture(gamma, lognormal)" in page or "Parameters of spliced(gamma" in page
