"""The summaries, tables and plots of a treaty's price and of its burning cost."""

from dataclasses import replace
from functools import partial

from quantail.formatting import figure
from quantail.notebook.frames import Tables, rows_of, tables_of
from quantail.notebook.result_plots import Charts, charts_of
from quantail.notebook.summaries import Summary, summary_of
from quantail.pricing.burning import BurningCost
from quantail.pricing.programme import ProgrammePrice
from quantail.pricing.treaty import TreatyPrice
from quantail.reports import treaty_plots as plots
from quantail.reports import treaty_tables as tables
from quantail.reports.price_report import PriceReport
from quantail.reports.scales import Scale


def _layers(many: int) -> str:
    return "one layer" if many == 1 else f"{many} layers"


@summary_of.register
def _treaty_summary(result: TreatyPrice) -> Summary:
    shown = [table for table in tables.treaty_tables(result) if table.name != "risk"]
    return Summary(f"a year of {_layers(len(result.layers))}", shown)


@summary_of.register
def _burning_summary(result: BurningCost) -> Summary:
    remark = f"The indexed listing is complete from {figure(result.complete_above, 6)} up."
    shown = [tables.burning_table(result), tables.experience_table(result)]
    return Summary(f"{_layers(len(result.layers))} over {len(result.counts)} years", shown, [remark])


@summary_of.register
def _programme_summary(result: ProgrammePrice) -> Summary:
    shown = [tables.cost_table(result), *tables.treaty_tables(result.treaty)[:1]]
    return Summary(f"a year of {_layers(len(result.burning_cost.layers))}", shown)


@summary_of.register
def _report_summary(result: PriceReport) -> Summary:
    return replace(summary_of(result.price), remarks=["`save` writes the page, or the workbook for a name in .xlsx."])


@tables_of.register
def _treaty_tables(result: TreatyPrice) -> Tables:
    years = {name: year for name in ("gross", "retained") if (year := getattr(result, name))}
    return {
        "layers": lambda: rows_of(result.layers),
        "risk": lambda: [row for layer in result.layers for row in rows_of(layer.risk, name=layer.name)],
        "loaded": lambda: [row for layer in result.layers for row in rows_of(layer.loaded, name=layer.name)],
        "year": lambda: [row for name, year in years.items() for row in rows_of(year.risk, name=name, mean=year.mean)],
        "capital_saved": lambda: rows_of(result.capital_saved or ()),
    }


@tables_of.register
def _burning_tables(result: BurningCost) -> Tables:
    years = [each.year for each in result.layers[0].by_year]
    return {
        "layers": lambda: rows_of(result.layers),
        "by_year": lambda: [row for layer in result.layers for row in rows_of(layer.by_year, name=layer.name)],
        "counts": lambda: {"year": years, "count": result.counts, "exposure": result.exposures},
        "losses": lambda: {"loss": result.losses},
    }


@tables_of.register
def _programme_tables(result: ProgrammePrice) -> Tables:
    burnt = tables_of(result.burning_cost)
    if not (treaty := result.treaty):
        return burnt
    pairs = list(zip(result.burning_cost.layers, rows_of(treaty.layers), strict=True))
    beside = [{"name": past.name, "burning_cost": past.expected_loss} | row for past, row in pairs]
    return burnt | tables_of(treaty) | {"layers": lambda: beside}


@tables_of.register
def _report_tables(result: PriceReport) -> Tables:
    return tables_of(result.price)


@charts_of.register(TreatyPrice)
def _treaty_charts(result: TreatyPrice, scale: Scale | None) -> Charts:
    found: Charts = {"cost": partial(plots.costs, modelled=result.layers, burnt=(), scale=scale)}
    if result.gross and result.retained:
        found["year"] = partial(plots.gross_and_retained, gross=result.gross, retained=result.retained, scale=scale)
    return found


@charts_of.register(BurningCost)
def _burning_charts(result: BurningCost, scale: Scale | None) -> Charts:
    return {"experience": partial(plots.experience, result=result, scale=scale)}


@charts_of.register(ProgrammePrice)
def _programme_charts(result: ProgrammePrice, scale: Scale | None) -> Charts:
    burnt, treaty = result.burning_cost, result.treaty
    found = (charts_of(treaty, scale) if treaty else {}) | charts_of(burnt, scale)
    cost = partial(plots.costs, modelled=treaty.layers if treaty else (), burnt=burnt.layers, scale=scale)
    return {"cost": cost} | {kind: chart for kind, chart in found.items() if kind != "cost"}


@charts_of.register(PriceReport)
def _report_charts(result: PriceReport, scale: Scale | None) -> Charts:
    return charts_of(result.price, scale)
