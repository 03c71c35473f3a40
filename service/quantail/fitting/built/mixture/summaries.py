"""A likelihood's summaries for a mixture, in which the amounts with atoms stay as they are."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from quantail.fitting.built.mixture.terms import LikelihoodTerms
from quantail.fitting.likelihood import Likelihood
from quantail.fitting.tally import Tally

# Groups and upper truncations are merged where there are more than this, times the fineness.
_RANGES = 130


class Summaries:
    def __init__(self, whole: Likelihood, atoms: Sequence[float] = ()) -> None:
        self._whole, self._atoms, at_atom = whole, atoms, np.isin(whole.exact.values, atoms)
        self._heaps = Tally(whole.exact.values[at_atom], whole.exact.weights[at_atom])
        self.without_atoms = replace(whole, exact=whole.exact.without(np.array(atoms))) if atoms else whole
        self._positive = all(np.all(each.values > 0) for each in (whole.censored, whole.truncation))
        self._terms: dict[float, LikelihoodTerms] = {}

    def likelihood(self, fineness: float) -> Likelihood:
        summary, heaps = self.without_atoms.summary(fineness, self._positive), self._heaps
        if not len(heaps):
            return summary
        exact = Tally.of(np.append(summary.exact.values, heaps.values), np.append(summary.exact.weights, heaps.weights))
        return replace(summary, exact=exact)

    def terms(self, fineness: float) -> LikelihoodTerms:
        if fineness not in self._terms:
            summary = self.likelihood(fineness)
            if len(summary.ceilings):  # They cancel the other terms only if none of those is summarised.
                summary = replace(self._whole, exact=summary.exact)
            self._terms[fineness] = LikelihoodTerms(summary, self._atoms, _RANGES * fineness)
        return self._terms[fineness]
