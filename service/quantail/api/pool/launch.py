"""Starts worker processes, by forking one that has already imported everything."""

import multiprocessing
import os
import socket
import sys
from multiprocessing.process import BaseProcess

from quantail.api.pool.worker import work
from quantail.settings import ONE_THREAD

if sys.platform == "win32":
    _context = multiprocessing.get_context("spawn")
else:
    _context = multiprocessing.get_context("forkserver")


def prepare() -> None:
    """Begin the workers' imports in the background. Called early, they overlap with the service's own."""
    os.environ.update(ONE_THREAD)
    if sys.platform != "win32":
        from multiprocessing import forkserver

        forkserver.set_forkserver_preload(["quantail.api.pool.preload"])
        forkserver.ensure_running()


def launch(log_level: str) -> tuple[BaseProcess, socket.socket]:
    """A new worker, and the service's end of its connection. Blocks until the imports are done."""
    ours, theirs = socket.socketpair()
    with theirs:
        process = _context.Process(target=work, args=(theirs, log_level), name="quantail-pool")
        try:
            process.start()
        except BaseException:
            ours.close()
            raise
    return process, ours
