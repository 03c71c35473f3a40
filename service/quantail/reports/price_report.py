"""The price of a programme as one HTML page that needs nothing else, or as a workbook."""

import hashlib
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from quantail.errors import InvalidInputError
from quantail.formatting import count
from quantail.notices import Notice
from quantail.options import keywords_of, takes
from quantail.pricing.as_if import AsIf, Period
from quantail.pricing.programme import ProgrammePrice, price_listing, take_listing
from quantail.pricing.tower import TreatyLayer
from quantail.reports import treaty_plots as plots
from quantail.reports import treaty_tables as tables
from quantail.reports.charts import Chart, render
from quantail.reports.columns import Column, TextTable, numbers, words
from quantail.reports.document import WARNING_HEADINGS, ReportFormat, WrittenReport, filled, inline_svg
from quantail.reports.rating_tables import spread_table
from quantail.reports.record import Origin, source_record
from quantail.reports.sheets import Book, workbook_bytes
from quantail.reports.tables import skipped_table
from quantail.reports.workbook import Data, record_columns, skipped_rows

_HEADINGS = WARNING_HEADINGS | {
    "assumption": "Check this",
    "extrapolation": "Beyond the data",
    "wide_interval": "A figure is very uncertain",
}
_DIGESTED = "SHA-256 of the losses and years"


@dataclass(frozen=True, eq=False)
class PriceFindings:
    """What the report says, whichever way it is written."""

    title: str
    price: ProgrammePrice
    listing: AsIf
    layers: Sequence[TreatyLayer]
    origin: Origin | None
    record: Mapping[str, str]
    # About the files, and then about the figures.
    warnings: tuple[Notice, ...]


@dataclass(frozen=True)
class PriceReport(WrittenReport):
    price: ProgrammePrice
    findings: PriceFindings = field(repr=False, compare=False)

    @classmethod
    def of(cls, findings: PriceFindings) -> Self:
        return cls(_page(findings), findings.price, findings)

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return self.findings.warnings

    def _workbook(self) -> bytes:
        return written_price(self.findings, "xlsx")


@takes(AsIf, price_listing)
def price_report(
    losses: ArrayLike,
    years: ArrayLike,
    layers: Sequence[TreatyLayer],
    periods: Sequence[Period] | None = None,
    *,
    title: str | None = None,
    **options: Any,
) -> PriceReport:
    """Price a programme and write up the result. `options` are those of `price_programme`."""
    return PriceReport.of(price_findings(losses, years, layers, periods, title=title, **options))


def price_findings(
    losses: ArrayLike,
    years: ArrayLike,
    layers: Sequence[TreatyLayer],
    periods: Sequence[Period] | None,
    *,
    title: str | None,
    origin: Origin | None = None,
    notices: Sequence[Notice] = (),
    **options: Any,
) -> PriceFindings:
    """`notices` are those about the programme's file."""
    defaults = {each.name: each.default for each in keywords_of(price_listing)}
    programme = {"layers": list(layers), "periods": periods and list(periods), **defaults, **options, "map": None}
    listing = take_listing(np.array(losses), years, periods, options)
    price = price_listing(listing, layers, **options)
    data = np.concatenate([listing.reported, _years(listing)]).astype("<f8")
    record = source_record(origin) | {_DIGESTED: hashlib.sha256(data.tobytes()).hexdigest()}
    record["Programme"] = json.dumps(_given(programme), default=_plain)
    warnings = (*(origin.file.warnings if origin else ()), *notices, *price.warnings)
    return PriceFindings(title or "Reinsurance pricing", price, listing, tuple(layers), origin, record, warnings)


def _given(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None and not np.array_equal(value, math.inf)}


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else _given(asdict(value))


def _years(listing: AsIf) -> ArrayLike:
    return np.array([int(each.year) for each in listing.periods])[listing.period]


def written_price(findings: PriceFindings, format: ReportFormat) -> bytes:
    if format == "html":
        return _page(findings).encode()
    return workbook_bytes(partial(_fill, findings), rows=findings.listing.losses.size)


def _source(findings: PriceFindings) -> str:
    listing, source = findings.listing, ""
    if origin := findings.origin:
        sheet = f"sheet '{origin.file.sheet}' in " if origin.file.sheet else ""
        source = f", from column '{origin.file.column}' of {sheet}{origin.name}"
    years = [int(each.year) for each in listing.periods]
    losses = f"{count(listing.losses.size)} {'loss' if listing.losses.size == 1 else 'losses'}"
    return f"{losses} of the years {min(years)} to {max(years)}{source}."


def _verdict(findings: PriceFindings) -> str:
    what = "the burning cost, and beside it that of a fitted model" if findings.price.treaty else "the burning cost"
    return f"Each layer has {what}, for one year in today's money and at today's exposure."


