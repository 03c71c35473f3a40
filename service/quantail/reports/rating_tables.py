"""What a fitted severity and return periods add to the tables of a layer and of a year's total."""

from quantail.aggregate.annual_loss import AggregateLoss
from quantail.aggregate.model_spread import ModelSpread, SeverityFit
from quantail.distributions.risk import Interval
from quantail.formatting import MISSING, as_sent, count, fixed, percent
from quantail.reports.columns import TextTable, figures, intervals, numbers, words

_AGREES = {True: "yes", False: "no", None: MISSING}


def further_tables(total: AggregateLoss) -> list[TextTable]:
    found = []
    if rows := total.return_levels:
        columns = [
            numbers("Return period", (row.period for row in rows), as_sent),
            figures("Year's total", (row.aggregate for row in rows), 6),
            figures("Largest loss", (row.occurrence for row in rows), 6),
        ]
        found.append(TextTable.of("return_levels", "Return levels", columns))
    found += cost_tables(total.fit, total.moments.mean, total.mean_interval)
    return found + ([spread_table(total.model_spread)] if total.model_spread else [])


def cost_tables(fit: SeverityFit | None, mean: float, ends: Interval | None) -> list[TextTable]:
    """None where the severity was given."""
    if fit is None:
        return []
    columns = [words("Severity", [fit.model]), numbers("Losses", [fit.n], count), numbers("Mean", [mean])]
    if fit.confidence:
        columns.append(intervals("Mean", [ends], f"{percent(fit.confidence)} interval"))
    return [TextTable.of("cost", "Expected cost", columns, fit.explanation or "")]


def spread_table(spread: ModelSpread) -> TextTable:
    models = spread.models
    columns = [
        words("Model", (each.model for each in models)),
        numbers("AIC behind", (each.delta for each in models), fixed),
        words("Tail agrees", (_AGREES[each.tail_agrees] for each in models)),
        *(
            numbers(f"VaR {percent(row.level)}", [each.var[at] for each in models])
            for at, row in enumerate(spread.ranges)
        ),
    ]
    return TextTable.of("model_spread", "VaR under the models that fit about equally well", columns)
