"""`quantail tail thresholds`, `fit` and `maxima`, for the largest losses in a file."""

from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from quantail.cli import output
from quantail.cli.options import (
    EstimationFlags,
    File,
    PlainReadingFlags,
    PrintFlags,
    given,
    numbers,
    qualifies_losses,
    with_option_groups,
)
from quantail.cli.reading import read
from quantail.errors import InvalidInputError

if TYPE_CHECKING:
    from quantail.files import LossFile

app = typer.Typer(no_args_is_help=True, help="Study the largest losses: thresholds, the GPD above one, and maxima.")

_USE_FIT = "Use `quantail fit`, which allows for them."


@app.command()
@with_option_groups
def thresholds(
    context: typer.Context,
    file: File,
    *,
    confidence: Annotated[float | None, Option(metavar="P", help="Of the intervals.", show_default="0.95")] = None,
    reading: PlainReadingFlags,
    printing: PrintFlags,
) -> None:
    """Give candidates for where the large losses begin, and the curves to judge them by.

    For example: quantail tail thresholds simulated_fire.csv
    """
    with output.running(context, printing):
        from quantail.operations.extremes import ThresholdsRequest
        from quantail.operations.schemas import validated
        from quantail.reports.tail_tables import threshold_tables

        body = validated(ThresholdsRequest, given(losses=_read(file, reading).losses, confidence=confidence))
        result = body.run(output.map_with_progress("Fitting"))
        if printing.json:
            output.print_json(result)
        else:
            output.present(printing, threshold_tables(result, whole=printing.csv), result.warnings)


@app.command()
@with_option_groups
def fit(
    context: typer.Context,
    file: File,
    *,
    threshold: Annotated[
        float | None, Option(metavar="AMOUNT", help="Losses above this are fitted.", show_default="automatic")
    ] = None,
    threshold_level: Annotated[
        float | None, Option(metavar="P", help="In place of --threshold: the quantile at this level.")
    ] = None,
    reading: PlainReadingFlags,
    fitting: EstimationFlags,
    printing: PrintFlags,
) -> None:
    """Fit a GPD to the losses above a threshold, and give the VaR and TVaR of any loss.

    For example: quantail tail fit simulated_fire.csv --threshold-level 0.9
    """
    with output.running(context, printing):
        from quantail.operations.extremes import TailFitRequest
        from quantail.operations.schemas import validated
        from quantail.reports.tail_tables import tail_fit_tables

        fields = fitting.fields() | given(threshold=threshold, threshold_level=threshold_level)
        body = validated(TailFitRequest, {"losses": _read(file, reading).losses, **fields})
        result = body.run(output.map_with_progress("Fitting"))
        if printing.json:
            output.print_json(result)
        else:
            output.present(printing, tail_fit_tables(result), result.warnings)


@app.command()
@with_option_groups
def maxima(
    context: typer.Context,
    file: File,
    *,
    years_column: Annotated[
        str | None, Option(metavar="NAME", help="A column of years or dates. Each year is a block.")
    ] = None,
    blocks_column: Annotated[
        str | None, Option(metavar="NAME", help="Or a column of any labels. Losses with the same one are a block.")
    ] = None,
    block_size: Annotated[int | None, Option(metavar="N", help="Or each run of this many losses is a block.")] = None,
    total_blocks: Annotated[int | None, Option(metavar="N", help="All the blocks, those with no loss too.")] = None,
    return_periods: Annotated[str | None, Option(metavar="N,N,...", help="Numbers of blocks, each above 1.")] = None,
    reading: PlainReadingFlags,
    fitting: EstimationFlags,
    printing: PrintFlags,
) -> None:
    """Fit a GEV to the largest loss of each year or block, and give return levels. With no blocks, losses are maxima.

    For example: quantail tail maxima claims.csv --years-column "Date of loss" --return-periods 10,200
    """
    with output.running(context, printing):
        from quantail.operations.extremes import MaximaRequest
        from quantail.operations.schemas import validated
        from quantail.reports.tail_tables import maxima_tables

        blocks = given(years_column=years_column, blocks_column=blocks_column, block_size=block_size)
        if len(blocks) > 1:
            raise InvalidInputError([*blocks][1], f"Does not go with the option '{next(iter(blocks))}'. Give one.")
        periods = numbers(return_periods, "return_periods")
        fields = fitting.fields() | given(block_size=block_size, total_blocks=total_blocks, return_periods=periods)
        body = validated(MaximaRequest, fields | _blocks(file, reading, years_column, blocks_column))
        result = body.run(output.map_with_progress("Fitting"))
        if printing.json:
            output.print_json(result)
        else:
            output.present(printing, maxima_tables(result), result.warnings)


def _blocks(name: str, reading: PlainReadingFlags, years: str | None, labels: str | None) -> dict[str, Any]:
    from quantail.files.fit_inputs import years_of

    try:
        file = _read(name, reading, years or labels)
    except InvalidInputError as error:
        if years and error.field == "blocks_column":
            raise InvalidInputError("years_column", error.message.replace("blocks_column", "years_column")) from None
        raise
    return given(losses=file.losses, blocks=years_of(file) if years else file.blocks and list(file.blocks))


def _read(name: str, reading: PlainReadingFlags, blocks_column: str | None = None) -> "LossFile":
    for option, value in vars(reading).items():
        if value and qualifies_losses(option):
            raise InvalidInputError(option, f"The tail commands take no deductibles, limits or weights. {_USE_FIT}")
    file = read(name, reading, blocks_column=blocks_column).file
    if file.groups:
        raise InvalidInputError("file", f"The tail commands need single losses, and these are bands. {_USE_FIT}")
    return file
