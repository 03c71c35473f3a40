"""What atoms ask of a sample, and how they are kept out of its summaries."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from quantail.checks import refuse_where
from quantail.distributions.built.mixture import MixtureFamily
from quantail.errors import InvalidInputError
from quantail.fitting.likelihood import Likelihood
from quantail.fitting.observations import Observations
from quantail.fitting.tally import Tally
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


class Summaries:
    """A likelihood's summaries, in which the amounts with atoms stay as they are."""

    def __init__(self, whole: Likelihood, atoms: Sequence[float]) -> None:
        self._whole, at_atom = whole, np.isin(whole.exact.values, atoms)
        self._heaps = Tally(whole.exact.values[at_atom], whole.exact.weights[at_atom])
        self.without_atoms = replace(whole, exact=whole.exact.without(np.array(atoms))) if atoms else whole
        self._positive = all(np.all(each.values > 0) for each in (whole.censored, whole.truncation))

    def __call__(self, fineness: float) -> Likelihood:
        summary, heaps = self.without_atoms.summary(fineness, self._positive), self._heaps
        if not len(heaps):
            return summary
        exact = Tally.of(np.append(summary.exact.values, heaps.values), np.append(summary.exact.weights, heaps.weights))
        return replace(summary, exact=exact)
