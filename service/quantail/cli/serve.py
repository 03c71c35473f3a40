"""`quantail serve`."""

import gc
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

if TYPE_CHECKING:
    from quantail.settings import Settings


def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="The port to listen on.")] = 8000,
    allow_anonymous: Annotated[
        bool, typer.Option("--allow-anonymous", help="Listen on a public address although no API key is set.")
    ] = False,
) -> None:
    """Start the HTTP service. Settings are environment variables that begin QUANTAIL_."""
    gc.disable()  # Until the server is built: collections would take a fifth of the time to start.
    from quantail.api.pool import launch

    settings = read_settings()
    launch.prepare()

    from quantail.api.access import is_loopback
    from quantail.api.server import run_server

    if not (is_loopback(host) or settings.api_keys or allow_anonymous):
        _refuse(f"Anyone who can reach {host} could use the service. Set QUANTAIL_API_KEYS, or pass --allow-anonymous.")
    run_server(settings, host, port)


def read_settings() -> "Settings":
    """The settings, or an exit that names the wrong variable."""
    from pydantic import ValidationError

    try:
        import quantail.limits  # noqa: F401  (reads its variables on import)
        from quantail.settings import Settings

        return Settings()
    except ValidationError as error:
        prefix = "QUANTAIL_MAX_" if error.title == "Limits" else "QUANTAIL_"
        _refuse("\n".join(f"{prefix}{str(fault['loc'][0]).upper()}: {fault['msg']}." for fault in error.errors()))


def _refuse(message: str) -> NoReturn:
    typer.echo(message, err=True)
    raise typer.Exit(2)
