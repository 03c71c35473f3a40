"""The tables of a treaty's price and of its burning cost, which the report, the workbook and the command all show."""

import math
import re
from collections.abc import Iterable, Sequence
from operator import attrgetter

from quantail.formatting import MISSING, as_sent, count, figure, in_plain_words, percent
from quantail.notices import Notice
from quantail.pricing.as_if import AsIf
from quantail.pricing.burning import BurningCost
from quantail.pricing.programme import ProgrammePrice
from quantail.pricing.tower import TreatyLayer
from quantail.pricing.treaty import TreatyPrice
from quantail.reports.columns import Column, TextTable, intervals, numbers, words
from quantail.reports.tables import model_of

_METHODS = {
    "fft": "one FFT",
    "conditional_fft": "an FFT for each count of claims in a layer",
    "simulation": "simulation",
}
_PREMIUM = "The pure premium and its reinstatement premiums together pay for the cost."


def for_a_reader(notice: Notice) -> Notice:
    """A layer goes by its name, without its place in a list."""
    return Notice(notice.code, in_plain_words(re.sub(r"^layers\[\d+\], ", "Layer ", notice.message)))


def _rate(share: float | None) -> str:
    if share is None or not math.isfinite(share):
        return MISSING
    return figure(share, 2) if 0 < share < 1e-6 else f"{figure(100 * share, 3)}%"


def _of(heading: str, rows: Iterable[object], name: str, *, rate: bool = False) -> Column:
    return numbers(heading, map(attrgetter(name), rows), _rate if rate else figure)


def _names(layers: Iterable[object]) -> Column:
    return words("Layer", map(attrgetter("name"), layers))


def terms_table(layers: Sequence[TreatyLayer]) -> TextTable:
    def reinstatements(prices: Sequence[float] | None) -> str:
        return "unlimited and free" if prices is None else ", ".join(map(percent, prices)) or "none"

    def amount(value: float) -> str:
        return as_sent(value) if value < math.inf else "unlimited"

    columns = [
        _names(layers),
        numbers("Aggregate deductible", (each.aggregate_deductible for each in layers), amount),
        numbers("Aggregate limit", (each.aggregate_limit for each in layers), amount),
        words("Reinstatements", (reinstatements(each.reinstatements) for each in layers)),
    ]
    return TextTable.of("terms", "Annual terms", columns, "Amounts are for 100% of a layer.")


def cost_table(price: ProgrammePrice) -> TextTable:
    burnt = price.burning_cost.layers
    columns = [
        _names(burnt),
        numbers("Losses in it", (sum(year.count for year in each.by_year) for each in burnt), count),
        _of("Burning cost", burnt, "expected_loss"),
        _of("Standard error", burnt, "standard_error"),
    ]
    note = "Each is the loss that is expected in a year, after the annual terms and for the layer's share."
    if treaty := price.treaty:
        columns.append(_of("Modelled cost", treaty.layers, "expected_loss"))
    if treaty and treaty.fit and treaty.fit.confidence:
        columns.append(intervals("Modelled cost", (each.expected_loss_interval for each in treaty.layers)))
        note += (
            f" The {percent(treaty.fit.confidence)} interval allows for the fits of both the count and the severity."
        )
    return TextTable.of("cost", "Burning cost and modelled cost", columns, note)


def burning_table(result: BurningCost) -> TextTable:
    layers = result.layers
    columns = [_names(layers), _of("Burning cost", layers, "expected_loss")]
    columns += [_of("Standard error", layers, "standard_error"), _of("Pure premium", layers, "premium")]
    columns.append(_of("Rate on line", layers, "rate_on_line", rate=True))
    return TextTable.of("burning", "Premiums at the burning cost", columns, _PREMIUM)


def experience_table(result: BurningCost) -> TextTable:
    columns = [numbers("Year", (year.year for year in result.layers[0].by_year), str)]
    columns += [_of(layer.name, layer.by_year, "loss") for layer in result.layers]
    note = "In today's money, after the annual terms, and at each year's own exposure."
    return TextTable.of("experience", "What each layer would have paid", columns, note)


