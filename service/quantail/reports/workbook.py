"""The report as a workbook: what each sheet holds."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quantail.errors import InvalidInputError
from quantail.files import LossFile
from quantail.fitting.product_limit import observed_risk
from quantail.formatting import count, fixed, in_plain_words, percent
from quantail.notices import Notice
from quantail.numerics.special import quiet
from quantail.reports import tables
from quantail.reports.columns import Column, TextTable, numbers, stacked, words
from quantail.reports.findings import Findings, selected_first
from quantail.reports.sheets import Book, workbook_bytes
from quantail.reports.tables import model_of

_QUANTILE_LEVELS = (0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.8, 0.9, 0.95, 0.975, 0.99, 0.995, 0.999)
_LONGEST_ENTRY = 2000  # A row can be made tall enough to show so many characters.
_ONE_CLAIM = "Every figure is for one claim, not for a year's total."
_GROUND_UP = (
    "The losses have different truncation points, so the models' figures are of ground-up losses. "
    "The recommended and empirical figures are of losses above the lowest point."
)

Data = dict[str, NDArray[Any]]
# A sheet's columns, and the note below them.
Sheet = tuple[Sequence[Column], str]


def workbook_of(findings: Findings) -> bytes:
    figures, sheets, data = _figures(findings), dict(_model_sheets(findings)), dict(_data_sheets(findings))
    shown: dict[str, Sequence[Column]] = {"Figures": [column for table in figures for column in table.columns]}
    shown |= {name: columns for name, (columns, _) in sheets.items()}

    def fill(book: Book) -> None:
        book.summary("Figures", findings.title, list(_opening(findings)), [*figures, _reconciliation(findings)])
        book.table("Warnings", _warnings(findings, shown))
        for name, (columns, note) in sheets.items():
            book.table(name, columns, note)
        for name, arrays in data.items():
            book.data(name, arrays)
        book.table("Record", _record(findings))

    return workbook_bytes(fill, rows=sum(max(map(len, arrays.values())) for arrays in data.values()))


def _opening(findings: Findings) -> Iterator[str]:
    comparison, observations, best = findings.comparison, findings.observations, findings.comparison.selected_fit
    yield "Use the recommended figures. " * bool(comparison.recommended) + _ONE_CLAIM
    source = ""
    if origin := findings.origin:
        sheet = f"sheet '{origin.file.sheet}' in " if origin.file.sheet else ""
        source = f" from column '{origin.file.column}' of {sheet}{origin.name}"
    verdict = f"The best single model is {model_of(best.distribution)}." if best else "No model could be fitted."
    yield f"{count(observations.n)} {'loss' if observations.n == 1 else 'losses'}{source}. {verdict}"
    if comparison.n != observations.n:
        yield f"The figures use {count(comparison.n)} of the losses; the rest were held out."
    if len(observations.likelihood.truncation) > 1:
        yield _GROUND_UP
    if many := len(findings.warnings):
        yield f"Before using the figures, read the {f'first {many} rows' if many > 1 else 'first row'} of 'Warnings'."


def _figures(findings: Findings) -> list[TextTable]:
    comparison, best = findings.comparison, findings.comparison.selected_fit
    found = [tables.recommended_table(comparison.recommended, in_plain_words(comparison.explanation or ""))]
    found += [tables.risk_table(best)] if best else []
    found.append(tables.empirical_table(comparison.empirical))
    return [replace(table, title=f"{table.title}, for one claim") for table in found if table.rows]


@quiet()
def _reconciliation(findings: Findings) -> TextTable:
    observations, origin = findings.observations, findings.origin
    counts: dict[str, float] = {"Losses": observations.n}
    sums: dict[str, float] = {}
    if (losses := observations.losses) is not None:
        counts["Rows used"], sums["Sum of the rows used"] = losses.size, losses.sum()
        if origin and origin.options.get("net_of_deductible") and origin.file.truncation is not None:
            sums["Sum net of deductibles"] = (losses - origin.file.truncation).sum()
        if observations.weights is not None:
            sums["Weighted sum"] = float(losses @ observations.weights)
    if observations.groups is not None:
        counts["Bands used"] = len(observations.groups)
    if origin:
        counts["Rows skipped"] = len(origin.file.skipped)
    entries = [numbers(name, [value], count) for name, value in counts.items()]
    entries += [numbers(name, [value], partial(fixed, places=2)) for name, value in sums.items()]
    note = "" if all(map(math.isfinite, sums.values())) else "An empty sum is too large for a spreadsheet."
    return TextTable.listing("data", "The data, to reconcile with their source", entries, note)


def _model_sheets(findings: Findings) -> Iterator[tuple[str, Sheet]]:
    comparison, best = findings.comparison, findings.comparison.selected_fit
    if best:
        ranking = tables.ranking_table(comparison)
        yield "Ranking", (ranking.columns, f"{ranking.note} {_ONE_CLAIM}")
        parameters = {model_of(fit.distribution): tables.parameter_table(fit) for fit in selected_first(comparison)}
        confidence = f"Intervals have {percent(best.confidence)} confidence." if best.confidence else ""
        yield "Parameters", (stacked("Model", parameters), confidence)
        if (tests := tables.fit_test_table(best)).rows:
            yield "Tests", (stacked("Model", {model_of(best.distribution): tests}), tests.note)
    note = f"A loss is at or below each amount with the probability at its left. {_ONE_CLAIM}"
    note += " The empirical ones count the held-out losses too." * (comparison.n != findings.observations.n)
    note += f" {_GROUND_UP}" * (len(findings.observations.likelihood.truncation) > 1)
    yield "Quantiles", (list(_quantiles(findings)), note)


@quiet()
def _quantiles(findings: Findings) -> Iterator[Column]:
    comparison = findings.comparison
    levels = np.union1d(_QUANTILE_LEVELS, [row.level for row in comparison.empirical])
    yield numbers("Level", levels.tolist(), percent)
    if law := comparison.recommended_distribution:
        yield numbers("Recommended", np.asarray(law.quantile(levels)).tolist())
    with suppress(InvalidInputError):
        yield numbers("Empirical", [row.var for row in observed_risk(findings.observations, levels).risk])
    for fit in selected_first(comparison):
        yield numbers(model_of(fit.distribution), np.asarray(fit.distribution.quantile(levels)).tolist())


def _warnings(findings: Findings, shown: Mapping[str, Sequence[Column]]) -> list[Column]:
    """Those of the report come first. Then each model's own, why others are missing, and what empty cells mean."""
    of_file = findings.origin.file.warnings if findings.origin else ()
    rows = [("The file" if notice in of_file else "The figures", notice) for notice in findings.warnings]
    subjects: dict[Notice, list[str]] = defaultdict(list)
    for fit in selected_first(findings.comparison):
        for notice in fit.warnings:
            if notice not in findings.warnings:
                subjects[notice].append(model_of(fit.distribution))
    for failure in findings.failures.rows:
        subjects[Notice("not_applicable", f"Not ranked. {failure[1]}")] += failure[0].split(", ")
    for sheet, columns in shown.items():
        for meaning in dict.fromkeys(column.if_empty for column in columns if None in column.values):
            subjects[Notice("not_applicable", meaning)].append(f"Sheet '{sheet}'")
    rows += [(", ".join(names), notice) for notice, names in subjects.items()]
    return [
        replace(words("About", (about for about, _ in rows)), widest=32),
        words("Code", (notice.code for _, notice in rows)),
        words("Warning", (in_plain_words(notice.message) for _, notice in rows)),
    ]


