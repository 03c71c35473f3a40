"""What atoms ask of a sample."""

import numpy as np

from quantail.checks import refuse_where
from quantail.distributions.built.mixture import MixtureFamily
from quantail.errors import InvalidInputError
from quantail.fitting.likelihood import Likelihood
from quantail.fitting.observations import Observations
from quantail.formatting import as_sent


def check_atoms(observations: Observations, likelihood: Likelihood, family: type[MixtureFamily]) -> None:
    if not (amounts := family.atom_amounts):
        return
    shift = observations.shift or 0
    if observations.losses is not None:
        losses = observations.losses - shift
        counted = True if observations.weights is None else observations.weights > 0
        stray = (losses <= 0) & ~np.isin(losses, amounts) & counted
        refuse_where(stray, "losses", f"Is not above {as_sent(shift)}, and is no atom. Remove it.")
    floors = -np.inf if observations.truncation is None else observations.truncation
    for index, amount in enumerate(amounts):
        unseen = not observations.seen_range[0] - shift < amount <= observations.seen_range[1] - shift
        if unseen or (observations.losses is not None and np.any((losses == amount) & (observations.losses == floors))):
            found = (
                f"A loss of {as_sent(amount + shift)} could not have been seen, as a loss must exceed its truncation"
            )
            raise InvalidInputError(f"atoms[{index}]", f"{found} and not its upper one. Move that, or remove the atom.")
    if len(likelihood.exact.without(np.array(amounts))) + len(likelihood.groups) < 2:
        raise InvalidInputError("atoms", "Leave fewer than two other amounts to fit. Send fewer atoms, or more losses.")
