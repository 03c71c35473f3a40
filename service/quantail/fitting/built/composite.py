"""The maximum likelihood of a composite. Its spaces and limits let the general search find that."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import cast

from quantail.distributions.built.composite import Composite
from quantail.fitting.likelihood import Likelihood
from quantail.fitting.lockstep import Search
from quantail.fitting.parametrisation import Parametrisation
from quantail.fitting.peak import Peak
from quantail.fitting.search import search

# A weight with a lower log is about to round to 0.
_LEAST_LOG_WEIGHT = -600.0


def search_composite(family: type[Composite], likelihood: Likelihood, held: Mapping[str, float]) -> Search[list[Peak]]:
    """Beyond a truncation, one side can hide so much that the other's weight underflows. The law then ends there."""
    peaks = yield from search(family, likelihood, held)
    if not peaks:
        return peaks
    head, tail = cast(Composite, peaks[0].member).log_weights
    if tail < _LEAST_LOG_WEIGHT and len(likelihood.truncation):
        cut = family.cut_to((float(likelihood.truncation.values[0]), math.inf))
    elif head < _LEAST_LOG_WEIGHT and len(likelihood.ceilings):
        cut = family.cut_to((-math.inf, float(likelihood.ceilings[:, 1].max())))
    else:
        return peaks
    return [replace(peaks[0], parametrisation=Parametrisation(cut, peaks[0].parametrisation.space, held)), *peaks[1:]]
