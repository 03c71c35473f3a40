"""`quantail aggregate`."""

from functools import partial
from typing import Annotated

import typer
from typer import Option

from quantail.cli import output
from quantail.cli.options import (
    DISTRIBUTION_HELP,
    Json,
    Levels,
    Plot,
    Seed,
    assignments,
    distribution_spec,
    given,
    json_object,
    numbers,
)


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
    json: Json = False,
) -> None:
    """Give the VaR and TVaR of a year's total of claims.

    For example: quantail aggregate --frequency poisson:mean=100 --severity lognormal:mu=8,sigma=1.5
    """
    with output.running(context):
        from quantail.aggregate.annual_loss import aggregate_loss
        from quantail.api.routers.aggregate import AggregateRequest, AggregateResponse
        from quantail.api.routers.files import validated
        from quantail.reports.aggregate_plots import aggregate_charts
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
        body = validated(AggregateRequest, (json_object(request, "REQUEST") if request else {}) | fields)
        output.check_destination(plot, "plot", (".svg", ".png"))
        compute = partial(aggregate_loss, body.frequency, body.severity, method=body.method, **body.options())
        with output.spinner("Computing the total"):
            result = compute()
        if json:
            output.print_json(AggregateResponse, result)
        else:
            output.show(*aggregate_tables(result))
            output.warn(result.warnings)
        if plot:
            output.write_plot(plot, aggregate_charts(compute, body.levels))
