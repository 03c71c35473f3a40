"""The `quantail` command. Each command imports what it needs when it runs, so that all of them start quickly."""

from typing import Annotated

import typer

from quantail.cli import aggregate, fitting, portfolio, price, regression, serve, study, tail, worker

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.command()(serve.serve)
app.command()(fitting.fit)
app.command()(fitting.compare)
app.command()(fitting.report)
app.command()(regression.regression)
app.command()(regression.profiles)
app.command()(aggregate.aggregate)
app.command()(price.price)
app.command()(portfolio.portfolio)
app.command()(study.study)
app.command()(worker.worker)
app.add_typer(tail.app, name="tail")


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"quantail {version('quantail')}")
        raise typer.Exit


@app.callback()
def quantail(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version and exit.")
    ] = False,
) -> None:
    """Insurance risk quantification: loss models, VaR and TVaR, aggregate losses and simulation studies."""


def main() -> None:
    app(prog_name="quantail")
