"""`quantail aggregate`."""

from typing import Annotated

import typer
from typer import Option

from quantail.cli import output
from quantail.cli.options import (
    DISTRIBUTION_HELP,
    Levels,
    Plot,
    PrintFlags,
    Seed,
    assignments,
    distribution_spec,
    given,
    json_object,
    numbers,
    with_option_groups,
)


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
    method: Annotated[str | None, Option(metavar="NAME", help="As in POST /aggregate.", show_default="fft")] = None,
    years: Annotated[int | None, Option(metavar="N", help="How many years a simulation draws.")] = None,
    seed: Seed = None,
    plot: Plot = None,
    *,
    printing: PrintFlags,
) -> None:
    """Give the VaR and TVaR of a year's total of claims.

    For example: quantail aggregate --frequency poisson:mean=100 --severity lognormal:mu=8,sigma=1.5
    """
    with output.running(context, printing):
        from quantail.operations.aggregate import AggregateRequest
        from quantail.operations.plots import AggregatePlotRequest
        from quantail.operations.schemas import validated
        from quantail.reports.tables import aggregate_tables

        fields = given(
            frequency=distribution_spec(frequency, "frequency"),
            severity=distribution_spec(severity, "severity"),
            per_claim=per_claim and assignments(per_claim, "per_claim"),
            annual=annual and assignments(annual, "annual"),
            levels=numbers(levels, "levels"),
            method=method,
            years=years,
            seed=seed,
        )
        document = (json_object(request, "REQUEST") if request else {}) | fields
        body = validated(AggregateRequest, document)
        output.check_destination(plot, "plot", (".svg", ".png"))
        with output.spinner("Computing the total"):
            result = body.run()
        if printing.json:
            output.print_json(result)
        else:
            output.present(printing, aggregate_tables(result), result.warnings)
        if plot:
            output.write_plot(plot, validated(AggregatePlotRequest, document).charts())
