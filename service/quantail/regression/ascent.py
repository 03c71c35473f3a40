"""Newton's method within bounds, for a likelihood of many coefficients and many rows.

A Hessian costs several gradients. So with many rows it is measured only where progress slows, and at the top; in
between, it is updated by the formula of Broyden, Fletcher, Goldfarb and Shanno (BFGS).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from quantail.numerics.special import Floats, Mask
from quantail.regression.surface import Place, Surface

# A gain of g in log-likelihood is a move of √(2g) standard errors.
_TOLERANCE = 1e-9
# A step this short that gains what was predicted has reached the top, and leaves the information as it was.
_LAST_GAIN = 1e-5
# With many rows, a test's last step may gain this share of the whole drop. That leaves it good to about 1e-4 of itself.
_LAST_SHARE = 0.02
# Where rounding or a kink stops the climb, it has arrived if no more than this was left to gain.
_NEGLIGIBLE = 1e-3
_ITERATIONS, _MOST_STALLS, _BACKTRACKS = 100, 3, 14
# With fewer rows, NumPy's cost for each call outweighs what an update saves.
_MANY_ROWS = 20_000
# In the surface's units. It doubles whenever a step that it shortened succeeds.
_FIRST_RADIUS = 2.0
# Of the largest curvature. A direction with less is flat, as far as floating point can tell.
_FLAT = 1e-14


@dataclass(frozen=True, eq=False)
class Summit:
    """Where a climb ended. `free` has the coefficients that could move."""

    surface: Surface
    place: Place
    free: Mask
    information: Floats
    converged: bool

    @cached_property
    def interior(self) -> Mask:
        position, surface = self.place.position, self.surface
        return surface.movable(self.free) & (position > surface.low) & (position < surface.high)

    @cached_property
    def covariance(self) -> Floats:
        """The inverse of the information, given whatever rests on a bound. A flat direction has a vast variance."""
        found, inside = np.zeros(self.information.shape), np.ix_(self.interior, self.interior)
        if not np.isfinite(self.information).all():
            return found + np.nan
        curvatures, moves = _principal_axes(self.information[inside], self.surface.units[self.interior])
        found[inside] = moves / np.abs(curvatures) @ moves.T
        return found

    def without(self, columns: slice) -> "Summit":
        """The top with these coefficients at 0, from where it would be if the surface were a quadratic.

        Only its height is wanted, for a test, so the climb stops sooner and measures no last Hessian.
        """
        surface, covariance, free, guess = self.surface, self.covariance, self.free.copy(), self.place.position.copy()
        if np.isfinite(covariance).all():
            guess -= covariance[:, columns] @ np.linalg.lstsq(covariance[columns, columns], guess[columns])[0]
        guess[columns], free[columns] = 0, False
        start = surface.at(np.clip(guess, surface.low, surface.high))
        share = _LAST_SHARE if start.eta.size > _MANY_ROWS else 0.0
        return _climb(surface, start, free, self.information, share * (self.place.loglik - start.loglik))


def climb(surface: Surface, start: Floats, free: Mask, known: Floats | None = None) -> Summit:
    """From `start`, with the information that is `known` there, if any."""
    return _climb(surface, surface.at(start), free, known, None)


def _climb(surface: Surface, here: Place, free: Mask, known: Floats | None, enough: float | None) -> Summit:
    """With `enough`, a step that gains less than that, and as predicted, ends the climb on an updated information."""
    size, movable, exact = here.position.size, surface.movable(free), enough is None
    information = np.full((size, size), np.nan) if known is None else known
    tolerance = (_TOLERANCE if exact else _LAST_GAIN) + 1e-14 * abs(here.loglik)
    measure, updating = known is None, not exact or here.eta.size > _MANY_ROWS
    gradient, step, radius, last_gain, stalls = np.zeros(size), np.zeros(size), _FIRST_RADIUS, np.inf, 0
    for _ in range(_ITERATIONS if here.loglik > -np.inf else 0):
        if measured := measure:
            gradient, information = surface.gradient_and_information(here)
        else:
            before, gradient = gradient, surface.gradient(here)
            information = _updated(information, step, before - gradient)
        if not np.isfinite(information.sum() + gradient.sum()):
            break
        step, gain, shortened = _newton_step(surface, here.position, movable, gradient, information, radius)
        if gain < tolerance and (measured or not exact):
            return Summit(surface, here, free, information, True)
        there, whole = _line_search(surface, here, step, tolerance) if gain >= tolerance else (here, False)
        gained = there.loglik - here.loglik
        as_predicted = whole and abs(gained - gain) < gain / 20 + tolerance / 10
        if as_predicted and gain < max(_LAST_GAIN * measured, enough or 0.0):
            return Summit(surface, there, free, information, True)
        stalls = stalls + measured if gained < min(tolerance, gain / 10) else 0
        if stalls == _MOST_STALLS or (measured and there is here):
            return Summit(surface, there, free, information, gain < _NEGLIGIBLE)
        nearly_there = exact and gain < 30 * _LAST_GAIN
        measure = not updating or not whole or gain > last_gain / 3 or nearly_there
        radius *= 2 if whole and shortened else 1
        step, here, last_gain = there.position - here.position, there, gain
    return Summit(surface, here, free, information, False)


def _principal_axes(information: Floats, units: Floats) -> tuple[Floats, Floats]:
    """Curvatures, and as columns the moves that have them. Jacobi's scaling keeps the digits of the small ones."""
    diagonal = np.abs(information.diagonal()) * units**2
    scales = units / np.sqrt(diagonal + _FLAT * diagonal.max(initial=0) + 1e-200)
    curvatures, directions = np.linalg.eigh(information * scales * scales[:, None])
    return np.where(np.abs(curvatures) < _FLAT, _FLAT, curvatures), directions * scales[:, None]


