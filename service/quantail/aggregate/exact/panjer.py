"""Adding up claims on a lattice by Panjer's recursion."""

import math
from collections.abc import Iterable

import numpy as np

from quantail.aggregate.exact.claim import Discrete
from quantail.aggregate.exact.transform import Lattice
from quantail.aggregate.frequency import Frequency
from quantail.distributions.families.counts import PanjerFamily
from quantail.distributions.families.poisson_inverse_gaussian import PoissonInverseGaussian
from quantail.numerics.special import Floats

_RESCALE = 1e150
_NEGLIGIBLE = 1e-40


def by_recursion(lines: Iterable[tuple[Frequency, Discrete]], lattice: Lattice) -> tuple[Floats, float]:
    """The probabilities of one line's total at the nodes. Nothing is tilted, so no rounding error grows."""
    ((counts, claim),) = lines
    survival = claim.survival[: claim.survival.size - np.argmax(np.abs(claim.survival[::-1]) > _NEGLIGIBLE)]
    above_zero = survival[0] + claim.absent
    masses = np.concatenate([[1 - above_zero], survival - np.append(survival[1:], 0.0)])
    nodes = lattice.first + lattice.count
    total = np.zeros(nodes)
    for weight, family in counts.terms:
        if isinstance(family, PoissonInverseGaussian):
            level, sloped = np.zeros(nodes), _clusters(family, masses, above_zero, nodes)
        elif family.contagion * nodes < -1 or family.contagion * family.mean * above_zero < -0.5:
            # Beyond as many nodes as it has trials, a binomial's recursion is unstable. Its total is one trial's power.
            total += weight * _power(family, masses, nodes)
            continue
        else:
            odds = family.contagion * family.mean
            level, sloped = np.outer(np.array([odds, family.mean - odds]) / (1 + odds * above_zero), masses)
        total += weight * _recur(level, sloped, float(family.log_pgf(np.array([-above_zero]))[0]), nodes)
    return total[lattice.first :], -math.inf


def _clusters(family: PoissonInverseGaussian, masses: Floats, above_zero: float, nodes: int) -> Floats:
    """This count is a Poisson number of clusters of claims. These are the rates of clusters with each total.

    They are the series of the log of the generating function, which solves a quadratic (Willmot's recursion).
    """
    root = math.sqrt(1 + 2 * family.contagion * family.mean * above_zero)
    rates, mirrored = np.zeros(nodes), np.zeros(nodes)
    rates[1 : masses.size] = family.mean / root * masses[1:nodes]
    pairing = family.contagion / (2 * root)
    for node in range(1, nodes):
        rate = rates[node] + pairing * rates[1:node].dot(mirrored[nodes - node + 1 :])
        # Subnormal products would slow every later step.
        rates[node] = mirrored[nodes - node] = rate if abs(rate) > 1 / _RESCALE else 0.0
    return rates


def _recur(level_rates: Floats, sloped_rates: Floats, log_scale: float, nodes: int) -> Floats:
    """P(n) is the sum over j of (level_rates[j] + sloped_rates[j] j / n) P(n - j), from P(0) = exp(log_scale)."""
    reach = level_rates.size - 1
    weights = np.array([level_rates, sloped_rates * np.arange(reach + 1)])[:, :0:-1].copy()
    # P(total = 0) underflows from about 745 claims, so the recursion starts at 1 and carries the scale as a log.
    padded = np.zeros(reach + nodes)
    padded[reach], alive = 1.0, 0
    for node in range(1, nodes):
        back = min(node, reach)
        level, slope = weights[:, reach - back :].dot(padded[reach + node - back : reach + node]).tolist()
        padded[reach + node] = value = level + slope / node
        if abs(value) > _RESCALE:
            padded[alive : reach + node + 1] /= _RESCALE
            log_scale += math.log(_RESCALE)
            alive += int(np.argmax(padded[alive : reach + node + 1] != 0))
    half: float = np.exp(log_scale / 2)
    return padded[reach:] * half * half


def _power(family: PanjerFamily, masses: Floats, nodes: int) -> Floats:
    trials = round(-1 / family.contagion)
    trial = masses * (family.mean / trials)
    trial[0] += 1 - family.mean / trials
    start, total = 0, np.ones(1)
    for bit in f"{trials:b}":
        start, total = 2 * start, np.convolve(total, total)[: max(nodes - 2 * start, 1)]
        if bit == "1":
            total = np.convolve(total, trial)[: max(nodes - start, 1)]
        matters = np.abs(total) > _NEGLIGIBLE
        first, last = int(matters.argmax()), total.size - int(matters[::-1].argmax())
        start, total = start + first, total[first:last]
    return np.concatenate([np.zeros(min(start, nodes)), total, np.zeros(nodes)])[:nodes]
