"""The warnings that a fit or a sample calls for."""

from collections.abc import Sequence

import numpy as np

from quantail.distributions.risk import Risk
from quantail.distributions.special import quiet
from quantail.fitting.estimate import Estimate
from quantail.fitting.tally import Tally
from quantail.notices import Notice

_TIED_SHARE, _TIED_COUNT = 0.05, 5
RIVAL_MOVE = 0.1
_UNSEEN_SHARE = 0.5
_SMALL_SAMPLE, _LOSSES_PER_PARAMETER = 30, 10


def ties_notices(exact: Tally, n: float) -> list[Notice]:
    count = exact.weights.max(initial=0)
    if count < max(_TIED_SHARE * n * (1 - 1e-12), _TIED_COUNT):
        return []
    found = f"{count:g} losses ({count / n:.1%}) are exactly {exact.values[exact.weights.argmax()]:.10g}"
    mend = "If that is a limit, mark them censored. If it is a standard payment, fit the others alone, or send groups."
    return [Notice("ties", f"{found}, which no smooth density describes. {mend}")]


def extrapolation_notices(n: float, levels: Sequence[float]) -> list[Notice]:
    beyond = [level for level in levels if n * min(level, 1 - level) < 1 - 1e-9]
    if not beyond:
        return []
    nearest = min(beyond, key=lambda level: abs(level - 0.5))
    found = f"Among {n:g} losses, fewer than one is expected beyond the level {nearest:.12g}"
    return [Notice("extrapolation", f"{found}, so the data cannot check it. Compare several models of the tail.")]


def _unseen_notices(estimate: Estimate) -> list[Notice]:
    """With a truncation point for each loss, the risk figures are those of a ground-up loss."""
    if not isinstance(truncation := estimate.observations.truncation, np.ndarray):
        return []
    lowest = truncation.min()
    if not (unseen := estimate.family.cdf(lowest)) > _UNSEEN_SHARE:
        return []
    found = f"The fit puts {unseen:.1%} of ground-up losses below {lowest:.10g}, the lowest truncation point"
    advice = "Its risk figures rest on that guess. For losses above a deductible, add `truncation` to the distribution."
    return [Notice("extrapolation", f"{found}, where none could be seen. {advice}")]


def estimate_notices(estimate: Estimate) -> list[Notice]:
    """What is doubtful about the estimate, whatever is read from it."""
    notices, name = [], estimate.family.name
    if estimate.collapsed:
        found = f"The likelihood of {name} has no regular maximum here: it tends to {estimate.boundary}."
        notices.append(Notice("boundary", f"{found} Do not use this fit. Choose another model, or send groups."))
    elif estimate.boundary:
        found = f"The best {name} lies at the edge of its family, where it tends to {estimate.boundary}."
        advice = "Its parameters mean little one by one, and have no intervals. Prefer the simpler model."
        notices.append(Notice("boundary", f"{found} {advice}"))
    elif not estimate.converged:
        advice = "A better fit may exist. Compare it with other models, or hold fewer parameters."
        notices.append(Notice("not_converged", f"The search stopped before the likelihood levelled off. {advice}"))
    if estimate.loglik == -np.inf:
        found = "Some losses lie outside the fitted support, so the log-likelihood, AIC and BIC are null."
        notices.append(Notice("poor_fit", f"{found} Use the method 'mle'."))
    notices += _unseen_notices(estimate)
    notices += ties_notices(estimate.observations.likelihood.exact, estimate.n)
    if estimate.n < max(_SMALL_SAMPLE, _LOSSES_PER_PARAMETER * estimate.n_params):
        found = f"{estimate.n:g} losses are few for {name}: estimates may be biased, and intervals too narrow."
        notices.append(Notice("small_sample", f"{found} Send more losses, or ask for profile intervals."))
    return notices


@quiet()
def rival_notices(estimate: Estimate, risk: Sequence[Risk]) -> list[Notice]:
    levels, var = np.array([(row.level, row.var) for row in risk]).T
    for member, loglik in sorted(estimate.rivals, key=lambda rival: -rival[1]):
        other = estimate.as_observed(member).quantile(levels)
        moves = np.nan_to_num(np.abs(other / var - 1))
        if moves.max() > RIVAL_MOVE:
            at = moves.argmax()
            params = ", ".join(f"{name} {value:.4g}" for name, value in member.params.items())
            found = (
                f"Another optimum ({params}) is only {abs(estimate.loglik - loglik):.2f} lower in log-likelihood, "
                f"and puts the VaR at {levels[at]:.12g} at {other[at]:.6g}, not {var[at]:.6g}."
            )
            return [Notice("rival_optimum", f"{found} The data do not settle it: allow for both.")]
    return []
