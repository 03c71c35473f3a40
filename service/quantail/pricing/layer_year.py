"""What a layer pays in a year, for any law of claims, by the engine that serves /aggregate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from quantail.aggregate.compound import Compound
from quantail.aggregate.computed import Computed
from quantail.aggregate.exact.refinement import Engine
from quantail.aggregate.exact.total import THINNEST_TAIL, ExactTotal
from quantail.aggregate.outcome import TotalRisk
from quantail.notices import Notice
from quantail.numerics.special import Floats
from quantail.pricing.distorted import distorted_means
from quantail.pricing.loadings import Distortion
from quantail.pricing.tower import TreatyLayer

# The density jumps at each multiple of the limit, where a cdf converges slowly. This many nodes give it to about 1e-5.
_NODES_FOR_CHANCES = 2**18
_ROUGH_CHANCE, _NO_CHANCE = 1e-4, 1e-12
# Past the engine's own allowance for rounding, so that an atom at the very end counts as reaching it.
_JUST_BELOW = 1 - 1e-10


@dataclass(frozen=True)
class LayerYear:
    mean: float
    mean_error: float
    sd: float
    # The expected reinstatement premium, as a share of the premium.
    reinstatement_premium: float
    attaching: float
    exhausting: float
    # The mean under each distortion.
    distorted: tuple[float, ...]
    risk: tuple[TotalRisk, ...]
    warnings: tuple[Notice, ...] = ()


def layer_year(
    gross: Compound, layer: TreatyLayer, levels: Floats, distortions: Sequence[Distortion], effort: float
) -> LayerYear:
    model = Compound(gross.frequency, gross.claim, *layer.terms)
    model.warnings = []  # The treaty gives them, whichever way a layer is computed.
    computed = Computed(model, Engine(effort=effort))
    risk, moments, total = computed.risk(levels), computed.moments, computed.total
    attaching, exhausting, doubts = _chances(total, layer)
    mean_error, reinstated, distorted = 0.0, 0.0, [0.0] * len(distortions)
    if attaching and layer.has_annual_terms and moments.mean < math.inf:
        mean_error = computed._layer.relative_error * moments.mean
    if attaching and layer.reinstatements:
        limited = moments.mean - computed._layer.excess(layer.annual.loss_at(layer.limits_used))
        reinstated = float(layer.reinstatement_premium(limited))
    if attaching and distortions:
        distorted, rough = distorted_means(
            model, ExactTotal(total.lines, Engine(effort=effort)), attaching, distortions
        )
        doubts += rough
    warnings = (*computed.warnings, *doubts)
    return LayerYear(
        moments.mean, mean_error, moments.sd, reinstated, attaching, exhausting, tuple(distorted), risk, warnings
    )


def _chances(total: ExactTotal, layer: TreatyLayer) -> tuple[float, float, list[Notice]]:
    """Of attaching and of exhausting."""
    ends = np.array([layer.aggregate_deductible, (layer.aggregate_deductible + layer.aggregate_limit) * _JUST_BELOW])
    chances, finite = np.zeros(2), ends < math.inf
    found = ExactTotal(total.lines, Engine(largest_size=_NODES_FOR_CHANCES)).probabilities(ends[finite], THINNEST_TAIL)
    chances[finite], notices = found.sf, []
    if np.any(rough := found.error > _ROUGH_CHANCE * found.sf + _NO_CHANCE):
        message = f"The chance of attaching or of exhausting may be off by {found.error[rough].max():.2g}."
        notices.append(Notice("approximation", f"{message} Allow for that."))
    return float(chances[0]), float(chances[1]), notices
