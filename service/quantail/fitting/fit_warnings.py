"""The warnings that a fit or a sample calls for."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from quantail.distributions.built.composite import Composite
from quantail.distributions.registry import FAMILIES
from quantail.distributions.risk import Risk
from quantail.distributions.splices.smooth import SmoothSplice
from quantail.errors import InvalidInputError
from quantail.fitting.estimate import Estimate
from quantail.fitting.estimate import estimate as fit_model
from quantail.fitting.interval_choice import IRREGULAR_XI, fitted_xi, known_amounts
from quantail.fitting.observations import Observations
from quantail.fitting.tally import Tally
from quantail.formatting import as_sent, figure
from quantail.notices import Notice
from quantail.numerics.special import quiet

_TIED_SHARE, _TIED_COUNT = 0.05, 5
RIVAL_MOVE = 0.1
_UNSEEN_SHARE = 0.5
# On the log scale, the smallest losses of a smooth start lie about 3 times further apart than those of the lower half.
_FEWEST_FOR_FLOOR, _FLOOR_SPARSENESS = 100, 1.3
_SMALL_SAMPLE, _LOSSES_PER_PARAMETER = 30, 10
# A splice needs this many losses in all, and on each side, for its threshold to err as the theory says.
_LOSSES_FOR_THRESHOLD, _LOSSES_BESIDE_THRESHOLD = 1000, 100
# A free lambda, or a second parameter of a composite's tail, can make up for much of a move in theta.
_LOSSES_FOR_THRESHOLD_AND_LAMBDA = 3000


def ties_notices(exact: Tally, n: float) -> list[Notice]:
    count = exact.weights.max(initial=0)
    if count < max(_TIED_SHARE * n * (1 - 1e-12), _TIED_COUNT):
        return []
    found = f"{as_sent(count)} losses ({count / n:.1%}) are exactly {as_sent(exact.values[exact.weights.argmax()])}"
    mend = "If that is a limit, mark them censored. If it is a standard payment, fit the others alone, or send groups."
    return [Notice("ties", f"{found}, which no smooth density describes. {mend}")]


def extrapolation_notices(n: float, levels: Sequence[float]) -> list[Notice]:
    beyond = [level for level in levels if n * min(level, 1 - level) < 1 - 1e-9]
    if not beyond:
        return []
    nearest = min(beyond, key=lambda level: abs(level - 0.5))
    found = f"Among {as_sent(n)} losses, fewer than one is expected beyond the level {nearest:.12g}"
    return [Notice("extrapolation", f"{found}, so the data cannot check it. Allow a margin for that.")]


def _unseen_notices(estimate: Estimate) -> list[Notice]:
    """With a truncation point for each loss, the risk figures are those of a ground-up loss."""
    observations, law, notices = estimate.observations, estimate.ground_up, []
    if observations.complete:
        return []
    sides = (
        ("truncation", "below", "lowest truncation point", law.cdf, "above a deductible"),
        ("upper_truncation", "above", "highest upper truncation", law.sf, "up to an amount"),
    )
    for (field, side, name, share, wanted), end in zip(sides, observations.seen_range, strict=True):
        if isinstance(getattr(observations, field), np.ndarray) and (unseen := share(end)) > _UNSEEN_SHARE:
            found = f"The fit puts {unseen:.1%} of ground-up losses {side} {as_sent(end)}, the {name}"
            advice = f"Its risk figures rest on that guess. For losses {wanted}, add `{field}` to the distribution."
            notices.append(Notice("extrapolation", f"{found}, where none could be seen. {advice}"))
    return notices


def floor_notices(observations: Observations) -> list[Notice]:
    """Losses that are as dense at their smallest as over their lower half have most likely been cut off there."""
    exact = observations.likelihood.exact
    n = exact.weights.sum()
    if observations.truncation is not None or observations.groups is not None or n < _FEWEST_FOR_FLOOR:
        return []
    lowest_count = max(0.05 * n, 10)
    # A heap on the smallest amount is rounding or a standard payment, which `ties` speaks of.
    if exact.values[0] <= 0 or exact.weights[0] >= lowest_count:
        return []
    near, middle = np.log(
        exact.values[np.searchsorted(np.cumsum(exact.weights), [lowest_count, n / 2])] / exact.values[0]
    )
    if near / (lowest_count - 1) > _FLOOR_SPARSENESS * middle / (n / 2 - 1):
        return []
    found = f"The losses start sharply at {as_sent(exact.values[0])}, as they do above a deductible or a threshold."
    return [
        Notice("possible_truncation", f"{found} If smaller ones went unreported, send that amount as `truncation`.")
    ]


def _simpler_model(estimate: Estimate) -> str:
    """The advice to prefer the limiting model, if that is a family and its own fit is as good."""
    words = re.match(r"an? ([\w -]+?)(?: \(|$)", estimate.boundary)
    model = re.sub("[ -]", "_", words[1].lower()) if words else ""
    with suppress(InvalidInputError):
        if model in FAMILIES and fit_model(estimate.observations, model).aic <= estimate.aic:
            return f" Prefer the simpler model, {model}, which fits as well."
    return ""


def _is_small(estimate: Estimate) -> bool:
    return estimate.n < max(_SMALL_SAMPLE, _LOSSES_PER_PARAMETER * estimate.n_params)


def estimate_notices(estimate: Estimate, *, offer_profile: bool = False) -> list[Notice]:
    """What is doubtful about the estimate, whatever is read from it."""
    notices, name = [], estimate.family.name
    if estimate.collapsed:
        found = f"The likelihood of {name} has no regular maximum here: it tends to {estimate.boundary}."
        notices.append(Notice("boundary", f"{found} Do not use this fit. Choose another model, or send groups."))
    elif estimate.boundary:
        found = f"The best {name} lies at the edge of its family, where it tends to {estimate.boundary}."
        advice = f"Its parameters mean little one by one, and have no intervals.{_simpler_model(estimate)}"
        if (limit := estimate.limit) is not None:
            params = " and ".join(f"{key} {value:.9g}" for key, value in limit.params.items())
            advice += f" The risk figures are the limit's own. To reuse them, send {limit.name} with {params}."
        notices.append(Notice("boundary", f"{found} {advice}"))
    elif not estimate.converged:
        advice = "A better fit may exist. Check its figures against the recommended estimate."
        notices.append(Notice("not_converged", f"The search stopped before the likelihood levelled off. {advice}"))
    if estimate.loglik == -np.inf:
        found = "Some losses lie outside the fitted support, so the log-likelihood, AIC and BIC are null."
        notices.append(Notice("poor_fit", f"{found} Use the method 'mle'."))
    notices += _unseen_notices(estimate)
    if not estimate.ground_up.support[0] > 0:  # Otherwise the model has a floor of its own.
        notices += floor_notices(estimate.observations)
    if estimate.family.continuous:  # Otherwise the model has atoms of its own.
        notices += ties_notices(estimate.observations.likelihood.exact, estimate.n)
    if _is_small(estimate):
        found = f"{as_sent(estimate.n)} losses are few for {name}: estimates may be biased, and intervals too narrow."
        other = ", or ask for profile intervals" * offer_profile
        notices.append(Notice("small_sample", f"{found} Send more losses{other}."))
    return notices


def coverage_notices(estimate: Estimate, *, delta_too_short: bool) -> list[Notice]:
    """Where intervals are known to hold the truth less often than they say."""
    notices = _threshold_notices(estimate)
    if delta_too_short and not _is_small(estimate):  # `small_sample` says so there
        found = "The likelihood is too far from a quadratic for the delta method, so the intervals may be too short."
        notices.append(Notice("approximation", f"{found} Ask for profile intervals."))
    if (xi := fitted_xi(estimate)) is not None and xi < IRREGULAR_XI:
        found = f"With xi at {xi:.3g}, below {IRREGULAR_XI}, the theory behind the intervals fails"
        notices.append(Notice("approximation", f"{found}, and they may be too short. Allow a margin for that."))
    return notices


def _threshold_notices(estimate: Estimate) -> list[Notice]:
    family = estimate.family
    if not isinstance(family, SmoothSplice | Composite) or "theta" in estimate.fixed:
        return []
    shift = estimate.observations.shift or 0
    amounts, above = known_amounts(estimate), float(estimate.distribution.sf(family.theta + shift))
    beside = amounts * min(above, 1 - above)
    free = family.parameters.keys() - estimate.fixed.keys()
    free_lambda = "lambda" in free or sum(name.startswith("tail.") for name in free) > 1
    enough = _LOSSES_FOR_THRESHOLD_AND_LAMBDA if free_lambda else _LOSSES_FOR_THRESHOLD
    if amounts >= enough and beside >= _LOSSES_BESIDE_THRESHOLD:
        return []
    found = f"{amounts:,.0f} losses, about {beside:.0f} of them {'above' if above < 0.5 else 'below'} theta, are few"
    doubt = "to place it, so the intervals may be too short, and theta's most of all."
    return [Notice("approximation", f"{found} {doubt} Allow a margin for that, or hold theta.")]


@quiet()
def rival_notices(estimate: Estimate, risk: Sequence[Risk]) -> list[Notice]:
    levels, var = np.array([(row.level, row.var) for row in risk]).T
    for member, loglik in sorted(estimate.rivals, key=lambda rival: -rival[1]):
        other = estimate.as_observed(member).quantile(levels)
        moves = np.nan_to_num(np.abs(other / var - 1))
        if moves.max() > RIVAL_MOVE:
            at = moves.argmax()
            params = ", ".join(f"{name} {figure(value)}" for name, value in member.params.items())
            found = (
                f"Another optimum ({params}) is only {abs(estimate.loglik - loglik):.2f} lower in log-likelihood, "
                f"and puts the VaR at {levels[at]:.12g} at {figure(other[at])}, not {figure(var[at])}."
            )
            return [Notice("rival_optimum", f"{found} The data do not settle it: allow for both.")]
    return []
