"""The summary, the table and the plots of simulated yearly totals."""

import math

import numpy as np

from quantail.aggregate.simulation import SampledTotals
from quantail.diagnostics.description import describe
from quantail.formatting import figure
from quantail.notebook.frames import Tables, tables_of
from quantail.notebook.result_plots import Charts, charts_of
from quantail.notebook.summaries import Summary, summary_of
from quantail.numerics.special import quiet
from quantail.reports.scales import Scale
from quantail.reports.tables import TextTable


@summary_of.register
def _summary(result: SampledTotals) -> Summary:
    with quiet():
        figures = [figure(float(each(result.totals))) for each in (np.mean, np.min, np.median, np.max)]
    table = TextTable("Yearly totals", ["Mean", "Smallest", "Median", "Largest"], [figures], words=())
    return Summary(f"{len(result.totals):,} years from the seed {result.seed}", [table])


@tables_of.register
def _tables(result: SampledTotals) -> Tables:
    return {"totals": lambda: {"year": np.arange(1, len(result.totals) + 1), "total": np.array(result.totals)}}


@charts_of.register(SampledTotals)
def _charts(result: SampledTotals, scale: Scale | None) -> Charts:
    finite = [total for total in result.totals if math.isfinite(total)]
    return charts_of(describe(finite), scale) if finite else {}