def _data_sheets(findings: Findings) -> Iterator[tuple[str, Data]]:
    observations, file = findings.observations, findings.origin and findings.origin.file
    limits = {"Truncation": observations.truncation, "Upper truncation": observations.upper_truncation}

    def sheet(size: int, columns: Mapping[str, object]) -> Data:
        place = {"Row": file.rows} if file else {"Number": np.arange(1, size + 1)}
        # Truncation points are one for all, or one for each loss or else for each band.
        given = {name: np.asarray(values) for name, values in {**columns, **limits}.items() if values is not None}
        return place | {name: np.broadcast_to(each, size) for name, each in given.items() if each.size in (1, size)}

    if (losses := observations.losses) is not None:
        columns = {"Loss": losses, "Censored": observations.censored, "Weight": observations.weights}
        yield "Rows used", sheet(losses.size, columns)
    if (bands := observations.groups) is not None:
        yield "Bands used", sheet(len(bands), dict(zip(("Above", "Up to", "Losses"), bands.T, strict=True)))
    if file and file.skipped:
        yield "Rows skipped", skipped_rows(file)


def skipped_rows(file: LossFile) -> Data:
    data: Data = {"Row": np.array([each.row for each in file.skipped])}
    data["Reason"] = np.array([each.reason for each in file.skipped], dtype=object)
    if file.table:
        shown = {each.row: each for each in file.table.rows}
        rows = [shown.get(each.row) for each in file.skipped]
        data["Amount"] = np.array([row and row.amount for row in rows], dtype=float)
        cells = [(row and " | ".join(filter(None, row.cells))[:_LONGEST_ENTRY]) or None for row in rows]
        data["As in the file"] = np.array(cells, dtype=object)
    return data


def _record(findings: Findings) -> list[Column]:
    entries = {"Title": findings.title, **findings.record}
    if best := findings.comparison.selected_fit:
        entries["Best single model"] = json.dumps(best.distribution.to_dict())
    return record_columns(entries)


def record_columns(entries: Mapping[str, str]) -> list[Column]:
    rows = [
        (f"{name}, continued" if start else name, text[start : start + _LONGEST_ENTRY])
        for name, text in entries.items()
        for start in range(0, len(text), _LONGEST_ENTRY)
    ]
    return [words("Item", (name for name, _ in rows)), words("Value", (text for _, text in rows))]
