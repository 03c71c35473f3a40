"""`quantail fit`, `compare` and `report`, which start from a file of losses."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from quantail.cli import output
from quantail.cli.options import File, FitFlags, PrintFlags, RankingFlags, ReadingFlags, with_option_groups
from quantail.cli.reading import read
from quantail.errors import InvalidInputError

if TYPE_CHECKING:
    from quantail.operations.schemas import Body
    from quantail.reports.columns import TextTable
    from quantail.reports.document import ReportFormat
    from quantail.reports.record import Origin
    from quantail.selection.comparison import Comparison

_MODEL_HELP = "recommended, or a family such as burr. auto shows the recommended figures and the best family."
_OUTPUT_HELP = "A name that ends in .xlsx gives a workbook. By default NAME-report.html; - prints it."
_BESIDE_A_FAMILY = "For their method, warnings and distribution, use --model recommended."


@with_option_groups
def fit(
    context: typer.Context,
    file: File,
    *,
    model: Annotated[str, typer.Option("--model", "-m", metavar="NAME", help=_MODEL_HELP)] = "auto",
    reading: ReadingFlags,
    fitting: FitFlags,
    printing: PrintFlags,
) -> None:
    """Fit a model to the losses in a file, and give its VaR and TVaR.

    For example: quantail fit simulated_fire.csv --model lognormal_gpd
    """
    with output.running(context, printing):
        from quantail.operations.fitting import FitRequest
        from quantail.reports import tables
        from quantail.selection.recommended import RECOMMENDED

        with _request(FitRequest, read(file, reading), fitting, model=model) as body:
            result = body.run(output.map_with_progress("Fitting"))
        if printing.json:
            output.print_json(result)
        elif body.model == RECOMMENDED:
            output.present(printing, [tables.recommended_table(result.risk, result.explanation)], result.warnings)
        else:
            parts: list[TextTable | str] = [tables.recommended_table(result.recommended, _BESIDE_A_FAMILY)]
            parts += ["", f"The best single model: {result.explanation}"] if result.explanation else []
            parts += [tables.parameter_table(result), tables.risk_table(result), tables.fit_test_table(result)]
            output.present(printing, parts, result.warnings)


@with_option_groups
def compare(
    context: typer.Context,
    file: File,
    *,
    ranking: RankingFlags,
    reading: ReadingFlags,
    fitting: FitFlags,
    printing: PrintFlags,
) -> None:
    """Fit many models to the losses in a file, and rank them.

    For example: quantail compare sctr_disability.csv --criterion bic
    """
    with output.running(context, printing):
        from quantail.files.fit_inputs import with_rows_named
        from quantail.operations.diagnostics import CompareRequest
        from quantail.reports import tables

        origin = read(file, reading)
        with _request(CompareRequest, origin, fitting, **ranking.fields()) as body:
            result = body.run(output.map_with_progress("Fitting"))
        if printing.json:
            output.print_json(result)
        else:
            failures = tables.failure_table(with_rows_named(result, origin.file)).rows
            parts: list[TextTable | str] = [*_figures(result), tables.ranking_table(result, wide=printing.csv)]
            parts += [f"Not ranked: {models}. {reason}" for models, reason in failures]
            output.present(printing, parts, result.warnings)
        raise typer.Exit(0 if result.fits else output.NO_RESULT)


@with_option_groups
def report(
    context: typer.Context,
    file: File,
    *,
    destination: Annotated[
        Path | None, typer.Option("--output", "-o", dir_okay=False, allow_dash=True, metavar="FILE", help=_OUTPUT_HELP)
    ] = None,
    format: Annotated[
        str | None, typer.Option(metavar="NAME", help="html or xlsx.", show_default="by the name of --output")
    ] = None,
    title: Annotated[str | None, typer.Option(help="The heading of the report.")] = None,
    ranking: RankingFlags,
    reading: ReadingFlags,
    fitting: FitFlags,
    printing: PrintFlags,
) -> None:
    """Compare models on the losses in a file, and write a report: an HTML page with plots, or an Excel workbook.

    For example: quantail report simulated_fire.csv -o report.xlsx
    """
    with output.running(context, printing):
        from quantail.operations.reports import ReportRequest
        from quantail.reports.document import rows_shown_in, written

        format = _format(format, destination)
        destination = destination or Path(f"report.{format}" if file == "-" else f"{Path(file).stem}-report.{format}")
        printed = str(destination) == "-"
        if printed and (asked := [name for name, value in vars(printing).items() if value]):
            raise InvalidInputError(asked[0], "Standard output can take the report or this, not both.")
        if destination.exists() and Path(file).exists() and destination.samefile(file):
            raise InvalidInputError("--output", "That is the file of losses. Choose another name.")
        output.check_destination(None if printed else destination, "--output")
        origin = read(file, reading, show_rows=rows_shown_in(format))
        with _request(ReportRequest, origin, fitting, title=title, **ranking.fields()) as body:
            result = body.report(output.map_with_progress("Fitting"), origin)
        with output.spinner("Writing the report"):
            content = written(result, format)
        if printed:
            typer.echo(content, nl=format == "html")
        else:
            output.write(destination, content, "--output")
            if printing.json:
                output.print_json(result.comparison)
            else:
                output.present(printing, _figures(result.comparison), result.comparison.warnings)
        raise typer.Exit(0 if result.comparison.fits else output.NO_RESULT)


def _format(asked: str | None, destination: Path | None) -> "ReportFormat":
    from quantail.reports.document import format_of

    by_name = format_of(destination) if destination else "html"
    match asked and asked.lower():
        case None:
            return by_name
        case "html" if by_name == "html":
            return "html"
        case "xlsx" if not (destination and destination.suffix.lower() in (".html", ".htm")):
            return "xlsx"
        case "html" | "xlsx":
            raise InvalidInputError("format", "The name of --output ends in the other format. Change one of them.")
    raise InvalidInputError("format", "Must be html or xlsx.")


@contextmanager
def _request(schema: "type[Body]", origin: "Origin", fitting: FitFlags, **fields: object) -> "Iterator[Body]":
    """The request for the losses in a file. While it is open, errors name the file's rows."""
    from quantail.files.fit_inputs import fit_fields, naming_rows
    from quantail.operations.schemas import validated

    with naming_rows(origin.file):
        yield validated(schema, fit_fields(origin.file, fitting.truncation) | fitting.fields() | fields)


def _figures(comparison: "Comparison") -> "list[TextTable]":
    from quantail.reports.tables import recommended_table, risk_table

    recommended = recommended_table(comparison.recommended, comparison.explanation, {"Empirical": comparison.empirical})
    return [recommended, risk_table(selected)] if (selected := comparison.selected_fit) else [recommended]