def _sections(findings: PriceFindings) -> dict[str, list[TextTable]]:
    price, burnt, origin = findings.price, findings.price.burning_cost, findings.origin
    modelled = [*tables.treaty_tables(price.treaty)[1:], tables.model_table(price)]
    if price.treaty and (spread := price.treaty.model_spread):
        modelled.append(replace(spread_table(spread), title="The gross VaR under the models that fit about as well"))
    sections = {
        "Under the model": modelled,
        "Experience": [tables.burning_table(burnt), tables.experience_table(burnt)],
        "Terms and data": [tables.terms_table(findings.layers), tables.period_table(findings.listing)],
    }
    sections["Terms and data"].append(skipped_table(origin.file.skipped if origin else ()))
    return {heading: [table for table in found if table.rows] for heading, found in sections.items()}


def _headline(price: ProgrammePrice) -> list[TextTable]:
    return [tables.cost_table(price), *tables.treaty_tables(price.treaty)[:1]]


def _page(findings: PriceFindings) -> str:
    return filled(
        "price.html",
        title=findings.title,
        origin=findings.origin,
        source=_source(findings),
        verdict=_verdict(findings),
        headline=_headline(findings.price),
        warnings=[(_HEADINGS.get(each.code, "Note"), tables.for_a_reader(each).message) for each in findings.warnings],
        plots=list(_plots(findings)),
        sections=_sections(findings),
        record=findings.record,
    )


def _plots(findings: PriceFindings) -> Iterator[dict[str, str]]:
    burnt, treaty = findings.price.burning_cost, findings.price.treaty
    charts: dict[str, Chart] = {
        "A whisker is the interval of the modelled cost.": partial(
            plots.costs, modelled=treaty.layers if treaty else (), burnt=burnt.layers
        ),
        "The lines are the ends of the layers.": partial(
            plots.losses_in_tower, listing=findings.listing, layers=findings.layers
        ),
        "In today's money, after the annual terms.": partial(plots.experience, result=burnt),
    }
    if treaty and treaty.gross and treaty.retained:
        charts["Before premiums."] = partial(plots.gross_and_retained, gross=treaty.gross, retained=treaty.retained)
    for caption, chart in charts.items():
        with suppress(InvalidInputError):  # There is nothing to draw, and the tables say as much.
            yield {"caption": caption, "svg": inline_svg(render([chart]).decode())}


def _fill(findings: PriceFindings, book: Book) -> None:
    sections, warnings = _sections(findings), list(map(tables.for_a_reader, findings.warnings))
    lines = [_verdict(findings), _source(findings), "An empty figure is infinite, or cannot be had."]
    lines += ["Before using the figures, read 'Warnings'."] * bool(warnings)
    named = {table.name: table for found in sections.values() for table in found}
    first = [named.pop(name) for name in ("loaded", "year", "burning", "terms") if name in named]
    book.summary("Prices", findings.title, lines, [*_headline(findings.price), *first])
    codes, messages = ([getattr(each, name) for each in warnings] for name in ("code", "message"))
    book.table("Warnings", [words("Code", codes), words("Warning", messages)])
    book.table("Experience", _experience(findings), "In today's money, and for each layer's share.")
    for name, sheet in {
        "periods": "Years",
        "risk": "Layer risk",
        "model": "Model",
        "model_spread": "Other models",
    }.items():
        if table := named.get(name):
            book.table(sheet, table.columns, table.note or table.title)
    if findings.listing.losses.size:
        book.data("As-if losses", _as_if_losses(findings))
    if findings.origin and findings.origin.file.skipped:
        book.data("Rows skipped", skipped_rows(findings.origin.file))
    book.table("Record", record_columns({"Title": findings.title, **findings.record}))


def _experience(findings: PriceFindings) -> list[Column]:
    rows = [(layer.name, year) for layer in findings.price.burning_cost.layers for year in layer.by_year]
    return [
        words("Layer", (name for name, _ in rows)),
        numbers("Year", (year.year for _, year in rows), str),
        numbers("Losses in it", (year.count for _, year in rows), count),
        numbers("Before annual terms", (year.before_annual_terms for _, year in rows)),
        numbers("Paid", (year.loss for _, year in rows)),
        numbers("At today's exposure", (year.at_exposure for _, year in rows)),
    ]


def _as_if_losses(findings: PriceFindings) -> Data:
    listing, origin = findings.listing, findings.origin
    data: Data = {"Row": origin.file.rows} if origin else {"Number": np.arange(1, listing.losses.size + 1)}
    data |= {"Year": np.asarray(_years(listing)), "As reported": listing.reported}
    data |= {"Index factor": listing.factors[listing.period], "As if today": listing.losses}
    data["In the complete part"] = listing.complete
    return data | {layer.name: layer.share * layer.per_claim.pay(listing.losses) for layer in findings.layers}
