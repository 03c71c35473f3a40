"""`quantail worker`."""

import signal
from typing import Annotated

import typer

from quantail.cli.serve import read_settings


def worker(
    workers: Annotated[
        int | None,
        typer.Option(min=1, help="How many chunks to run at once. By default QUANTAIL_JOB_WORKERS, or one a core."),
    ] = None,
) -> None:
    """Run jobs without the HTTP service. They come from QUANTAIL_DATABASE_URL, or else from QUANTAIL_DATA_DIR."""
    settings = read_settings()

    from quantail.cores import usable_cores
    from quantail.jobs.records import ExitCode
    from quantail.jobs.stopping import Stop
    from quantail.jobs.supervisor import Supervisor
    from quantail.logs import configure_logging

    configure_logging(settings.log_level)
    stop = Stop(signal.SIGINT, signal.SIGTERM)
    # A setting of 0 is meant for a service that shares its environment with this command.
    supervisor = Supervisor(
        settings.model_copy(update={"job_workers": workers or settings.job_workers or usable_cores()}),
        on_misconfigured=lambda: stop.request(ExitCode.MISCONFIGURED),
    )
    supervisor.start()
    exit_code = stop.wait()
    supervisor.stop()
    raise typer.Exit(exit_code)
