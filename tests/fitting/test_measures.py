"""Figures read from many members at once are those of each member alone."""

import numpy as np
import pytest

from quantail.distributions.derived.truncated import Truncated
from quantail.distributions.registry import FAMILIES
from quantail.fitting.measures import Amounts, Members, measure_all
from quantail.numerics.special import quiet

FACTORS = np.array([[1.0], [1.03], [0.96]])


def members_of(family):
    params = {name: each.example for name, each in family.parameters.items()}
    held = {"degree", *family._held({})} - {"d1", "d2"}
    return Members(family, {name: np.float64(x) if name in held else x * FACTORS for name, x in params.items()}, 3)


def check(members, levels, observe):
    laws = [observe(members.member(row)) for row in range(members.count)]
    amounts = Amounts.at_levels(np.array(levels), with_tvar=True)
    found = measure_all(amounts.measure(observe, members.member(0)), members, len(amounts))
    assert found == pytest.approx(np.array([np.concatenate(law.var_and_tvar(levels)) for law in laws]), rel=1e-9)


# A splice has one formula for its head and one for its tail, and an array may need either or both.
@pytest.mark.parametrize("levels", [[0.02], [0.999], [0.3, 0.999]], ids=str)
@pytest.mark.parametrize("model", [name for name, family in FAMILIES.items() if not family.counts])
@quiet()
def test_every_family(model, levels):
    check(members_of(FAMILIES[model]), levels, lambda member: member)


@pytest.mark.parametrize("upper", [np.inf, 9000.0])
@pytest.mark.parametrize("model", ["gamma", "lomax", "gev"])
@quiet()
def test_truncated_laws(model, upper):
    check(members_of(FAMILIES[model]), [0.1, 0.99], lambda member: Truncated(member, 800.0, upper))
