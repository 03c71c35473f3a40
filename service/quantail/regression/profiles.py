"""The law, VaR and TVaR of each risk, from a fitted model alone."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from quantail.checks import DEFAULT_LEVELS, check_level, check_levels
from quantail.distributions.base import Distribution
from quantail.distributions.built.names import model_named
from quantail.distributions.family import Family
from quantail.distributions.risk import Interval, Risk, no_mean_notice, range_notices
from quantail.errors import InvalidInputError
from quantail.fitting.fit_warnings import extrapolation_notices
from quantail.limits import LIMITS
from quantail.notices import Notice
from quantail.numerics.special import Floats, Mask, quiet
from quantail.regression.count_figures import CountFigures
from quantail.regression.fitted_model import FittedModel, unbounded
from quantail.regression.links import Link, moved, moving_parameters
from quantail.regression.loss_figures import LossFigures
from quantail.regression.results import Profile, Profiles
from quantail.regression.risks import EXPOSURE, OFFSET, Risks

# An effect whose standard error is a factor of e^10, or 10 times the spread of the losses, is not identified at all.
LOOSE = 10.0


@quiet()
def regression_profiles(
    fitted_model: Any, at: Any, *, levels: ArrayLike = DEFAULT_LEVELS, confidence: float = 0.95
) -> Profiles:
    """The distribution, mean, VaR and TVaR of each risk in `at`, with intervals. It needs no losses, and fits nothing.

    `fitted_model` is a regression, or the JSON of that name in it. `at` is a list of mappings from each covariate to
    its value, or a data frame. A risk may also have its `offset` or, for counts, its `exposure`.
    """
    model = FittedModel.read(fitted_model)
    size = EXPOSURE if model_named(model.model).counts else OFFSET if model.offset else None
    found = profiles_of(model, Risks.read(at, model.covariates, size), levels, check_level(confidence, "confidence"))
    doubts = (Notice(each.code, each.message) for each in model.warnings)
    return Profiles(found.profiles, confidence, (*doubts, *found.warnings))


def profiles_of(model: FittedModel, risks: Risks, levels: ArrayLike, confidence: float) -> Profiles:
    levels = np.atleast_1d(check_levels(levels))
    if not risks.values:
        return Profiles((), confidence, ())
    LIMITS.check("points", len(risks.values) * levels.size, "levels")
    member, eta = model.member(), risks.design @ np.array([model.coefficients[label] for label in model.labels])
    exposures = np.nan_to_num(risks.sizes, nan=1.0) if member.counts else np.ones(eta.size)
    eta = eta if member.counts else eta + np.nan_to_num(risks.sizes)
    laws = _laws(model, member, eta, exposures)
    figures = CountFigures(model, levels, eta, exposures) if member.counts else LossFigures(model, levels, eta)
    limits, notices = np.full((2, *figures.values.shape), np.nan), list(risks.notices)
    if model.covariance is not None:
        covariances = _covariances(np.array(model.covariance).reshape((len(model.covariance),) * 2), risks.design)
        if (sound := _identified(model, member, covariances)).any():
            limits[:, sound] = figures.limits(covariances * sound[:, None, None], model.critical_value(confidence))[
                :, sound
            ]
        if not sound.all():
            found = f"at[{sound.argmin()}] rests on an effect that the data do not identify, so it has no intervals."
            notices.append(Notice("boundary", f"{found} Do not use its figures."))
    notices += _tail_notices(laws[0], figures, levels.size)
    notices += [] if member.counts or model.n is None else extrapolation_notices(model.n, levels.tolist())
    rows = zip(risks.values, laws, figures.values.tolist(), np.moveaxis(limits, 0, -1).tolist(), strict=True)
    return Profiles(tuple(_profile(*row, levels.tolist()) for row in rows), confidence, tuple(notices))


def _laws(model: FittedModel, member: Family, eta: Floats, exposures: Floats) -> list[Distribution]:
    family = type(member)
    columns = moved(family, member.params, eta)
    if member.counts:
        scaled = "trials" if "trials" in columns else "mean"
        columns[scaled] = columns[scaled] * exposures
    table = np.column_stack(np.broadcast_arrays(*columns.values())).tolist()
    ends = {name: end for name in ("truncation", "upper_truncation") if (end := getattr(model, name)) is not None}
    laws = []
    for index, row in enumerate(table):
        try:
            law = family(**dict(zip(columns, row, strict=True))).shifted(model.shift or 0.0)
            laws.append(law.truncated(**ends) if ends else law)
        except InvalidInputError as error:
            found = f"The model has no law for this profile, because of its {error.field}."
            raise InvalidInputError(f"at[{index}]", f"{found} Check that its values are like those fitted.") from None
    return laws


def _covariances(whole: Floats, design: Floats) -> Floats:
    """For each profile, that of the parameters and its eta."""
    size = len(whole) - design.shape[1]
    found = np.empty((len(design), size + 1, size + 1))
    found[:, :size, :size] = whole[:size, :size]
    found[:, size, :size] = found[:, :size, size] = design @ whole[size:, :size]
    found[:, size, size] = np.vecdot(design @ whole[size:, size:], design)
    return found


def _identified(model: FittedModel, member: Family, covariances: Floats) -> Mask:
    """By the error of the parameter that eta moves, since the base profile itself may be the one in doubt."""
    name = next(iter(moving_parameters(type(member))))
    parameter, along = member.parameters[name], np.zeros(covariances.shape[1])
    along[-1] = 1
    if name in model.estimated:
        # How far eta must go to move that parameter by 1, on the scale of its error.
        there = moved(type(member), member.params, 1e-3)[name]
        rate = (unbounded(parameter, there) - unbounded(parameter, member.params[name])) / 1e-3
        along[model.estimated.index(name)] = 1 / rate if rate and np.isfinite(rate) else 1.0
    unit = 1.0 if Link.of(type(member), member.params).multiplies else np.ptp(member.quantile([0.01, 0.99]))
    return covariances @ along @ along < (LOOSE * unit) ** 2


def _tail_notices(law: Distribution, figures: LossFigures | CountFigures, count: int) -> list[Notice]:
    if law.tail_index <= 1:
        return [no_mean_notice(law), *range_notices(figures.values[:, :count].ravel())]
    notices = list(range_notices(figures.values[:, : 2 * count + law.has_moment(1)].ravel()))
    if figures.mean_in_doubt:
        found = "The interval for the tail index reaches 1, so the tail may have no mean, and TVaR has no interval."
        notices.append(Notice("infinite_moment", f"{found} Use VaR, or cap the loss with a policy limit."))
    return notices


def _profile(
    values: dict[str, Any], law: Distribution, figures: list[float], limits: list[list[float]], levels: list[float]
) -> Profile:
    ends: list[Interval | None] = [None if math.isnan(low + high) else (low, high) for low, high in limits]
    count = len(levels)
    risk = (
        Risk(level, figures[at], figures[count + at], ends[at], ends[count + at], ends[at] and "delta")
        for at, level in enumerate(levels)
    )
    return Profile(values, law, figures[-1], ends[-1], tuple(risk))
