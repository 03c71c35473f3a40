"""The slope and the curvature of the likelihood at a peak, for many samples at once."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from quantail.fitting.peak import Peak
from quantail.fitting.surfaces import Surfaces, surface_kind
from quantail.numerics.newton import differences, respaced
from quantail.numerics.special import Floats

# Against a bound only the slope is wanted.
_SPACING_AT_BOUND = 1e-7
# A spacing within this log of the one that the curvature asks for is near enough.
_NEAR_ENOUGH = 1.5


class Shape(NamedTuple):
    """The gradient along every axis, and the observed information along those where the peak is not on a bound."""

    gradient: Floats
    information: Floats
    # Of the differences that they come from.
    spacing: Floats


def peak_kind(peak: Peak) -> Hashable:
    """Peaks of one kind can share an array."""
    return surface_kind(peak.parametrisation, peak.likelihood), tuple(peak.ends), peak.climbed


def surfaces_of(peaks: Sequence[Peak]) -> Surfaces:
    return Surfaces([peak.parametrisation for peak in peaks], [peak.likelihood for peak in peaks])


def local_shapes(peaks: Sequence[Peak], surfaces: Surfaces) -> list[Shape]:
    """Of peaks of one kind. A climb has left good spacings behind; a solver's peak takes a few tries to find them."""
    owners, first = np.arange(len(peaks)), peaks[0]
    objective, box, interior = surfaces.objective(owners), surfaces.box(owners), list(first.interior)
    points, spacings = np.array([peak.point for peak in peaks]), np.array([peak.spacing for peak in peaks])
    widest = np.where(box.low < box.high, (box.high - box.low) / 2, 1)
    for tries_left in (0,) if first.climbed else (2, 1, 0):
        used = np.minimum(spacings, widest)
        used[:, list(first.ends)] = _SPACING_AT_BOUND
        gradients, hessians = differences(objective, points, used, box)
        if not tries_left:
            break
        wanted = respaced(used, hessians.diagonal(axis1=1, axis2=2), np.array([peak.loglik for peak in peaks]))
        near = (np.abs(np.log(wanted / used)[:, interior]) < _NEAR_ENOUGH).all(axis=1, keepdims=True)
        if near.all():
            break
        spacings = np.where(near, spacings, wanted)
    information = -(hessians / (used[:, :, None] * used[:, None]))[:, interior][:, :, interior]
    return list(map(Shape, gradients / used, information, used))
