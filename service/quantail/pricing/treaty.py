"""The price of each layer of a treaty, and what the cover does for the insurer's year."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike

from quantail.aggregate.annual_loss import level_array, missing_figure_notices
from quantail.aggregate.compound import Compound
from quantail.aggregate.computed import Computed
from quantail.aggregate.model_spread import ModelSpread, SeverityFit
from quantail.aggregate.outcome import TotalRisk
from quantail.checks import DEFAULT_LEVELS, check_count
from quantail.distributions.base import Distribution
from quantail.distributions.derived.layer import Terms, truncation_notices
from quantail.distributions.risk import Interval, range_notices
from quantail.figures import Figure
from quantail.notices import Notice
from quantail.numerics.special import Floats, quiet
from quantail.options import takes
from quantail.presentation import Result
from quantail.pricing.checks import refuse_undefined
from quantail.pricing.layer_lattice import LayerLattice, TowerClaims
from quantail.pricing.layer_year import LayerYear, layer_year
from quantail.pricing.loadings import Loadings, Principle
from quantail.pricing.retained.year import TreatyYear, gross_year, retained_year
from quantail.pricing.tower import TreatyLayer, about_layer, check_tower
from quantail.pricing.uncertainty import EstimatedSeverity, given_or_fitted

# In nodes, for all the layers that need the general engine.
_EFFORT = 2.0**24


@dataclass(frozen=True)
class LoadedPremium:
    principle: Principle
    loaded_loss: Annotated[Figure, "What the principle asks for the layer's payment in a year."]
    premium: Annotated[Figure, "The premium that, with its expected reinstatement premiums, brings that in."]
    rate_on_line: Figure


@dataclass(frozen=True)
class PricedLayer:
    """All amounts are for a year, after the annual terms, and for the layer's share."""

    name: str
    expected_loss: Figure
    expected_loss_error: Annotated[Figure, "An estimate of its numerical error, on the safe side."]
    expected_loss_interval: Annotated[Interval | None, "What the losses leave open, where a severity was fitted."]
    sd: Figure
    premium: Annotated[Figure, "The pure premium: with its expected reinstatement premiums it is the expected loss."]
    reinstatement_premium: Annotated[Figure, "Their expected amount, at the pure premium."]
    rate_on_line: Annotated[Figure, "The pure premium over the share of the limit. Null with no limit."]
    attachment_probability: Annotated[float, "That the layer pays anything in a year."]
    exhaustion_probability: Annotated[float, "That the limit and all reinstatements are used up. 0 if unlimited."]
    risk: tuple[TotalRisk, ...]
    loaded: Annotated[tuple[LoadedPremium, ...], "One for each of the `loadings`."]


@dataclass(frozen=True)
class CapitalSaved:
    """Capital is a risk measure less the mean. This is that of the gross year less that of the retained one."""

    level: float
    var: Figure
    tvar: Figure


@dataclass(frozen=True)
class TreatyPrice(Result):
    layers: Annotated[tuple[PricedLayer, ...], "In the order sent."]
    gross: Annotated[TreatyYear | None, "The total of the year's claims."]
    retained: Annotated[TreatyYear | None, "That less the payments of all the layers. Premiums are not in it."]
    capital_saved: tuple[CapitalSaved, ...] | None
    fit: Annotated[SeverityFit | None, "The severity, where it was fitted to losses."]
    model_spread: Annotated[ModelSpread | None, "The gross VaR under the models that fit about as well."]
    seed: Annotated[int | None, "Null where nothing was random."]
    warnings: tuple[Notice, ...]


@takes(EstimatedSeverity)
def price_treaty(
    frequency: Distribution,
    severity: Distribution | None = None,
    layers: Sequence[TreatyLayer] = (),
    levels: ArrayLike = DEFAULT_LEVELS,
    *,
    loadings: Loadings | None = None,
    retained: bool = True,
    seed: int = 0,
    losses: ArrayLike | None = None,
    **fitting: Any,
) -> TreatyPrice:
    """Each layer's expected loss, premiums and risk, and the gross and retained year unless `retained` is false.

    With `losses` in place of `severity`, one is fitted, and each expected loss has an interval.
    """
    layers, levels, seed = check_tower(layers), level_array(levels), check_count(seed, "seed")
    law, fitted = given_or_fitted(severity, "severity", losses, fitting)
    return Treaty(frequency, law, layers, fitted).price(levels, loadings or Loadings(), retained, seed)


