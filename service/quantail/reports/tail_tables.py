"""The results for the largest losses, as tables."""

from collections.abc import Sequence
from dataclasses import replace

from quantail.extremes.curves import CurvePoint, StabilityPoint
from quantail.extremes.maxima import MaximaFit
from quantail.extremes.peaks import TailFit
from quantail.formatting import count, p_value, percent
from quantail.reports.columns import Column, TextTable, figures, intervals, numbers, words
from quantail.reports.tables import fit_test_table, parameter_table, risk_table
from quantail.selection.thresholds import Thresholds

_POINTS_SHOWN = 12


def threshold_tables(found: Thresholds, *, whole: bool) -> list[TextTable]:
    """Without `whole`, only a few points of each curve."""
    candidates = found.candidates
    named = {
        "Automatic": candidates.automatic,
        f"Splice of {found.spliced_model}" if found.spliced_model else "Splice": candidates.spliced,
        "Tukey's fence": candidates.tukey,
        "90th percentile": candidates.percentile_90,
        "95th percentile": candidates.percentile_95,
        "99th percentile": candidates.percentile_99,
    }
    columns = [words("Candidate", named), figures("Threshold", named.values(), 6)]
    tables = [TextTable.of("candidates", "Where the tail may begin", columns, f"Automatic: {found.automatic_rule}")]
    curves = {
        "mean_excess": (
            "Mean excess",
            _curve("Mean excess", found.mean_excess),
            "A straight line where the GPD holds.",
        ),
        "hill": ("Hill's estimate", _curve("xi", found.hill), "Level where the tail is a Pareto."),
        "stability": ("GPD above each threshold", _stability(found.stability), "Level where the GPD holds."),
    }
    for name, (title, columns, reading) in curves.items():
        table = TextTable.of(name, title, columns, f"{reading} Intervals have {percent(found.confidence)} confidence.")
        tables.append(table if whole else _thinned(table))
    return tables


def _places(points: Sequence[CurvePoint | StabilityPoint]) -> list[Column]:
    above = numbers("Losses above", (point.exceedances for point in points), count)
    return [numbers("Threshold", (point.threshold for point in points)), above]


def _curve(name: str, points: Sequence[CurvePoint]) -> list[Column]:
    values = numbers(name, (point.value for point in points))
    return [*_places(points), values, intervals(name, (point.interval for point in points))]


def _stability(points: Sequence[StabilityPoint]) -> list[Column]:
    return [
        *_places(points),
        numbers("xi", (point.xi for point in points)),
        intervals("xi", (point.xi_interval for point in points)),
        numbers("Modified scale", (point.modified_scale for point in points)),
        intervals("Modified scale", (point.modified_scale_interval for point in points)),
    ]


def _thinned(table: TextTable) -> TextTable:
    size = len(table.rows)
    if size <= _POINTS_SHOWN:
        return table
    rows = [table.rows[step * (size - 1) // (_POINTS_SHOWN - 1)] for step in range(_POINTS_SHOWN)]
    return replace(table, rows=rows, note=f"{table.note} CSV and JSON have all {size} points.")


def tail_fit_tables(fit: TailFit) -> list[TextTable]:
    entries = [
        figures("Threshold", [fit.threshold], 6),
        numbers("Losses", [fit.sample_size], count),
        numbers("Losses above", [fit.exceedances], count),
        numbers("Share above", [fit.exceedance_rate]),
        intervals("Share above", [fit.exceedance_rate_interval], "Interval of the share"),
        numbers("Hill's estimate of xi", [fit.hill]),
        intervals("Hill's estimate", [fit.hill_interval], "Interval of Hill's estimate"),
    ]
    note = f"The threshold is automatic: {fit.automatic_rule}" if fit.automatic_rule else ""
    return [
        replace(risk_table(fit), title="VaR and TVaR of any one claim"),
        TextTable.listing("threshold", "The tail", entries, note),
        replace(parameter_table(fit), title="Parameters of the GPD above the threshold"),
        fit_test_table(fit),
    ]


def maxima_tables(fit: MaximaFit) -> list[TextTable]:
    columns = [
        numbers("Return period", (level.period for level in fit.return_levels), count),
        numbers("Return level", (level.value for level in fit.return_levels)),
        intervals("Return level", (level.interval for level in fit.return_levels)),
    ]
    entries = [
        numbers("Blocks with a loss", [fit.n], count),
        words("Type", [fit.type]),
        numbers("Likelihood ratio against the Gumbel", [fit.gumbel_test.statistic]),
        numbers("p-value of that ratio", [fit.gumbel_test.p_value], p_value),
    ]
    note = "On average, the largest loss of one block in each period exceeds its level."
    return [
        TextTable.of("return_levels", "Return levels", columns, note),
        replace(risk_table(fit), title="VaR and TVaR of a block's largest loss"),
        TextTable.listing("maxima", "The maxima", entries),
        replace(parameter_table(fit), title="Parameters of the GEV"),
        fit_test_table(fit),
    ]
