"""The gross and the retained year, each by the best method that can be afforded."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np

from quantail.aggregate.compound import Compound
from quantail.aggregate.computed import Computed, accuracy_notices
from quantail.aggregate.exact.survival_table import LARGEST
from quantail.aggregate.outcome import TotalRisk
from quantail.aggregate.simulation import simulated_risk, simulation_notices
from quantail.errors import TooLargeError
from quantail.figures import Figure
from quantail.notices import Notice
from quantail.numerics.special import Floats
from quantail.pricing.layer_lattice import TowerClaims
from quantail.pricing.retained.chain import Chain
from quantail.pricing.retained.claim import Retention
from quantail.pricing.retained.refinement import ChainRefinement, is_affordable
from quantail.pricing.tower import TreatyLayer

# Years this much rarer than the thinnest tail that is asked for move no figure by a hundredth of the tolerance.
_NEGLIGIBLE = 1e-7
_MOST_CLAIMS, _CLAIMS_AT_ONCE = 10_000_000, 2**18
_MOST_YEARS, _FEWEST_YEARS = 200_000, 200
# A simulation of so many years beats a lattice whose relative error is this large.
_ENOUGH_YEARS, _ROUGH = 2000, 0.02


@dataclass(frozen=True)
class TreatyYear:
    mean: Figure
    risk: tuple[TotalRisk, ...]
    method: Annotated[
        Literal["fft", "conditional_fft", "simulation"],
        "`fft` is one transform. Annual terms need `conditional_fft`, which has one for each count of claims in a "
        "layer. For both, the errors in `risk` are numerical; for `simulation` they are standard errors.",
    ]


def gross_year(gross: Compound, levels: Floats) -> tuple[TreatyYear, list[Notice]]:
    computed = Computed(gross)
    risk = computed.risk(levels)
    return TreatyYear(computed.total.mean, risk, "fft"), computed.warnings


def retained_year(
    claims: TowerClaims, layers: Sequence[TreatyLayer], payments: Sequence[float], gross: TreatyYear, seed: int
) -> tuple[TreatyYear, list[Notice]]:
    """`payments` are the layers' expected losses."""
    model, levels = claims.gross, np.array([row.level for row in gross.risk])
    reached = [index for index, layer in enumerate(layers) if model.counts.mean * model.claim.sf(layer.attachment) > 0]
    layers, payments = [layers[index] for index in reached], [payments[index] for index in reached]
    kept = Compound(model.frequency, Retention(layers).law(model.claim))
    if not any(layer.has_annual_terms for layer in layers):
        return gross_year(kept, levels)
    mean = model.counts.mean * kept.claim.mean
    mean += sum(_handed_back(model, layer, paid) for layer, paid in zip(layers, payments, strict=True))
    risk = _by_chain(claims, layers, levels, np.array([row.var for row in gross.risk]))
    rough = risk and any(row.var_error > _ROUGH * row.var for row in risk)
    if not risk or (rough and model.counts.mean * _ENOUGH_YEARS <= _MOST_CLAIMS):
        risk, notices = _simulated(model, layers, levels, kept.tail_index, seed)
        return TreatyYear(mean, risk, "simulation"), notices
    if mean == math.inf:
        risk = tuple(replace(row, tvar=math.inf, tvar_error=math.nan) for row in risk)
    return TreatyYear(mean, risk, "conditional_fft"), accuracy_notices(risk)


def _by_chain(
    claims: TowerClaims, layers: list[TreatyLayer], levels: Floats, gross_var: Floats
) -> tuple[TotalRisk, ...] | None:
    limited = [part for layer in layers for part in _with_a_top(layer)]
    claims = claims if limited == layers else TowerClaims(claims.gross, limited)
    chain = Chain(claims, limited, _NEGLIGIBLE * (1 - levels.max()))
    if not (gross_var.max() < LARGEST / 4 and is_affordable(chain)):
        return None
    return ChainRefinement(chain, claims.gross.claim).risk(levels, gross_var)


def _with_a_top(layer: TreatyLayer) -> list[TreatyLayer]:
    """The same cover, with annual terms only on a limited layer: a claim beyond that fills the deductible by itself."""
    if layer.limit < math.inf or not layer.has_annual_terms:
        return [layer]
    lower = replace(layer, limit=max(layer.aggregate_deductible, layer.attachment))
    return [lower, TreatyLayer(lower.top, share=layer.share)]


def _handed_back(model: Compound, layer: TreatyLayer, paid: float) -> float:
    """What the annual terms take from a layer's expected loss."""
    if not layer.has_annual_terms:
        return 0.0
    if layer.limit < math.inf:
        return max(layer.share * model.counts.mean * model.claim.layer_moment(layer.attachment, layer.limit) - paid, 0)
    # The expected loss may be infinite, but the part below the deductible is not.
    deductible = replace(layer.annual, attachment=0.0, limit=layer.aggregate_deductible)
    return Computed(Compound(model.frequency, model.claim, layer.per_claim, deductible)).moments.mean


def _simulated(
    model: Compound, layers: Sequence[TreatyLayer], levels: Floats, tail_index: float, seed: int
) -> tuple[tuple[TotalRisk, ...], list[Notice]]:
    per_year = max(model.counts.mean, 1)
    if (years := min(int(_MOST_CLAIMS / per_year), _MOST_YEARS)) < _FEWEST_YEARS:
        found = "Under these annual terms the retained year must be simulated, and a year has too many claims for that."
        raise TooLargeError("retained", f"{found} Send false, or model only the claims above a threshold.")
    generator, at_once = np.random.default_rng(seed), max(int(_CLAIMS_AT_ONCE / per_year), 1)
    batches = [_years(model, layers, min(at_once, years - done), generator) for done in range(0, years, at_once)]
    found = f"The annual terms are beyond the exact method, so {years:,} years were simulated."
    notices = [Notice("approximation", f"{found} Allow for var_error and tvar_error, which are standard errors.")]
    for each in simulation_notices(years, levels, tail_index):  # Their advice is for /aggregate.
        notices.append(Notice(each.code, each.message.rpartition(". ")[0] + "."))
    return simulated_risk(np.concatenate(batches), levels, tail_index), notices


def _years(model: Compound, layers: Sequence[TreatyLayer], years: int, generator: np.random.Generator) -> Floats:
    counts = model.frequency.sample(years, generator)
    if counts.sum() > _MOST_CLAIMS:
        raise TooLargeError("retained", "A simulated year has too many claims. Send false.")
    year = np.repeat(np.arange(years), counts.astype(np.intp))
    claims = model.claim.sample(year.size, generator)
    kept = np.bincount(year, Retention([replace(each, share=1.0) for each in layers])(claims), years)
    for layer in layers:
        total, terms = np.bincount(year, layer.per_claim.pay(claims), years), layer.annual
        unpaid = np.minimum(total, terms.attachment) + np.maximum(total - terms.attachment - terms.limit, 0)
        kept = kept + unpaid + (terms.pay(total) * (1 / layer.share - 1) if layer.share < 1 else 0)
    return np.asarray(kept, dtype=float)