def period_table(listing: AsIf) -> TextTable:
    columns = [
        numbers("Year", (int(each.year) for each in listing.periods), str),
        numbers("Exposure, of today's", listing.exposures.tolist(), _rate),
        numbers("Index factor", listing.factors.tolist()),
        numbers("Losses", listing.by_period(listing.losses >= 0).tolist(), count),
        numbers("As reported", listing.by_period(listing.reported).tolist()),
        numbers("As if today", listing.by_period(listing.losses).tolist()),
        numbers("Losses in the complete part", listing.by_period(listing.complete).tolist(), count),
    ]
    note = f"The indexed listing is complete from {figure(listing.complete_above, 6)} up."
    return TextTable.of("periods", "The listing, by year", columns, note)


def premium_table(treaty: TreatyPrice) -> TextTable:
    layers = treaty.layers
    columns = [
        _names(layers),
        _of("Expected loss", layers, "expected_loss"),
        _of("Standard deviation", layers, "sd"),
        _of("Pure premium", layers, "premium"),
        _of("Rate on line", layers, "rate_on_line", rate=True),
        _of("Attaches", layers, "attachment_probability", rate=True),
        _of("Exhausts", layers, "exhaustion_probability", rate=True),
    ]
    note = f"{_PREMIUM} The chances are of a year in which the layer pays anything, and all that it can."
    return TextTable.of("premiums", "Premiums under the model", columns, note)


def loaded_table(treaty: TreatyPrice) -> TextTable:
    owners, rows = [layer for layer in treaty.layers for _ in layer.loaded], [each.loaded for each in treaty.layers]
    loaded = [each for row in rows for each in row]
    columns = [_names(owners), words("Principle", (each.principle.replace("_", " ").capitalize() for each in loaded))]
    columns += [_of("Loaded loss", loaded, "loaded_loss"), _of("Premium", loaded, "premium")]
    columns.append(_of("Rate on line", loaded, "rate_on_line", rate=True))
    note = "The premium and its expected reinstatement premiums together bring in the loaded loss."
    return TextTable.of("loaded", "Loaded premiums", columns, note)


def layer_risk_table(treaty: TreatyPrice) -> TextTable:
    columns = [_names(treaty.layers)]
    for rows in zip(*(layer.risk for layer in treaty.layers), strict=True):
        level = percent(rows[0].level)
        columns += [_of(f"VaR {level}", rows, "var"), _of(f"TVaR {level}", rows, "tvar")]
    return TextTable.of("risk", "VaR and TVaR of each layer's year", columns)


def year_table(treaty: TreatyPrice) -> TextTable:
    gross, retained, saved = treaty.gross, treaty.retained, treaty.capital_saved
    if not (gross and retained and saved):
        return TextTable.of("year", "", [words("Level", [])])
    columns = [numbers("Level", (row.level for row in saved), percent)]
    for name, label in (("var", "VaR"), ("tvar", "TVaR")):
        columns += [_of(f"Gross {label}", gross.risk, name), _of(f"Retained {label}", retained.risk, name)]
        columns.append(_of(f"Capital saved, by {label}", saved, name))
    pairs = [pair for row in retained.risk for pair in ((row.var_error, row.var), (row.tvar_error, row.tvar))]
    error = max((error / value for error, value in pairs if 0 < value < math.inf), default=0.0)
    kind = "standard errors up to" if retained.method == "simulation" else "numerical errors below"
    note = (
        f"The mean is {figure(gross.mean)} gross and {figure(retained.mean)} retained, before premiums. Capital is the "
        f"measure less the mean. The retained year is by {_METHODS[retained.method]}, with relative {kind} {error:.1e}."
    )
    return TextTable.of("year", "The insurer's year", columns, note)


def model_table(price: ProgrammePrice) -> TextTable:
    entries = []
    if price.frequency and price.treaty and (fit := price.treaty.fit):
        law = price.frequency
        moments = f"with mean {figure(law.mean)} and variance {figure(law.variance)}, at today's exposure"
        params = ", ".join(
            f"{name} {figure(value)}" for name, value in fit.distribution.to_dict().get("params", {}).items()
        )
        severity = f"{fit.model}, fitted to {count(fit.n)} losses{': ' * bool(params)}{params}. {fit.explanation or ''}"
        entries = [words("Losses in a year", [f"{model_of(law)}, {moments}."]), words("Severity", [severity.strip()])]
    return TextTable.listing("model", "The model", entries)


def treaty_tables(treaty: TreatyPrice | None) -> list[TextTable]:
    made = (premium_table, loaded_table, year_table, layer_risk_table)
    return [table for make in made if treaty and (table := make(treaty)).rows]
