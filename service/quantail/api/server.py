"""Runs the service on uvicorn."""

import gc
import math

import uvicorn

from quantail.api.app import create_app
from quantail.logs import configure_logging
from quantail.settings import Settings


def run_server(settings: Settings, host: str, port: int) -> None:
    """Serve until SIGTERM or SIGINT, then finish the requests in flight."""
    configure_logging(settings.log_level)
    app = create_app(settings)
    app.state.inline_budget.enforce()
    gc.freeze()  # Or each full collection would pause every request while it walks the imported modules.
    gc.enable()
    uvicorn.run(
        app,
        host=host,
        port=port,
        lifespan="on",
        log_config=None,
        access_log=False,
        server_header=False,
        ws="none",
        timeout_keep_alive=settings.keep_alive_seconds,
        # A request may wait for a worker for as long as it may then compute.
        timeout_graceful_shutdown=math.ceil(2 * settings.deadline_seconds) + 1,
    )
