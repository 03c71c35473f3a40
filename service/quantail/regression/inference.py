"""The errors of a regression's estimates, and the tests of its terms."""

import math
from functools import cached_property

import numpy as np
from scipy import special

from quantail.diagnostics.null_laws import chi_square_p_value
from quantail.distributions.risk import Uncertainty
from quantail.notices import Notice
from quantail.numerics.special import Floats, Mask
from quantail.regression.covariates import Factor, quoted
from quantail.regression.fitted_model import bounded, critical_value, unbounded
from quantail.regression.problem import Maximum, Problem
from quantail.regression.profiles import LOOSE
from quantail.regression.results import Coefficient, TermTest

# With fewer claims than this, a level's coefficient is too lopsided for its interval to be trusted.
_FEW_CLAIMS = 5
_FEWEST_ROWS, _ROWS_PER_PARAMETER = 30, 10
_NAMED = 5
_SIDES = np.array([-1, 1])


class Inference:
    """Wald's intervals, from the curvature at the maximum.

    Where they are `corrected`, they allow for the coefficients having used up some of the spread: the variance grows by
    n / (n - p) and the t law replaces the normal. For the normal and the lognormal that is exact.
    """

    def __init__(self, problem: Problem, best: Maximum, confidence: float, *, corrected: bool) -> None:
        self._problem, self._best, self._design, size = problem, best, problem.design, len(problem.design)
        self.estimates = best.summit.place.coefficients / self._design.ranges
        self._covariance = best.summit.covariance + (np.nan if best.irregularity else 0.0)
        self._errors = np.sqrt(self._covariance.diagonal()[:size])
        known = float(problem.claims.sum())
        # One parameter alone, such as an exponential's scale, leaves no spread to estimate.
        self.freedom = max(known - size - 1, 1) if corrected and len(best.estimated) > 1 else math.inf
        self._inflation = 1 + (size + 1) / self.freedom
        self._z = critical_value(confidence, self.freedom)

    @cached_property
    def _claims(self) -> Floats:
        """Behind each coefficient of a level. A number has them all."""
        found = np.full(len(self._design), np.inf)
        for each in self._design.covariates:
            if isinstance(each, Factor):
                found[self._design.columns[each.name]] = np.bincount(each.codes, self._problem.claims)[1:]
        return found

    @cached_property
    def _identified(self) -> Mask:
        summit, size = self._best.summit, len(self._design)
        tight = self._errors < LOOSE * summit.surface.units[:size]
        return tight & summit.interior[:size] & (self._claims > 0)

    def coefficients(self) -> dict[str, Coefficient]:
        errors = np.where(self._identified, self._errors / self._design.ranges, np.nan)
        widened = errors * math.sqrt(self._inflation)
        ends = self.estimates[:, None] + self._z * widened[:, None] * _SIDES
        p_values = 2 * special.stdtr(self.freedom, -np.abs(self.estimates / widened))
        table = np.column_stack([self.estimates, errors, ends, p_values, np.exp(self.estimates), np.exp(ends)]).tolist()
        return {label: self._coefficient(*row) for label, row in zip(self._design.labels, table, strict=True)}

    def _coefficient(
        self, estimate: float, se: float, low: float, high: float, p_value: float, factor: float, *factors: float
    ) -> Coefficient:
        multiplies = self._best.summit.surface.multiplies
        if math.isnan(se):
            return Coefficient(estimate, None, None, None, factor if multiplies else None, None)
        relativity = (factor, (factors[0], factors[1])) if multiplies else (None, None)
        return Coefficient(estimate, se, (low, high), p_value, *relativity)

    @cached_property
    def covariance(self) -> Floats | None:
        """Of the estimated parameters, each on its unbounded scale, and then of the coefficients in their own units."""
        best, size = self._best, len(self._design)
        coords, point, family = best.summit.surface.coords, best.summit.place.point, type(best.member)
        if coords.family is not family or (best.boundary and not family.counts):
            return None
        jacobian = np.zeros((len(best.estimated) + size, size + point.size))
        jacobian[len(best.estimated) :, :size] = np.diag(1 / self._design.ranges)
        for axis in np.flatnonzero(best.summit.interior[size:]):
            step = min(1e-5, (point - coords.low)[axis] / 100, (coords.high - point)[axis] / 100)
            behind, ahead = (coords.params(point + side * step * np.eye(point.size)[axis]) for side in _SIDES)
            for row, name in enumerate(best.estimated):
                rise = unbounded(family.parameters[name], ahead[name]) - unbounded(
                    family.parameters[name], behind[name]
                )
                jacobian[row, size + axis] = rise / (2 * step)
        found: Floats = self._inflation * jacobian @ self._covariance @ jacobian.T
        return found if np.isfinite(found).all() else None

    def of_params(self) -> dict[str, Uncertainty]:
        member, found = self._best.member, dict.fromkeys(self._best.estimated, Uncertainty())
        variances = () if self.covariance is None else self.covariance.diagonal()
        for name, variance in zip(self._best.estimated, variances, strict=False):
            if variance > 0:
                parameter, error = member.parameters[name], math.sqrt(variance)
                centre, tiny = unbounded(parameter, member.params[name]), 1e-6 * _SIDES
                slope = np.ptp(bounded(parameter, centre + tiny)) / 2e-6 if parameter.low >= 0 else 1.0
                low, high = bounded(parameter, centre + self._z * error * _SIDES).tolist()
                found[name] = Uncertainty(float(slope * error / math.sqrt(self._inflation)), (low, high), "delta")
        return found

    def notices(self) -> list[Notice]:
        best, n, counts, notices = self._best, self._problem.n, self._best.member.counts, []
        if empty := self._named(self._claims == 0):
            found = f"There are no claims for {empty}" if counts else f"Every loss for {empty} is censored"
            advice = (
                "The figure given only stands for that limit, and has no interval. Merge such a level with another."
            )
            notices.append(Notice("boundary", f"{found}, so the likeliest effect is infinite. {advice}"))
        if not best.irregularity and (loose := self._named(~self._identified & (self._claims > 0))):
            found = f"The effect of {loose} is not identified: the likelihood is flat in it, or rises without end."
            notices.append(Notice("boundary", f"{found} It has no interval. Remove the covariate, or send more rows."))
        if few := self._named(self._identified & (self._claims < _FEW_CLAIMS)):
            found = f"Fewer than {_FEW_CLAIMS} claims stand behind {few}, so the interval is rough."
            notices.append(Notice("small_sample", f"{found} Merge such a level with another."))
        if (known := min(n, self._problem.claims.sum())) < max(_FEWEST_ROWS, _ROWS_PER_PARAMETER * best.n_params):
            what = "counts or claims" if counts else "uncensored losses"
            found = f"{known:,.0f} {what} are few for {best.n_params} parameters and coefficients"
            doubt = "estimates may be biased, and intervals too narrow. Send more, or fewer covariates."
            notices.append(Notice("small_sample", f"{found}: {doubt}"))
        return notices

    def _named(self, chosen: Mask) -> str:
        labels = [quoted(self._design.labels[at]) for at in np.flatnonzero(chosen)]
        return ", ".join(labels[:_NAMED]) + f" and {len(labels) - _NAMED} more" * (len(labels) > _NAMED)


def term_tests(problem: Problem, best: Maximum) -> tuple[dict[str, TermTest], list[Notice]]:
    """Each covariate is dropped in turn, and all the rest is fitted again."""
    tests, notices = {}, []
    for name, columns in problem.design.columns.items():
        df = columns.stop - columns.start
        if best.irregularity:
            tests[name] = TermTest(math.nan, df, None)
            continue
        statistic = 2 * (best.loglik - problem.loglik_without(best, columns))
        tests[name] = TermTest(max(statistic, 0.0), df, chi_square_p_value(max(statistic, 0.0), df))
        if statistic < -0.02:
            found = f"The fit without {quoted(name)} is {-statistic / 2:.2g} higher in log-likelihood"
            notices.append(Notice("rival_optimum", f"{found}, so this one is a local peak. Remove that covariate."))
    return tests, notices
