"""What a law of damage ratios asks of the observations that it is fitted to."""

from collections.abc import Sequence

import numpy as np

from quantail.checks import refuse_where
from quantail.distributions.families.mbbefd import DamageRatio
from quantail.distributions.family import Family
from quantail.errors import InvalidInputError
from quantail.fitting.observations import Observations


def check_damage_ratios(observations: Observations, model: str) -> None:
    if observations.shift:
        raise InvalidInputError("shift", f"Does not go with {model}, whose total loss is at 1. Remove it.")
    if (ratios := observations.losses) is not None:
        counted = True if observations.weights is None else observations.weights > 0
        mend = "Divide each loss by its sum insured, and cap the ratio at 1."
        refuse_where((ratios > 1) & counted, "losses", f"Is above 1, and {model} is for damage ratios. {mend}")
        if observations.censored is not None:
            total = observations.censored & (ratios == 1) & counted
            refuse_where(total, "censored", "Marks a ratio of 1, which is a total loss and known exactly. Unmark it.")
    if (groups := observations.groups) is not None:
        found = f"Lies above 1, and {model} is for damage ratios. Send total losses as `losses` of 1, with `weights`."
        refuse_where((groups[:, 0] >= 1) & (groups[:, 2] > 0), "groups", found)


def check_comparable(observations: Observations, families: Sequence[type[Family]]) -> None:
    """At a total loss one kind of model has a probability and the other a density, and those cannot be ranked."""
    kinds = {issubclass(family, DamageRatio) for family in families}
    if len(kinds) > 1 and np.any(observations.likelihood.exact.values[-1:] == 1):
        found = "With total losses among the ratios, mbbefd and swiss_re cannot be ranked against a model with no atom"
        raise InvalidInputError("models", f"{found} at 1. Compare those two alone.")
