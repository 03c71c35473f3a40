"""The mixtures that a comparison tries, and the amounts that deserve atoms."""

import pickle

import numpy as np
import pytest

from quantail.fitting.estimate import estimate
from quantail.fitting.observations import Observations
from quantail.selection.atoms import standard_payments
from quantail.selection.mixtures import mixture_candidates
from quantail.selection.ranking import Score

LOSSES = np.random.default_rng(0).lognormal(6, 1, 1000).round(2)


def as_a_pool(work, shares):
    return [pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(work))(share))) for share in shares]


@pytest.mark.thorough
def test_it_finds_the_number_of_components():
    generator = np.random.default_rng(1)
    data = Observations.of(np.concatenate([generator.lognormal(mu, 0.35, 150) for mu in (3, 5, 7)]))
    fits = [estimate(data, name) for name in mixture_candidates(data, "bic", as_a_pool)]
    assert len(fits[0].family.families) == 3
    assert fits[0].bic == min(each.bic for each in fits)
    assert fits[0].bic <= estimate(data, "mixture(lognormal, lognormal, lognormal)").bic + 1e-6


def test_losses_that_suit_no_mixture_get_one_name_whose_fit_says_why():
    assert mixture_candidates(Observations.of([-1, *LOSSES]), "aic", as_a_pool) == ["mixture(lognormal, lognormal)"]


def test_standard_payments_come_commonest_first_even_side_by_side():
    losses = np.concatenate([LOSSES, [1128] * 40, [1128.001] * 90, [77] * 5, [0] * 20_000])
    assert standard_payments(Observations.of(losses)) == [0, 1128.001, 1128]


@pytest.mark.parametrize("step", [0.01, 10, 100, 1000])
def test_rounding_makes_no_standard_payment(step):
    assert standard_payments(Observations.of(np.round(LOSSES / step) * step + step)) == []


def test_a_limit_or_a_deductible_is_no_standard_payment():
    data = Observations.of(np.clip(LOSSES, 100, 2000), censored=LOSSES > 2000, truncation=100)
    assert standard_payments(data) == []


def test_only_cells_compare_a_fit_with_atoms_to_one_without():
    def gaps(unit):
        data = Observations.of(unit * np.append(LOSSES, [200] * 150))
        atom, smooth = (Score.of(estimate(data, each), "aic") for each in (f"mixture(gamma, {200 * unit})", "gamma"))
        return np.array([atom.value - smooth.value, atom.untied_value - smooth.untied_value])

    assert gaps(1) - gaps(100) == pytest.approx([2 * 150 * np.log(100), 0], abs=1e-3)
