"""`quantail aggregate`."""

from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from quantail.cli import output
from quantail.cli.options import (
    DISTRIBUTION_HELP,
    Levels,
    Plot,
    PrintFlags,
    ReadingFlags,
    Seed,
    assignments,
    distribution_spec,
    given,
    json_object,
    numbers,
    with_option_groups,
)
from quantail.cli.reading import read
from quantail.errors import InvalidInputError

if TYPE_CHECKING:
    from quantail.files import LossFile

_PANEL = "Losses in place of a severity"


def _flag(metavar: str, description: str, default: str | bool = False) -> Any:
    return Option(metavar=metavar, help=description, show_default=default, rich_help_panel=_PANEL)


@dataclass(frozen=True)
class LossFlags:
    losses: Annotated[str | None, _flag("FILE", "Losses to fit, or an event loss table.")] = None
    rate_column: Annotated[
        str | None, _flag("NAME", "The column of yearly rates, which makes the file an event loss table.")
    ] = None
    model: Annotated[str | None, _flag("NAME", "recommended, auto or a family.", "recommended")] = None
    truncation: Annotated[float | None, _flag("AMOUNT", "One deductible or threshold for all losses.")] = None
    upper_truncation: Annotated[float | None, _flag("AMOUNT", "Losses above this were never reported.")] = None
    shift: Annotated[float | None, _flag("AMOUNT", "The model describes the losses less this.")] = None
    fixed: Annotated[str | None, _flag("NAME=VALUE,...", "Parameters to hold at these values.")] = None
    confidence: Annotated[float | None, _flag("P", "That of the mean's interval.", "0.95")] = None
    diagnostics: Annotated[
        bool | None, Option(help="Give the mean an interval, and try the other models.", rich_help_panel=_PANEL)
    ] = None

    def read(self, reading: ReadingFlags) -> "LossFile | None":
        if self.losses is None:
            for name, value in {"rate_column": self.rate_column, **vars(reading)}.items():
                if value:
                    raise InvalidInputError(name, "Is for reading a file. Name the file with --losses.")
            return None
        if self.rate_column is None:
            return read(self.losses, reading).file
        if vars(reading)["weights_column"]:
            raise InvalidInputError("weights_column", "Does not go with --rate-column. Give one of them.")
        try:
            return read(self.losses, replace(reading, **{"weights_column": self.rate_column})).file
        except InvalidInputError as error:
            field = "rate_column" if error.field == "weights_column" else error.field
            raise InvalidInputError(field, error.message) from None

    def fields(self, file: "LossFile | None") -> dict[str, Any]:
        from quantail.files.fit_inputs import fit_fields

        fields = vars(self) | {"losses": None, "fixed": self.fixed and assignments(self.fixed, "fixed")}
        fields |= fit_fields(file, self.truncation) if file else {}
        if fields.pop("rate_column") is not None:
            fields["rates"] = fields.pop("weights", None)
        return given(**fields)


@with_option_groups
def aggregate(
    context: typer.Context,
    request: Annotated[
        str | None,
        typer.Argument(metavar="[REQUEST]", help="A file with a body of POST /aggregate. Options replace its fields."),
    ] = None,
    frequency: Annotated[
        str | None, Option(metavar="LAW", help="Of the claim count: " + DISTRIBUTION_HELP.format("poisson:mean=100"))
    ] = None,
    severity: Annotated[
        str | None, Option(metavar="LAW", help="Of a claim: " + DISTRIBUTION_HELP.format("lognormal:mu=8,sigma=1.5"))
    ] = None,
    per_claim: Annotated[
        str | None, Option(metavar="TERMS", help="The layer of each claim, such as attachment=1000,limit=50000.")
    ] = None,
    annual: Annotated[
        str | None, Option(metavar="TERMS", help="The layer of the year's total, written so too.")
    ] = None,
    levels: Levels = None,
    return_periods: Annotated[
        str | None, Option(metavar="N,N,...", help="Years, at which to give the total and the largest loss.")
    ] = None,
    method: Annotated[str | None, Option(metavar="NAME", help="As in POST /aggregate.", show_default="fft")] = None,
    years: Annotated[int | None, Option(metavar="N", help="How many years a simulation draws.")] = None,
    seed: Seed = None,
    plot: Plot = None,
    *,
    listing: LossFlags,
    reading: ReadingFlags,
    printing: PrintFlags,
) -> None:
    """Give the VaR and TVaR of a year's total of claims.

    For example: quantail aggregate --frequency poisson:mean=100 --severity lognormal:mu=8,sigma=1.5
    """
    with output.running(context, printing):
        from quantail.files.fit_inputs import naming_rows
        from quantail.operations.aggregate import AggregateRequest
        from quantail.operations.plots import AggregatePlotRequest
        from quantail.operations.schemas import validated
        from quantail.reports.rating_tables import further_tables
        from quantail.reports.tables import aggregate_tables

        fields = given(
            frequency=distribution_spec(frequency, "frequency"),
            severity=distribution_spec(severity, "severity"),
            per_claim=per_claim and assignments(per_claim, "per_claim"),
            annual=annual and assignments(annual, "annual"),
            levels=numbers(levels, "levels"),
            return_periods=numbers(return_periods, "return_periods"),
            method=method,
            years=years,
            seed=seed,
        )
        file = listing.read(reading)
        document = (json_object(request, "REQUEST") if request else {}) | fields | listing.fields(file)
        body = validated(AggregateRequest, document)
        output.check_destination(plot, "plot", (".svg", ".png"))
        with output.spinner("Computing the total"), naming_rows(file) if file else nullcontext():
            result = body.run()
        if printing.json:
            output.print_json(result)
        else:
            output.present(printing, [*aggregate_tables(result), *further_tables(result)], result.warnings)
        if plot:
            output.write_plot(plot, validated(AggregatePlotRequest, document).charts())
