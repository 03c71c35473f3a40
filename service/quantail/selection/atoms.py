"""Atoms in a comparison. A loss at one counts by its probability and any other by its density, which do not compare."""

from collections.abc import Sequence

import numpy as np

from quantail.diagnostics.bins import rounding_step
from quantail.distributions.built.mixture import MOST_ATOMS, MixtureFamily, mixture
from quantail.distributions.families.lognormal import Lognormal
from quantail.distributions.families.mbbefd import DamageRatio
from quantail.distributions.family import Family
from quantail.errors import InvalidInputError
from quantail.fitting.observations import Observations
from quantail.formatting import as_sent
from quantail.notices import Notice

# A standard payment is so many of the losses and such a share, and so many times as common as its neighbours.
_FEWEST_PAYMENTS, _LEAST_SHARE, _HEAP = 10, 0.02, 5


def shared_atoms(observations: Observations, families: Sequence[type[Family]]) -> tuple[float, ...]:
    """The losses, less any shift, that are atoms of the models. Models that differ in these are refused."""
    amounts = observations.likelihood.exact.values - (observations.shift or 0.0)
    first, *others = (frozenset(atom for atom in _atoms_of(family) if atom in amounts) for family in families)
    for family, atoms in zip(families[1:], others, strict=True):
        if atoms != first:
            found = f"{families[0].name} and {family.name} cannot be ranked, since only one has an atom at"
            raise InvalidInputError(
                "models", f"{found} {as_sent(min(atoms ^ first))}. Compare those with the same atoms."
            )
    return tuple(sorted(first))


def _atoms_of(family: type[Family]) -> tuple[float, ...]:
    if issubclass(family, MixtureFamily):
        return family.atom_amounts
    return (1.0,) if issubclass(family, DamageRatio) else ()


def missing_atom_notices(observations: Observations, atoms: Sequence[float]) -> list[Notice]:
    amounts = (amount - (observations.shift or 0.0) for amount in standard_payments(observations))
    if not (missing := [amount for amount in amounts if amount not in atoms]):
        return []
    model = mixture(Lognormal, *sorted([*atoms, *missing][:MOST_ATOMS])).name
    found = "Some amounts are standard payments, which no smooth mixture describes."
    return [Notice("ties", f'{found} To rank mixtures with atoms there, send "{model}" as the only one of `models`.')]


def standard_payments(observations: Observations) -> list[float]:
    """The amounts that are far commoner than those around them, the commonest first. Mere rounding makes none."""
    exact = observations.likelihood.exact
    counts, lowest = exact.weights, observations.shift or 0.0
    claims = observations.n - counts @ (exact.values == 0)
    common = np.flatnonzero(counts >= max(_FEWEST_PAYMENTS, _LEAST_SHARE * claims))
    # Unless the losses fill a grid, two standard payments may be neighbours, so the commonest is passed over.
    step = rounding_step(exact)
    reach, passed = (1, 0) if step and np.median(np.diff(exact.values)) < 2.5 * step else (3, 1)
    heaps = []
    for at in common[np.argsort(-counts[common], kind="stable")].tolist():
        around = np.sort(np.append(counts[max(at - reach, 0) : at], counts[at + 1 : at + 1 + reach]))[::-1]
        if around.size > passed and counts[at] >= _HEAP * around[passed]:
            heaps.append(float(exact.values[at]))
    return [each for each in heaps if each >= lowest and not _at_a_deductible(observations, each)][:MOST_ATOMS]


def _at_a_deductible(observations: Observations, amount: float) -> bool:
    return bool(np.any((observations.losses == amount) & (observations.truncation == amount)))
