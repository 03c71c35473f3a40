"""The payment on one loss under a layer."""

import math
from dataclasses import KW_ONLY, dataclass, replace
from typing import Annotated, Any

from numpy.typing import ArrayLike

from quantail.aggregate.model_spread import SeverityFit
from quantail.checks import DEFAULT_LEVELS
from quantail.distributions.base import Distribution
from quantail.distributions.derived.layer import Layer, Terms, truncation_notices
from quantail.distributions.risk import Interval, Risk, measure_risk, range_notices
from quantail.figures import Figure
from quantail.notices import Notice
from quantail.numerics.special import quiet
from quantail.options import takes
from quantail.presentation import Result
from quantail.pricing.checks import refuse_undefined
from quantail.pricing.uncertainty import EstimatedSeverity, given_or_fitted


@dataclass(frozen=True)
class LayerPrice(Result):
    mean: Annotated[Figure, "Of the payment for each loss, whether or not it reaches the layer."]
    sd: Figure
    mean_per_payment: Annotated[Figure, "The mean for each loss that does reach it."]
    attachment_probability: Annotated[float, "That a loss exceeds the attachment."]
    exhaustion_probability: Annotated[float, "That a loss uses up the whole limit."]
    risk: tuple[Risk, ...]
    warnings: tuple[Notice, ...]
    _: KW_ONLY
    fit: Annotated[SeverityFit | None, "Where `losses` were fitted."] = None
    mean_interval: Annotated[Interval | None, "Of `mean`, where `losses` were fitted."] = None


@takes(EstimatedSeverity)
def price_layer(
    distribution: Distribution | None = None,
    terms: Terms | None = None,
    levels: ArrayLike = DEFAULT_LEVELS,
    *,
    losses: ArrayLike | None = None,
    **fitting: Any,
) -> LayerPrice:
    """The payment on one loss. `losses` are fitted in place of a `distribution`, and give the mean an interval."""
    law, fitted = given_or_fitted(distribution, "distribution", losses, fitting)
    terms = terms or Terms()
    price = _price(law, terms, levels)
    if not fitted:
        return price
    cost = fitted.cost_interval(terms)
    warnings = (*price.warnings, *fitted.warnings, *cost.warnings)
    return replace(price, fit=fitted.fit, mean_interval=cost.ends, warnings=warnings)


@quiet()
def _price(distribution: Distribution, terms: Terms, levels: ArrayLike) -> LayerPrice:
    layer = Layer(distribution, terms)
    reached, exhausted = layer.attachment_probability, layer.exhaustion_probability
    refuse_undefined([reached, exhausted], "distribution")
    table = measure_risk(layer, levels)
    warnings = [*truncation_notices(distribution, terms), *table.warnings]
    warnings += range_notices(value for order, value in ((1, layer.mean), (2, layer.sd)) if layer.has_moment(order))
    if 1 < layer.tail_index <= 2:
        found = f"The tail index is {layer.tail_index:.4g}, so the payment has no variance and sd is null."
        warnings.append(Notice("infinite_moment", f"{found} Give the layer a limit."))
    if not reached:
        warnings.append(Notice("not_applicable", "No loss reaches the layer, so there is no mean_per_payment."))
    per_payment = layer.mean / reached if reached else math.nan
    return LayerPrice(layer.mean, layer.sd, per_payment, reached, exhausted, table.risk, tuple(dict.fromkeys(warnings)))
