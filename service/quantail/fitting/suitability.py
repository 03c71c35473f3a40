"""Whether a family can be fitted to some observations at all, and if not, the mend."""

import math
from collections.abc import Mapping

import numpy as np

from quantail.checks import refuse_where
from quantail.distributions.built.spliced import SplicedFamily
from quantail.distributions.families.mbbefd import DamageRatio
from quantail.distributions.family import Family
from quantail.errors import InvalidInputError
from quantail.fitting.built.pieces import check_breaks
from quantail.fitting.damage_ratios import check_damage_ratios
from quantail.fitting.likelihood import Likelihood
from quantail.fitting.observations import Observations
from quantail.formatting import as_sent


def suited_likelihood(observations: Observations, family: type[Family], held: Mapping[str, float]) -> Likelihood:
    if issubclass(family, DamageRatio):
        check_damage_ratios(observations, family.name)
    likelihood = observations.likelihood.less(observations.shift) if observations.shift else observations.likelihood
    if len(likelihood.groups):
        likelihood = likelihood.canonical()
    family._check_reach(*likelihood.reach, held)
    floor = family._floor(held)
    if floor > -math.inf:
        _check_floor(observations, family.name, floor)
        if not likelihood.complete:
            likelihood = likelihood.above(floor)
    if issubclass(family, SplicedFamily):
        check_breaks(likelihood, family, held, observations.shift or 0.0)
    field = "groups" if observations.losses is None else "losses"
    free = len(family.parameters) - len(held)
    if observations.n <= free:
        hint = " Weights are counts, not shares." if observations.weights is not None else ""
        message = f"{family.name} needs at least {free + 1} losses, and there are {observations.n:g}."
        raise InvalidInputError(field, f"{message}{hint} Send more, or choose a simpler model.")
    amounts = len(likelihood.exact) + len(likelihood.groups)
    fewest = 0 if "theta" in held or len(likelihood.groups) else family.fewest_amounts
    needed = max(free + (not len(likelihood.exact)), 2, fewest) if free else 1
    # Only uncensored amounts keep a splice's threshold from a spike.
    telling = 0 if fewest or amounts >= needed else _telling_censored(likelihood, free)
    if amounts == 1 < needed and not len(likelihood.censored) and not len(likelihood.groups):
        raise InvalidInputError(field, "All the losses are equal, so they show no spread to fit. Send more of them.")
    if amounts + telling < needed:
        kind = "groups with losses" if field == "groups" else "distinct uncensored amounts"
        message = f"{family.name} needs at least {needed} {kind}, and there are {amounts}."
        if amounts and len(likelihood.censored) and not fewest:
            message += f" Censored amounts above the smallest loss count too, and add {telling}."
        raise InvalidInputError(field, f"{message} Send more, or choose a simpler model.")
    if (
        len(likelihood.truncation)
        and observations.groups is None
        and np.all(observations.losses == observations.truncation)
    ):
        message = "Every loss equals its truncation point, which says nothing of its size. Send ground-up amounts."
        raise InvalidInputError("truncation", message)
    return likelihood


def _telling_censored(likelihood: Likelihood, free: int) -> int:
    """How many censored amounts show a spread, and so keep the law from closing in on the smallest loss."""
    limits, exact = likelihood.censored.values, likelihood.exact.values
    if free == 1 and exact.size:  # one parameter cannot both move a law to an amount and narrow it there
        return limits.size
    above = (limits > exact.min(initial=np.inf)) | (limits >= likelihood.groups[:, 1].min(initial=np.inf))
    return int(np.count_nonzero(above))


def _check_floor(observations: Observations, model: str, floor: float) -> None:
    shift = observations.shift or 0.0
    if (losses := observations.losses) is not None and losses.min() - shift <= floor:
        counted = True if observations.weights is None else observations.weights > 0
        if shift:
            message = f"Is not above {as_sent(floor + shift)}, where the shifted {model} starts."
            below = losses - shift < floor if floor else losses <= shift
            refuse_where(below & counted, "losses", f"{message} Remove it, or lower the shift.")
        elif floor:
            message = f"Is below the location of the {model}, {as_sent(floor)}. Remove it, or hold a lower location."
            refuse_where((losses < floor) & counted, "losses", message)
        else:
            mend = "Remove it, or choose a model for all real numbers, such as skew_t."
            refuse_where((losses < 0) & counted, "losses", f"Is negative, and {model} is for positive losses. {mend}")
            if zeros := np.count_nonzero(at_zero := (losses == 0) & counted):
                found = "1 loss is zero" if zeros == 1 else f"{zeros} losses are zero"
                mend = "Remove the zeros, and allow for them in the claim frequency."
                raise InvalidInputError(
                    f"losses[{at_zero.argmax()}]", f"{found}, and {model} is for positive losses. {mend}"
                )
    if (groups := observations.groups) is not None:
        found = f"Lies at or below {as_sent(floor + shift)}, where {model} has no losses."
        hidden = (groups[:, 1] - shift <= floor) & (groups[:, 2] > 0)
        refuse_where(hidden, "groups", f"{found} Remove it, or choose another model.")
