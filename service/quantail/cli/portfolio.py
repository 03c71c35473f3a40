"""`quantail portfolio`."""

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
    distribution_spec,
    given,
    json_object,
    numbers,
    with_option_groups,
)


@with_option_groups
def portfolio(
    context: typer.Context,
    request: Annotated[
        str,
        typer.Argument(metavar="REQUEST", help="A file with a body of POST /portfolio. Options replace its fields."),
    ],
    copula: Annotated[
        str | None,
        Option("--copula", metavar="COPULA", help="A copula, " + DISTRIBUTION_HELP.format("student_t:tau=0.3,df=4")),
    ] = None,
    bounds: Annotated[bool | None, Option(help="Add the best and worst VaR over every dependence.")] = None,
    tolerance: Annotated[
        float | None, Option(metavar="SHARE", help="The relative error allowed.", show_default="0.003")
    ] = None,
    levels: Levels = None,
    seed: Seed = None,
    plot: Plot = None,
    *,
    printing: PrintFlags,
) -> None:
    """Give the VaR and TVaR of several lines together, and each line's stand-alone and allocated capital.

    For example: quantail portfolio lines.json --copula gumbel:tau=0.3 --bounds --levels 0.995
    """
    with output.running(context, printing):
        from quantail.operations.capital import PortfolioRequest
        from quantail.operations.schemas import validated
        from quantail.reports.capital import capital_chart, portfolio_tables

        spec = distribution_spec(copula, "copula") or {}
        fields = given(
            copula=spec.get("copula", spec) if copula else None,  # A fit holds its copula under that name.
            bounds=bounds,
            tolerance=tolerance,
            levels=numbers(levels, "levels"),
            seed=seed,
        )
        body = validated(PortfolioRequest, json_object(request, "REQUEST") | fields)
        output.check_destination(plot, "plot", (".svg", ".png"))
        with output.spinner("Computing the total"):
            result = body.run()
        if printing.json:
            output.print_json(result)
        else:
            output.present(printing, portfolio_tables(result), result.warnings)
        if plot:
            output.write_plot(plot, [capital_chart(result, None)])
