"""Adding up claims on a lattice by the fast Fourier transform."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from quantail.aggregate.exact.claim import Discrete
from quantail.aggregate.frequency import Frequency
from quantail.numerics.special import Floats

EPSILON = 2.0**-52
_LOG_NEGLIGIBLE = -48.0


Spectrum = NDArray[np.complex128]


class CountLaw(Protocol):
    def log_pgf(self, t: Spectrum) -> Spectrum: ...


@dataclass(frozen=True)
class Lattice:
    """The `size` nodes from number `first`, of which `count` are read. A claim covers `cells` at most."""

    step: float
    first: int
    size: int
    count: int
    cells: int
    # The log of the ratio between the weights of neighbouring nodes.
    tilt: float

    def spectrum(self, sequence: Floats) -> Spectrum:
        spectrum: Spectrum = fft.rfft(sequence * np.exp(self.tilt * np.arange(sequence.size)), self.size)
        return spectrum

    def claim_spectrum(self, claim: Discrete) -> Spectrum:
        """E[z^Y] - 1, from the survival function. It keeps its digits when a million claims multiply it."""
        advance = _turns(self.size) * math.exp(self.tilt) + math.expm1(self.tilt)
        return advance * self.spectrum(claim.survival) - claim.absent

    def invert(self, logs: Spectrum) -> Floats:
        """The sequence, at the nodes that are read, whose transform has these logs."""
        peak = logs.real.max()
        if not peak > -np.inf:
            return np.zeros(self.count)
        significant = logs.size - np.argmax(logs.real[::-1] > peak + _LOG_NEGLIGIBLE)
        tilted = fft.irfft(np.exp(logs[:significant] - peak), self.size)
        tilted = np.roll(tilted, -(self.first % self.size)) if self.first else tilted
        untilting = peak - self.tilt * self.first - self.tilt * np.arange(self.count)
        sequence: Floats = tilted[: self.count] * np.exp(np.minimum(untilting, 600))
        return sequence


@cache
def _turns(size: int) -> Spectrum:
    """z - 1 around the unit circle. Sizes are powers of two, so the cache stays small."""
    angles = np.arange(size // 2 + 1) * (math.pi / size)
    turns: Spectrum = -2 * np.sin(angles) ** 2 - 1j * np.sin(2 * angles)
    return turns


def log_transform(lines: Iterable[tuple[CountLaw, Discrete]], lattice: Lattice) -> Spectrum:
    return np.asarray(sum(counts.log_pgf(lattice.claim_spectrum(claim)) for counts, claim in lines))


def by_transform(lines: Iterable[tuple[Frequency, Discrete]], lattice: Lattice) -> tuple[Floats, float]:
    """The probabilities of the total at the nodes, and the log of a bound on the rounding error of a tilted sum."""
    logs: Spectrum = np.zeros(1, complex)
    roundings = 16 + 8 * lattice.first / lattice.cells
    for counts, claim in lines:
        t = lattice.claim_spectrum(claim)
        line_logs = counts.log_pgf(t)
        logs = logs + line_logs
        # Each rounding error of the claim's transform is multiplied by the slope of the count's.
        slope = np.exp(counts.log_pgf_slope(t[:1].real.copy())[0] - line_logs[0].real)
        roundings += 16 * min(np.fmax(abs(t[0]) * slope, 0), 1e100)
    return lattice.invert(logs), float(logs[0].real + math.log(roundings * EPSILON))
