"""Starts worker processes: by forking one that has already imported everything, or failing that, afresh."""

import logging
import multiprocessing
import os
import socket
from contextlib import suppress
from multiprocessing.process import BaseProcess

from quantail.api.pool.worker import PRELOAD, work
from quantail.children import leave_deleted_folder, starting_children
from quantail.settings import ONE_THREAD

log = logging.getLogger(__name__)

_CAN_FORK = "forkserver" in multiprocessing.get_all_start_methods()  # Windows cannot.


def prepare() -> None:
    """Begin the workers' imports in the background. Called early, they overlap with the service's own."""
    os.environ.update(ONE_THREAD)
    if _CAN_FORK:
        with suppress(OSError):  # `launch` meets the same fault, and has a way round it.
            _ensure_fork_server()


def launch(log_level: str) -> tuple[BaseProcess, socket.socket]:
    """A new worker, and the service's end of its connection. May block until the imports are done."""
    leave_deleted_folder()
    ours, theirs = socket.socketpair()
    with theirs:
        try:
            return _start(theirs, log_level), ours
        except BaseException:
            ours.close()
            raise


def _start(connection: socket.socket, log_level: str) -> BaseProcess:
    process: BaseProcess
    if _CAN_FORK:
        process = multiprocessing.get_context("forkserver").Process(target=work, args=(connection, log_level))
        try:
            _ensure_fork_server()
            process.start()
            return process
        except OSError as error:  # The fork server is reached by a socket in the temporary folder, which gets cleaned.
            log.warning("A worker cannot be forked, so it starts afresh.", extra={"fields": {"reason": str(error)}})
    process = multiprocessing.get_context("spawn").Process(target=work, args=(connection, log_level))
    with starting_children():
        process.start()
    return process


def _ensure_fork_server() -> None:
    from multiprocessing import forkserver

    forkserver.set_forkserver_preload([PRELOAD])
    with starting_children():
        forkserver.ensure_running()
