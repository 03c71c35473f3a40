"""The payment on one loss under a layer."""

import math
from dataclasses import dataclass
from typing import Annotated

from numpy.typing import ArrayLike

from quantail.checks import DEFAULT_LEVELS
from quantail.distributions.base import Distribution
from quantail.distributions.derived.layer import Layer, Terms, truncation_notices
from quantail.distributions.risk import Risk, measure_risk, range_notices
from quantail.figures import Figure
from quantail.notices import Notice
from quantail.numerics.special import quiet
from quantail.presentation import Result


@dataclass(frozen=True)
class LayerPrice(Result):
    mean: Annotated[Figure, "Of the payment for each loss, whether or not it reaches the layer."]
    sd: Figure
    mean_per_payment: Annotated[Figure, "The mean for each loss that does reach it."]
    attachment_probability: Annotated[float, "That a loss exceeds the attachment."]
    exhaustion_probability: Annotated[float, "That a loss uses up the whole limit."]
    risk: tuple[Risk, ...]
    warnings: tuple[Notice, ...]


@quiet()
def price_layer(distribution: Distribution, terms: Terms, levels: ArrayLike = DEFAULT_LEVELS) -> LayerPrice:
    layer = Layer(distribution, terms)
    table = measure_risk(layer, levels)
    warnings = [*truncation_notices(distribution, terms), *table.warnings]
    warnings += range_notices(value for order, value in ((1, layer.mean), (2, layer.sd)) if layer.has_moment(order))
    if 1 < layer.tail_index <= 2:
        found = f"The tail index is {layer.tail_index:.4g}, so the payment has no variance and sd is null."
        warnings.append(Notice("infinite_moment", f"{found} Give the layer a limit."))
    reached = layer.attachment_probability
    if not reached:
        warnings.append(Notice("not_applicable", "No loss reaches the layer, so there is no mean_per_payment."))
    per_payment = layer.mean / reached if reached else math.nan
    exhausted = layer.exhaustion_probability
    return LayerPrice(layer.mean, layer.sd, per_payment, reached, exhausted, table.risk, tuple(dict.fromkeys(warnings)))
