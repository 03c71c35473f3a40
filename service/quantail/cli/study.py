"""`quantail study`."""

import json
import multiprocessing
import signal
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated, Any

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
from quantail.errors import InvalidInputError

if TYPE_CHECKING:
    from quantail.operations.jobs.base import Work

_MOST_WORKERS = 61 if sys.platform == "win32" else sys.maxsize  # A pool on Windows refuses more.


@with_option_groups
def study(
    context: typer.Context,
    request: Annotated[
        str | None,
        typer.Argument(
            metavar="[REQUEST]", help="A file with a body of POST /jobs, of any kind. Options replace its fields."
        ),
    ] = None,
    distribution: Annotated[
        str | None, Option(metavar="LAW", help="The true law: " + DISTRIBUTION_HELP.format("lomax:alpha=3,scale=10"))
    ] = None,
    sample_sizes: Annotated[str | None, Option(metavar="N,N,...", help="The numbers of losses in a sample.")] = None,
    replications: Annotated[int | None, Option(metavar="N", help="Samples of each size.", show_default="1000")] = None,
    model: Annotated[str | None, Option(metavar="NAME", help="The model to fit.", show_default="the true one")] = None,
    levels: Levels = None,
    seed: Seed = None,
    workers: Annotated[int | None, Option(min=1, metavar="N", help="Processes.", show_default="one a core")] = None,
    plot: Plot = None,
    *,
    printing: PrintFlags,
) -> None:
    """Simulate from a known law, refit, and measure the bias and RMSE. Or run any other job here.

    For example: quantail study --distribution lomax:alpha=3,scale=10 --sample-sizes 100,700 --replications 200
    """
    with output.running(context, printing):
        from quantail.notices import Notice
        from quantail.operations.jobs.kinds import read_job
        from quantail.reports.study_plots import study_charts
        from quantail.reports.study_tables import study_tables

        fields = {"kind": "estimator_study"} | (json_object(request, "REQUEST") if request else {})
        fields |= given(
            distribution=distribution_spec(distribution, "distribution"),
            sample_sizes=numbers(sample_sizes, "sample_sizes", int),
            levels=numbers(levels, "levels"),
            replications=replications,
            model=model,
            seed=seed,
        )
        work = read_job(json.dumps(fields))
        output.check_destination(plot, "plot", (".svg", ".png"))
        if plot and not any(kind in fields["kind"].lower() for kind in ("estimator", "approximation")):
            raise InvalidInputError("plot", "Only an estimator_study or an approximation_study has a plot.")
        answer = _run(work, workers)
        result = json.loads(answer)
        if printing.json:
            typer.echo(answer.encode())
        else:
            tables = list(study_tables(result, whole=printing.csv))
            output.present(printing, tables, (Notice(**notice) for notice in result["warnings"]))
        if plot:
            output.write_plot(plot, study_charts(result))


def _run(work: "Work", workers: int | None) -> str:
    from quantail.children import starting_children
    from quantail.cores import usable_cores

    chunks = work.split()
    workers = min(workers or usable_cores(), len(chunks), _MOST_WORKERS)

    def combined(outcomes: Iterable[Any]) -> str:
        return work.combine(output.tracked("Running the study", outcomes, len(chunks)))

    if workers < 2:
        return combined(map(work.run, chunks))
    # Unlike multiprocessing's own pool, this one notices a worker that dies.
    from concurrent.futures import ProcessPoolExecutor

    with starting_children():
        # Ctrl-C then ends a worker without a traceback.
        pool = ProcessPoolExecutor(
            workers, multiprocessing.get_context("spawn"), signal.signal, (signal.SIGINT, signal.SIG_DFL)
        )
        try:
            return combined(pool.map(work.run, chunks))
        finally:
            pool.shutdown(cancel_futures=True)
