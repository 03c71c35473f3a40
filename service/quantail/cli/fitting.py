"""`quantail fit`, `compare` and `report`, which start from a file of losses."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from quantail.cli import output
from quantail.cli.options import File, FitFlags, Json, RankingFlags, ReadingFlags, given, with_option_groups
from quantail.errors import InvalidInputError

if TYPE_CHECKING:
    from quantail.operations.schemas import Body
    from quantail.reports.record import Origin
    from quantail.selection.comparison import Comparison

_SKIPPED_RANGES = 10
_MODEL_HELP = "recommended, or a family such as burr. auto shows the recommended figures and the best family."
_OUTPUT_HELP = "By default NAME-report.html; - prints it."
_BESIDE_A_FAMILY = "For their method, warnings and distribution, use --model recommended."


@with_option_groups
def fit(
    context: typer.Context,
    file: File,
    *,
    model: Annotated[str, typer.Option("--model", "-m", metavar="NAME", help=_MODEL_HELP)] = "auto",
    reading: ReadingFlags,
    fitting: FitFlags,
    json: Json = False,
) -> None:
    """Fit a model to the losses in a file, and give its VaR and TVaR.

    For example: quantail fit simulated_fire.csv --model lognormal_gpd
    """
    with output.running(context):
        from quantail.operations.fitting import FitRequest
        from quantail.reports import tables
        from quantail.selection.recommended import RECOMMENDED

        with _request(FitRequest, file, reading, fitting, model=model) as (body, _):
            result = body.run(output.map_with_progress("Fitting"))
        if json:
            output.print_json(result)
            return
        if body.model == RECOMMENDED:
            output.show(tables.recommended_table(result.risk, result.explanation))
        else:
            output.show(tables.recommended_table(result.recommended, _BESIDE_A_FAMILY))
            if result.explanation:
                output.say("")
                output.say(f"The best single model: {result.explanation}")
            output.show(tables.parameter_table(result), tables.risk_table(result), tables.fit_test_table(result))
        output.warn(result.warnings)


@with_option_groups
def compare(
    context: typer.Context,
    file: File,
    *,
    ranking: RankingFlags,
    reading: ReadingFlags,
    fitting: FitFlags,
    json: Json = False,
) -> None:
    """Fit many models to the losses in a file, and rank them.

    For example: quantail compare sctr_disability.csv --criterion bic
    """
    with output.running(context):
        from quantail.files.fit_inputs import with_rows_named
        from quantail.operations.diagnostics import CompareRequest
        from quantail.reports import tables

        with _request(CompareRequest, file, reading, fitting, **ranking.fields()) as (body, origin):
            result = body.run(output.map_with_progress("Fitting"))
        if json:
            output.print_json(result)
        else:
            _show_figures(result)
            output.show(tables.ranking_table(result, wide=False))
            for models, reason in tables.failure_table(with_rows_named(result, origin.file)).rows:
                output.say(f"Not ranked: {models}. {reason}")
            output.warn(result.warnings)
        raise typer.Exit(0 if result.fits else output.NO_RESULT)


@with_option_groups
def report(
    context: typer.Context,
    file: File,
    *,
    destination: Annotated[
        Path | None, typer.Option("--output", "-o", dir_okay=False, allow_dash=True, metavar="FILE", help=_OUTPUT_HELP)
    ] = None,
    title: Annotated[str | None, typer.Option(help="The heading of the page.")] = None,
    ranking: RankingFlags,
    reading: ReadingFlags,
    fitting: FitFlags,
    json: Json = False,
) -> None:
    """Compare models on the losses in a file, and write an HTML report with plots.

    For example: quantail report simulated_fire.csv -o report.html
    """
    with output.running(context):
        from quantail.operations.reports import ReportRequest

        destination = destination or Path("report.html" if file == "-" else f"{Path(file).stem}-report.html")
        printed = str(destination) == "-"
        if printed and json:
            raise InvalidInputError("json", "Standard output can take the report or the JSON, not both.")
        if destination.exists() and Path(file).exists() and destination.samefile(file):
            raise InvalidInputError("--output", "That is the file of losses. Choose another name.")
        output.check_destination(None if printed else destination, "--output")
        with _request(ReportRequest, file, reading, fitting, title=title, **ranking.fields()) as (body, origin):
            result = body.report(output.map_with_progress("Fitting"), origin)
        if printed:
            typer.echo(result.html.encode())
        else:
            output.write(destination, result.html.encode(), "--output")
            if json:
                output.print_json(result.comparison)
            else:
                _show_figures(result.comparison)
                output.warn(result.comparison.warnings)
        raise typer.Exit(0 if result.comparison.fits else output.NO_RESULT)


@contextmanager
def _request(
    schema: "type[Body]", file: str, reading: ReadingFlags, fitting: FitFlags, **fields: object
) -> "Iterator[tuple[Body, Origin]]":
    """The request for the losses in a file. While it is open, errors name the file's rows."""
    from quantail.files.fit_inputs import fit_fields, naming_rows
    from quantail.operations.schemas import validated

    origin = _read(file, reading)
    with naming_rows(origin.file):
        yield validated(schema, fit_fields(origin.file, fitting.truncation) | fitting.fields() | fields), origin


def _read(name: str, reading: ReadingFlags) -> "Origin":
    """Read the file, and say on standard error what was made of it."""
    from quantail.files import read_losses
    from quantail.files.sources import content_of, default_column
    from quantail.operations.files import LossQuery
    from quantail.operations.schemas import validated
    from quantail.reports.record import Origin
    from quantail.reports.tables import skipped_table

    options = validated(LossQuery, given(**vars(reading))).model_dump()
    content = content_of(sys.stdin.buffer if name == "-" else name)
    options["column"] = options["column"] or default_column(name)
    file = read_losses(content, **options)
    sheet = f" of sheet '{file.sheet}'" if file.sheet else ""
    bands = file.groups or ()
    read = (
        f"{sum(band.count for band in bands):,.12g} losses in {len(bands):,} bands"
        if bands
        else f"{file.losses.size:,} losses"
    )
    output.say(f"Read {read} from column '{file.column}'{sheet}.", stderr=True)
    for reason, rows in skipped_table(file.skipped, _SKIPPED_RANGES).rows:
        output.say(f"Skipped row{'' if rows.isdecimal() else 's'} {rows}: {reason}.", stderr=True)
    output.warn((notice for notice in file.warnings if notice.code != "skipped_rows"), stderr=True)
    return Origin("standard input" if name == "-" else Path(name).name, content, file, options)


def _show_figures(comparison: "Comparison") -> None:
    from quantail.reports.tables import recommended_table, risk_table

    output.show(recommended_table(comparison.recommended, comparison.explanation, {"Empirical": comparison.empirical}))
    if selected := comparison.selected_fit:
        output.show(risk_table(selected))
