"""The shape of the likelihood around its peaks: its curvature, and how far a quantity can move within a given drop."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from quantail.distributions.family import Family
from quantail.fitting.peak import Peak
from quantail.numerics.newton import differences, respaced
from quantail.numerics.search_space import ATTAINED, SEAM
from quantail.numerics.special import Floats, Numeric

# The step of the central differences, in standard errors.
_STEP = 1e-4
# A limit this many standard errors out, on an edge of the family, is that edge: the quantity is unbounded.
_UNBOUNDED = 1e3


def local_shape(peak: Peak) -> tuple[Floats, Floats]:
    """The gradient along every axis, and the observed information along those where the peak is not on a bound."""
    coords, spacing = peak.parametrisation, peak.spacing[None]
    objective = coords.objective(peak.likelihood)
    for _ in range(1 if peak.hessian.any() else 3):
        used = np.minimum(spacing, np.where(coords.low < coords.high, (coords.high - coords.low) / 2, 1))
        used[:, list(peak.ends)] = 1e-7
        gradients, hessians = differences(objective, peak.point[None], used, coords.box)
        spacing = respaced(used, hessians.diagonal(axis1=1, axis2=2), np.array([peak.loglik]))
    return gradients[0] / used[0], -(hessians[0] / np.outer(used, used))[np.ix_(peak.interior, peak.interior)]


def profile_limits(
    peaks: Sequence[Peak], measure: Callable[[Family], Numeric], index: int, error: float, drop: float
) -> tuple[float, float]:
    """The least and greatest of `measure(member)[index]` over the members within `drop` of the highest likelihood.

    The region may lie around several peaks, or in several spaces, so it is searched from each.
    """

    def quantity(member: Family) -> np.float64:
        return np.float64(np.atleast_1d(measure(member))[index])

    centre, floor = quantity(peaks[0].member), peaks[0].loglik - drop
    near = [peak for peak in peaks if peak.loglik > floor and peak.parametrisation.moving]
    # A limiting family may lack the quantity.
    regions = [_Region(peak, floor) for peak in near if peak is peaks[0] or not np.isnan(quantity(peak.member))]

    def limit(sign: int) -> float:
        # asinh keeps the optimiser's steps in proportion where the quantity grows exponentially.
        found = [
            region.farthest(lambda member: sign * np.arcsinh((quantity(member) - centre) / error)) for region in regions
        ]
        return math.nan if math.isnan(found[0]) else float(centre + sign * error * np.sinh(np.nanmax(found)))

    return limit(-1), limit(1)


class _Region:
    """The members around one peak whose log-likelihood is above `floor`, in coordinates that make it nearly a ball."""

    def __init__(self, peak: Peak, floor: float) -> None:
        self._peak, self._coords = peak, peak.parametrisation
        self._objective = peak.parametrisation.objective(peak.likelihood)
        self._floor = floor + self._objective(peak.point[None])[0] - peak.loglik
        gradients, information = local_shape(peak)
        curvature = np.diag(np.nan_to_num(gradients) ** 2)
        curvature[np.ix_(peak.interior, peak.interior)] = np.nan_to_num(information)
        moving = list(peak.parametrisation.moving)
        sizes, directions = np.linalg.eigh(curvature[np.ix_(moving, moving)])
        self._axes = np.zeros((len(moving), peak.point.size))
        self._axes[:, moving] = (directions / np.sqrt(np.maximum(np.abs(sizes), 1.0))).T
        self._offsets = _STEP * np.concatenate([np.eye(len(moving)), -np.eye(len(moving))])

    def _point(self, z: Floats) -> Floats:
        return np.clip(self._peak.point + z @ self._axes, self._coords.low, self._coords.high)

    def _slack(self, z: Floats) -> Floats:
        """Positive inside the region. Its log keeps a cliff in the likelihood from throwing the optimiser."""
        above = np.maximum(self._objective(self._point(np.atleast_2d(z))) - self._floor, -1e12)
        slack: Floats = np.where(above > -2, above, -2 - np.log(-1 - above))
        return slack

    def _gradient(self, function: Callable[[Floats], Floats], z: Floats) -> Floats:
        ahead, behind = np.split(function(z + self._offsets), 2)
        return np.nan_to_num((ahead - behind) / (2 * _STEP), posinf=0, neginf=0)

    def farthest(self, score: Callable[[Family], float]) -> float:
        """The highest score in the region: inf if it has no bound, and NaN if the optimiser fails."""
        from scipy.optimize import minimize

        def loss(z: Floats) -> Floats:
            return -np.clip([score(self._coords.member(point)) for point in self._point(np.atleast_2d(z))], -50, 50)

        coords, origin = self._coords, self._peak.point
        normals = np.concatenate([self._axes.T, -self._axes.T])
        room = np.concatenate([origin - coords.low, coords.high - origin])
        constraints = [
            {"type": "ineq", "fun": self._slack, "jac": lambda z: self._gradient(self._slack, z)},
            {"type": "ineq", "fun": lambda z: room + normals @ z, "jac": lambda _: normals},
        ]
        centre = np.zeros(len(self._axes))
        downhill = -self._gradient(loss, centre)
        z = downhill / (np.linalg.norm(downhill) or 1) * math.sqrt(2 * max(self._slack(centre)[0], 0))
        for _ in range(3):
            z = self._pulled_inside(z)
            result = minimize(
                lambda z: np.nan_to_num(loss(z)[0], nan=50),
                z,
                jac=lambda z: self._gradient(loss, z),
                method="SLSQP",
                constraints=constraints,
                options={"ftol": 1e-7, "maxiter": 60},
            )
            z = np.nan_to_num(result.x)
            if self._slack(z)[0] > -1e-3 and result.nit < 60:
                reached = -float(loss(z)[0])
                at_edge = set(coords.ends(self._point(z * (1 + 1e-6))).values()) - {SEAM, ATTAINED}
                return math.inf if reached >= 50 or (at_edge and math.sinh(reached) > _UNBOUNDED) else reached
        return math.nan

    def _pulled_inside(self, z: Floats) -> Floats:
        shares = 0.8 ** np.arange(30)[:, None]
        inside: Floats = (shares * z)[np.argmax(self._slack(shares * z) > -0.5)]
        return inside
