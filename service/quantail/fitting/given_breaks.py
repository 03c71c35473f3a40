"""What a fitted splice at given breaks must say beyond any other fit, above all of its empirical components."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from quantail.distributions.built.piecewise import Piecewise
from quantail.distributions.built.spliced import Component, SplicedFamily
from quantail.distributions.risk import Risk
from quantail.fitting.estimate import Estimate
from quantail.fitting.observations import Observations
from quantail.fitting.observed_law import ObservedLaw
from quantail.formatting import as_sent
from quantail.notices import Notice
from quantail.numerics.special import quiet

_LOSSES_PER_PARAMETER = 10


def _empirical(estimate: Estimate) -> list[Component]:
    family = estimate.family
    return [each for each in family.components if each.family is None] if isinstance(family, SplicedFamily) else []


@quiet()
def break_notices(estimate: Estimate) -> list[Notice]:
    family = estimate.family
    notices = _component_notices(estimate, family) if isinstance(family, SplicedFamily) else []
    return notices + _range_notices(estimate.observations, family) if isinstance(family, Piecewise) else notices


def _component_notices(estimate: Estimate, family: SplicedFamily) -> list[Notice]:
    observations, shift = estimate.observations, estimate.observations.shift or 0
    observed = ObservedLaw.of(observations.likelihood)
    notices = _empirical_notices(family, observed) if not family.continuous else []
    for component in family.components:
        inside = (observed.amounts - shift > component.lower) & (observed.amounts - shift <= component.upper)
        count, free = observed.uncensored.weights @ inside, component.parameters.keys() - family._held(estimate.fixed)
        if count < _LOSSES_PER_PARAMETER * len(free):
            found = f"{count:,.0f} losses are few for {component.name}: its estimates may be biased"
            notices.append(Notice("small_sample", f"{found}, and intervals too narrow. Widen its interval."))
    return notices


def _range_notices(observations: Observations, family: Piecewise) -> list[Notice]:
    """With a truncation point for each loss, a user expects the figures of a ground-up loss."""
    notices, shift = [], observations.shift or 0
    sides = (observations.truncation, "above"), (observations.upper_truncation, "up to")
    for (points, side), end in zip(sides, family.seen_range, strict=True):
        if isinstance(points, np.ndarray) and math.isfinite(end):
            found = f"The weights and risk figures are those of a loss {side} {as_sent(end + shift)}, not ground-up"
            notices.append(Notice("not_applicable", f"{found}: no loss beyond that could be seen."))
    return notices


def _empirical_notices(family: SplicedFamily, observed: ObservedLaw) -> list[Notice]:
    found = "An empirical component has no density, so the log-likelihood, AIC and BIC are null"
    advice = "It also matches its own losses, which flatters the tests. Judge the other components on the QQ plot."
    notices = [Notice("not_applicable", f"{found}: they would not compare with any other model's. {advice}")]
    if family.components[-1].family is None:
        found = "The last component is empirical, so the law has no loss above the largest seen"
        capped = "" if observed.depths[-1] == math.inf else ", and counts the largest censored ones at their limit"
        notices.append(Notice("extrapolation", f"{found}{capped}. TVaR and high VaRs are too low. End with a gpd."))
    if observed.has_gap:
        found = "Over some range no loss was under observation, so the empirical weights are a guess there."
        notices.append(Notice("small_sample", f"{found} Drop the lowest losses, or choose a family for them."))
    return notices


@quiet()
def with_empirical_intervals(
    estimate: Estimate, risk: Sequence[Risk], confidence: float
) -> tuple[tuple[Risk, ...], list[Notice]]:
    """The parameters' errors leave out those within an empirical component, so figures that rest on one get others.

    A VaR there gets the amounts whose Kaplan-Meier estimate is within Greenwood's error of its level.
    """
    if not (empirical := _empirical(estimate)):
        return tuple(risk), []
    observed, law = ObservedLaw.of(estimate.observations.likelihood), estimate.distribution
    shift, z = estimate.observations.shift or 0, -special.ndtri((1 - confidence) / 2)

    def corrected(row: Risk) -> Risk:
        if row.var > empirical[-1].upper + shift:
            return row
        if not any(each.lower + shift < row.var <= each.upper + shift for each in empirical):
            return replace(row, tvar_interval=None)
        depth = -math.log1p(-row.level)
        low, high = np.exp(-depth * np.exp(np.array([-z, z]) * np.sqrt(observed.variance(row.var)) / depth))
        beyond_the_losses = law.isf(high) >= law.support[1] or row.var >= observed.amounts[-1]
        interval = float(law.isf(low)), math.inf if beyond_the_losses else float(law.isf(high))
        return replace(row, var_interval=interval, tvar_interval=None, interval_method="order_statistics")

    rows = tuple(map(corrected, risk))
    if all(row.var > empirical[-1].upper + shift for row in risk):
        return rows, []
    found = (
        "A TVaR that takes in losses of an empirical component has no interval, nor a VaR an upper limit beyond them"
    )
    return rows, [Notice("not_applicable", f"{found}. A bootstrap job gives both.")]