def _newton_step(
    surface: Surface, position: Floats, movable: Mask, gradient: Floats, information: Floats, radius: float
) -> tuple[Floats, float, bool]:
    """The step, its predicted gain, and whether the radius shortened it.

    Curvatures count by their size, so that it goes uphill. Whatever presses on a bound is left there.
    """
    at_low, at_high = position <= surface.low, position >= surface.high
    moving, step = movable & ~((at_low & (gradient < 0)) | (at_high & (gradient > 0))), np.zeros(position.size)
    if not moving.any():
        return step, 0.0, False
    units = surface.units[moving]
    curvatures, moves = _principal_axes(information[moving][:, moving], units)
    slopes, longest = gradient[moving] @ moves, radius / np.abs(moves / units[:, None]).max(axis=0)
    lengths = np.minimum(np.abs(slopes / curvatures), longest)
    step[moving] = moves @ np.copysign(lengths, slopes)
    if (outward := (at_low & (step < 0)) | (at_high & (step > 0))).any():
        return _newton_step(surface, position, moving & ~outward, gradient, information, radius)
    gain = lengths @ (np.abs(slopes) - np.abs(curvatures) * lengths / 2)
    return step, float(gain), bool((lengths == longest).any())


def _line_search(surface: Surface, here: Place, step: Floats, tolerance: float) -> tuple[Place, bool]:
    """The first place along the step that is no lower, or else `here`; and whether that is the whole step."""
    room = np.where(step < 0, surface.low, surface.high) - here.position
    # A step that would cross a bound is shortened to land on it.
    reach = min(float(np.min(room / step, where=step != 0, initial=np.inf)) * (1 + 1e-12), 1.0)
    for attempt in range(_BACKTRACKS):
        there = surface.at(np.clip(here.position + reach * 0.3**attempt * step, surface.low, surface.high))
        if there.loglik > here.loglik - (0 if attempt else tolerance / 10):
            return there, reach == 1 and not attempt
    return here, False


def _updated(information: Floats, step: Floats, fall: Floats) -> Floats:
    """BFGS: the nearest information under which this step makes the gradient fall as it did."""
    expected = information @ step
    if not (step @ fall > 0 and step @ expected > 0):
        return information
    changed: Floats = (
        information + np.outer(fall, fall / (step @ fall)) - np.outer(expected, expected / (step @ expected))
    )
    return changed
