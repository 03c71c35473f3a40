"""Claim counts row by row, and their likelihood when each row has its own linear predictor."""

from collections.abc import Mapping
from typing import cast

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from quantail.distributions.families.counts import LARGEST_COUNT, CountFamily
from quantail.distributions.families.negative_binomial import NegativeBinomial
from quantail.distributions.families.poisson import Poisson
from quantail.distributions.families.zero_inflated import ZeroInflated
from quantail.errors import InvalidInputError
from quantail.fitting.parametrisation import Parametrisation
from quantail.numerics.special import Floats, Numeric
from quantail.regression.covariates import Rows
from quantail.regression.design import Design
from quantail.regression.links import moved
from quantail.regression.surface import Derivatives, Place, Surface
from quantail.selection.count_data import Counts, check_counts, exposed


class CountRows:
    """The rows that have both exposure and weight."""

    def __init__(
        self, counts: ArrayLike, exposures: ArrayLike | None, weights: ArrayLike | None, truncation: float | None
    ) -> None:
        *columns, kept, self.truncation = check_counts(counts, exposures, weights, truncation)
        self.counts, self.exposures, self.weights = columns if kept.all() else (each[kept] for each in columns)
        self.rows = Rows(kept, self.weights, self.weights * self.counts)
        self.claims, self.exposure = float(self.rows.claims.sum()), float(self.weights @ self.exposures)
        if not 1e-100 < self.exposure < 1e100:
            raise InvalidInputError("exposures", "Add up to 0, or to an extreme amount. Use a unit such as a year.")
        if (self.counts > LARGEST_COUNT * self.exposures).any():
            raise InvalidInputError("exposures", "Some are next to nothing beside their claims. Correct them.")
        if self.counts.max() == (0 if self.truncation is None else self.truncation + 1):
            found = "There are no claims" if self.truncation is None else "All are the lowest that could be seen"
            raise InvalidInputError("counts", f"{found}, so no effect can be measured. Send more rows.")

    def pooled(self) -> Counts:
        return Counts(self.counts, self.exposures, self.weights, self.truncation)


def count_law(family: type[CountFamily], params: Mapping[str, Numeric], eta: Numeric, exposure: Numeric) -> CountFamily:
    """For arrays of any of these, from the parameters of the base profile and one unit of exposure."""
    return exposed(family, cast(dict[str, float], moved(family, params, eta)), exposure)


class CountSurface(Surface):
    def __init__(self, rows: CountRows, design: Design, coords: Parametrisation) -> None:
        super().__init__(design, coords, 0.0, 1.0, multiplies=True)
        self._rows, self._family = rows, cast(type[CountFamily], coords.family)

    def terms(self, params: dict[str, Floats], eta: Floats, rows: slice) -> Floats:
        counts, exposures = self._rows.counts[rows], self._rows.exposures[rows]
        law = count_law(self._family, params, eta, exposures)
        if (truncation := self._rows.truncation) is not None:
            return law._log_mass_at(counts) - law._logsf(np.full(counts.size, truncation))
        if (terms := _log_no_claim(law)) is None:
            return law._log_mass_at(counts)
        some = np.flatnonzero(counts)
        terms[..., some] = count_law(self._family, params, eta[some], exposures[some])._log_mass_at(counts[some])
        return terms


def _log_no_claim(law: CountFamily) -> Floats | None:
    """Most policies have no claim, and for the usual laws that takes a tenth of the work of any other count."""
    if isinstance(law, ZeroInflated):
        return law._mixed(cast(Floats, _log_no_claim(law.plain)), 0.0)
    if isinstance(law, NegativeBinomial):
        return -law.size * np.log1p(law.mean / law.size)
    return np.negative(law.mean) if isinstance(law, Poisson) else None


class PoissonSurface(CountSurface):
    """In closed form, for counts that are not truncated. The one coordinate adds to eta."""

    def __init__(self, rows: CountRows, design: Design, coords: Parametrisation) -> None:
        super().__init__(rows, design, coords)
        self._claims, self._at_average = rows.rows.claims, rows.weights * rows.exposures * coords.axes[0].unit
        some = np.flatnonzero(rows.counts)
        counts, means = rows.counts[some], rows.exposures[some] * coords.axes[0].unit
        self._constant = float(rows.weights[some] @ (counts * np.log(means) - special.gammaln(counts + 1)))
        self._last = np.empty(0), np.empty(0)

    def rough_information(self) -> Floats:
        """With no effects and equal exposures. It costs nothing, and is good enough for the first steps."""
        design, means = self.design, np.append(self.design.means, 1)
        information = np.outer(means, means)
        information[:-1, :-1] += design.scatter / design.weights.sum()
        information *= self._rows.claims
        return information

    def loglik(self, point: Floats, eta: Floats) -> float:
        return float(self._claims @ eta + self._rows.claims * point[0] - self._means(point, eta).sum() + self._constant)

    def _means(self, point: Floats, eta: Floats) -> Floats:
        """The derivatives are mostly wanted where the height has just been taken."""
        if self._last[0] is not eta:
            self._last = eta, self._at_average * np.exp(eta + point[0])
        return self._last[1]

    def derivatives(self, place: Place) -> Derivatives:
        twice = -self._means(place.point, place.eta)
        by_eta = self._claims + twice
        return Derivatives(by_eta, by_eta.sum(keepdims=True), twice, twice[None], twice.sum(keepdims=True)[None])

    first_derivatives = derivatives
