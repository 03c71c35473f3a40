"""The `quantail` command. Each command imports what it needs when it runs, so that all of them start quickly."""

import typer

from quantail.cli import aggregate, fitting, serve, study, worker

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.command()(serve.serve)
app.command()(fitting.fit)
app.command()(fitting.compare)
app.command()(fitting.report)
app.command()(aggregate.aggregate)
app.command()(study.study)
app.command()(worker.worker)


@app.callback()
def quantail() -> None:
    """Insurance risk quantification: loss models, VaR and TVaR, aggregate losses and simulation studies."""


def main() -> None:
    app(prog_name="quantail")