class Treaty:
    @quiet()
    def __init__(
        self,
        frequency: Distribution,
        severity: Distribution,
        layers: Sequence[TreatyLayer],
        fitted: EstimatedSeverity | None = None,
        count_error: float = 0.0,
    ) -> None:
        """`count_error` is the relative standard error of the expected count, where that was estimated too."""
        self._gross = Compound(frequency, severity, fitted.whole_claim if fitted else None)
        refuse_undefined(self._gross.claim.sf([layer.attachment for layer in layers]), "severity")
        self._layers, self._fitted, self._count_error = layers, fitted, count_error
        self._claims = TowerClaims(self._gross, layers)

    @quiet()
    def price(self, levels: Floats, loadings: Loadings, retained: bool, seed: int) -> TreatyPrice:
        fitted, priced = self._fitted, []
        warnings = list(fitted.warnings if fitted else ())
        for index, layer in enumerate(self._layers):
            found, notices = self._price_layer(layer, levels, loadings)
            priced.append(found)
            warnings += about_layer(index, layer, list(dict.fromkeys(notices)))
        fit, payments = fitted.fit if fitted else None, [each.expected_loss for each in priced]
        if not retained:
            return TreatyPrice(tuple(priced), None, None, None, fit, None, None, tuple(warnings))

        gross, notices = gross_year(self._gross, levels)
        spread = self._model_spread(gross, levels)
        notices += missing_figure_notices(self._gross.tail_index, gross.risk)
        warnings += [*_about("The gross year", notices), *(spread.notices("the gross VaR") if spread else ())]
        kept, notices = retained_year(self._claims, self._layers, payments, gross, seed)
        warnings += _about("The retained year", notices)
        saved = tuple(
            CapitalSaved(before.level, before.var - after.var - sum(payments), before.tvar - after.tvar - sum(payments))
            for before, after in zip(gross.risk, kept.risk, strict=True)
        )
        seeded = seed if kept.method == "simulation" else None
        return TreatyPrice(tuple(priced), gross, kept, saved, fit, spread, seeded, tuple(warnings))

    def _price_layer(self, layer: TreatyLayer, levels: Floats, loadings: Loadings) -> tuple[PricedLayer, list[Notice]]:
        # The TVaR that the cost of capital needs comes last.
        asked = levels if loadings.cost_of_capital is None else np.append(levels, loadings.capital_level)
        year = self._year(layer, asked, loadings)
        income = 1 + year.reinstatement_premium
        loaded_losses = loadings.from_moments(year.mean, year.sd, year.risk[-1].tvar)
        loaded_losses |= dict(zip(loadings.distortions, year.distorted, strict=True))
        loaded = tuple(
            LoadedPremium(principle, loss, loss / income, layer.rate_on_line(loss / income))
            for principle, loss in loaded_losses.items()
        )
        interval, doubts = self._interval(layer, year.mean)
        premium = year.mean / income
        priced = PricedLayer(
            name=layer.name,
            expected_loss=year.mean,
            expected_loss_error=year.mean_error,
            expected_loss_interval=interval,
            sd=year.sd,
            premium=premium,
            reinstatement_premium=premium * year.reinstatement_premium if year.reinstatement_premium else 0.0,
            rate_on_line=layer.rate_on_line(premium),
            attachment_probability=year.attaching,
            exhaustion_probability=year.exhausting,
            risk=year.risk[: levels.size],
            loaded=loaded,
        )
        outside = truncation_notices(self._gross.severity, layer.per_claim)
        return priced, [*outside, *year.warnings, *doubts, *self._missing_figures(layer, priced)]

    def _year(self, layer: TreatyLayer, levels: Floats, loadings: Loadings) -> LayerYear:
        distortions = list(loadings.distortions.values())
        quick = LayerLattice(self._claims, layer).year(levels, distortions) if layer.limit < math.inf else None
        return quick or layer_year(self._gross, layer, levels, distortions, _EFFORT / max(len(self._layers), 2))

    def _interval(self, layer: TreatyLayer, mean: float) -> tuple[Interval | None, Sequence[Notice]]:
        if not self._fitted:
            return None, ()
        found = self._fitted.annual_cost_interval(self._gross.frequency, *layer.terms, self._count_error)
        return found.ends and (min(found.ends[0], mean), max(found.ends[1], mean)), found.warnings

    def _missing_figures(self, layer: TreatyLayer, priced: PricedLayer) -> Sequence[Notice]:
        figures = [priced.expected_loss, priced.sd, *(each.loaded_loss for each in priced.loaded)]
        figures += [value for row in priced.risk for value in (row.var, row.tvar)]
        if layer.limit < math.inf or self._gross.tail_index == math.inf or all(map(math.isfinite, figures)):
            return range_notices(figures)
        found = f"The tail index is {self._gross.tail_index:.4g}, so some figures are infinite, and are null."
        return [Notice("infinite_moment", f"{found} Give the layer a limit.")]

    def _model_spread(self, gross: TreatyYear, levels: Floats) -> ModelSpread | None:
        def var_under(law: Distribution) -> Floats:
            total = Computed(Compound(self._gross.frequency, law, Terms())).total
            return total.quantiles(levels, excess=False).var

        own = np.array([row.var for row in gross.risk])
        return self._fitted.model_spread(levels, own, var_under) if self._fitted else None


def _about(subject: str, notices: Sequence[Notice]) -> list[Notice]:
    return [Notice(each.code, f"{subject}: {each.message}") for each in notices]
