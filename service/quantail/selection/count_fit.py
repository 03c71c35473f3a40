"""Fitting a law of claim counts to policies or years, each with its own exposure."""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from quantail.checks import DEFAULT_LEVELS, check_level, known_name
from quantail.diagnostics.count_test import count_tests
from quantail.diagnostics.fit_tests import GoodnessOfFit
from quantail.diagnostics.summary import Fit
from quantail.distributions.base import Distribution
from quantail.distributions.families.zero_inflated import ZeroInflated
from quantail.distributions.risk import Uncertainty, measure_risk
from quantail.fitting.tally import Tally
from quantail.notices import Notice
from quantail.numerics.special import quiet
from quantail.selection.count_data import Counts, Dispersion, exposed
from quantail.selection.count_estimates import COUNT_MODELS, PROBABILITIES, CountEstimate, estimate_counts, shifted

_SIGNIFICANT = 0.01
_FEW_COUNTS, _FEW_CLAIMS = 10, 30


@dataclass(frozen=True)
class FrequencyFit(Fit):
    dispersion: Dispersion
    n: Annotated[int, "The number of counts with some exposure, weights included."]


@quiet()
def fit_frequency(
    counts: ArrayLike,
    model: str = "auto",
    exposures: ArrayLike | None = None,
    *,
    weights: ArrayLike | None = None,
    truncation: float | None = None,
    trials: int | None = None,
    levels: ArrayLike = DEFAULT_LEVELS,
    confidence: float = 0.95,
) -> FrequencyFit:
    """The law of the count for one unit of exposure. `auto` is the Poisson or the negative binomial, by AIC.

    `weights` says how many periods had each count. With `truncation`, only the periods with a higher count were seen,
    and the law carries it. `trials` holds that parameter of a binomial.
    """
    model, data = known_name(model, COUNT_MODELS, "model"), Counts(counts, exposures, weights, truncation)
    check_level(confidence, "confidence")
    best = estimate_counts(data, model, trials)
    law, gof = data.as_seen(best.law), _tests(data, best)
    dispersion = data.dispersion(estimate_counts(data, "poisson").law.mean)
    return FrequencyFit(
        distribution=law,
        derived={"variance": law.variance, "claims": data.claims, "exposure": data.exposure},
        method="mle",
        n=int(data.n),
        n_params=best.n_params,
        loglik=best.loglik,
        aic=best.aic,
        bic=math.log(data.n) * best.n_params - 2 * best.loglik,
        converged=True,
        confidence=confidence,
        uncertainty=_uncertainty(best, confidence),
        risk=measure_risk(law, levels).risk,
        warnings=tuple(_notices(data, best, dispersion, gof)),
        gof=gof,
        dispersion=dispersion,
    )


def _uncertainty(best: CountEstimate, confidence: float) -> dict[str, Uncertainty]:
    found = dict.fromkeys(best.law.params, Uncertainty())
    for name, error in best.errors.items():
        value, shifts = best.law.params[name], special.ndtri((1 + confidence) / 2) * min(error, 100) * np.array([-1, 1])
        slope, ends = value * (1 - value) if name in PROBABILITIES else value, shifted(name, value, shifts)
        found[name] = Uncertainty(slope * error, (float(ends[0]), float(ends[1])), "delta")
    return found


def _tests(data: Counts, best: CountEstimate) -> GoodnessOfFit:
    def law_at(exposure: float) -> Distribution:
        return data.as_seen(exposed(type(best.law), best.law.params, exposure))

    return count_tests(Tally.of(data.counts, data.weights), data.exposure_tally, law_at, best.n_params, best.loglik)


def _notices(data: Counts, best: CountEstimate, dispersion: Dispersion, gof: GoodnessOfFit) -> list[Notice]:
    if not data.claims:
        bound = -math.log(0.05) / data.exposure
        found = "There are no claims, so the mean is 0, with no intervals and no dispersion test."
        return [Notice("boundary", f"{found} A Poisson mean up to {bound:.3g} is plausible at 95% confidence.")]
    if data.all_lowest:
        found = "Every count is the lowest that the truncation allows, so the parameters cannot be estimated"
        return [Notice("boundary", f"{found}, and there are no intervals or tests. Send the lower counts too.")]
    notices = []
    if edge := _edge(best):
        notices.append(Notice("boundary", edge))
    if misfit := _misfit(data, best, dispersion, gof):
        notices.append(Notice("poor_fit", misfit + _advice_on_zeros(data, best)))
    if data.n < _FEW_COUNTS or data.claims < _FEW_CLAIMS:
        found = f"{data.n:,.0f} counts with {data.claims:,.0f} claims in all say little about how the count varies"
        notices.append(Notice("small_sample", f"{found}, and one alone has no dispersion test. Send more of them."))
    return notices


def _edge(best: CountEstimate) -> str | None:
    found = f"The best {best.law.name} lies at the edge of its family, where"
    if best.tends_to:
        return f"{found} it tends to a {best.tends_to}. Prefer that model."
    if best.vanishing:
        return f"{found} mean and size tend to 0 and have no intervals. Use it only with its truncation."
    if best.errors:
        return None
    if best.law.params.get("probability") == 1:
        return "Every trial had a claim, so the count is fixed and has no intervals."
    return f"{found} the likelihood is flat and there are no intervals. Choose a simpler model."


def _misfit(data: Counts, best: CountEstimate, dispersion: Dispersion, gof: GoodnessOfFit) -> str | None:
    name, more = best.law.name, dispersion.statistic > 0
    follows = best.law.contagion * dispersion.statistic > 0 and best.tends_to != "poisson"
    if dispersion.p_value < _SIGNIFICANT and not follows:
        found = f"The counts vary {'more' if more else 'less'} than {name} allows (p = {dispersion.p_value:.2g})."
        return f"{found} Try {'negative_binomial' if more else 'binomial'}."
    if name == "geometric":
        gain = estimate_counts(data, "negative_binomial").loglik - best.loglik
        if gain > special.chdtri(1, _SIGNIFICANT) / 2:
            return f"A negative_binomial is {gain:.3g} higher in log-likelihood. Prefer it."
    if (p_value := gof.g.p_value) is not None and p_value < _SIGNIFICANT:
        found = (
            f"The G test rejects {name} (p = {p_value:.2g}): some counts occur far more or less often than it allows."
        )
        return f"{found} Fit unlike risks apart, such as those that never claim."
    return None


def _advice_on_zeros(data: Counts, best: CountEstimate) -> str:
    zeros = float(data.weights[data.counts == 0].sum())
    if not zeros or isinstance(best.law, ZeroInflated):
        return ""
    law = exposed(type(best.law), best.law.params, data.exposures)
    expected = float(data.weights @ np.exp(law._log_mass_at(np.zeros(data.counts.size))))
    if not zeros > expected:
        return ""
    found = f" There are {zeros:,.0f} zeros where it expects {expected:,.1f}"
    return f"{found}, so consider zero_inflated_poisson or zero_inflated_negative_binomial."
