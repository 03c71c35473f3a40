"""Adding up claims on a lattice by Panjer's recursion."""

import math
from collections.abc import Iterable

import numpy as np

from quantail.aggregate.exact.claim import Discrete
from quantail.aggregate.exact.transform import Lattice
from quantail.aggregate.frequency import Frequency
from quantail.distributions.families.counts import CountFamily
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
        # Beyond as many nodes as it has trials, a binomial's recursion is unstable. Its total is one trial's power.
        unstable = family.contagion * nodes < -1 or family.contagion * family.mean * above_zero < -0.5
        total += weight * (_power(family, masses, nodes) if unstable else _recur(family, masses, above_zero, nodes))
    return total[lattice.first :], -math.inf


def _recur(family: CountFamily, masses: Floats, above_zero: float, nodes: int) -> Floats:
    odds = family.contagion * family.mean
    constant, sloped = np.array([odds, family.mean - odds]) / (1 + odds * above_zero)
    reach = masses.size - 1
    weights = np.array([constant * masses, sloped * masses * np.arange(masses.size)])[:, :0:-1].copy()
    # P(total = 0) underflows from about 745 claims, so the recursion starts at 1 and carries the scale as a log.
    log_scale = float(family.log_pgf(np.array([-above_zero]))[0])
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


def _power(family: CountFamily, masses: Floats, nodes: int) -> Floats:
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
