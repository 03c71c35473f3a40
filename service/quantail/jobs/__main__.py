"""A worker's process, as `supervisor` starts it. Its config comes on standard input, and it lives until that closes."""

import json
import logging
import os
import signal
import sys
import threading

from quantail.jobs.chunk_process import ChunkProcess
from quantail.jobs.records import CannotComputeError, ExitCode, StoreMisconfiguredError, WorkerConfig
from quantail.jobs.stopping import Stop
from quantail.logs import configure_logging

log = logging.getLogger("quantail.jobs")

_RELEASING_SECONDS = 2


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    stop = Stop(signal.SIGTERM)
    config = WorkerConfig(**json.loads(sys.stdin.readline()))
    launcher = _detach_standard_input()
    configure_logging(config.log_level)
    release_lease = None

    def work() -> None:
        nonlocal release_lease
        process = ChunkProcess(config.reader, config.niceness, config.log_level)
        if config.on_probation:
            process.start()
        from quantail.jobs.worker import Worker

        worker = Worker(config, process)
        release_lease = worker.release_lease
        worker.run()

    def stop_after_work() -> None:
        try:
            work()
        except Exception as error:
            stop.request(_report(error))

    def stop_after_launcher() -> None:
        os.read(launcher, 1)
        stop.request()

    for target in (stop_after_work, stop_after_launcher):
        threading.Thread(target=target, daemon=True).start()
    exit_code = stop.wait()
    try:
        # Nothing here needs finishing, and threads that wait for a silent database must not delay the end.
        releasing = threading.Thread(target=release_lease, daemon=True)
        releasing.start()
        releasing.join(_RELEASING_SECONDS)
    finally:
        os._exit(exit_code)


def _detach_standard_input() -> int:
    """Move it to a descriptor that no child inherits, and leave the null device in its place.

    On Windows, loading NumPy's or SciPy's libraries hangs while any process is blocked in a read of that same input.
    """
    moved = os.dup(sys.stdin.fileno())
    null = os.open(os.devnull, os.O_RDONLY)
    os.dup2(null, sys.stdin.fileno())
    os.close(null)
    return moved


def _report(error: Exception) -> ExitCode:
    match error:
        case CannotComputeError():
            log.error("A job worker cannot compute, and stands back.", extra={"fields": {"reason": str(error)}})
            return ExitCode.CANNOT_COMPUTE
        case StoreMisconfiguredError():
            log.error("The job store cannot be used.", extra={"fields": {"reason": str(error)}})
            return ExitCode.MISCONFIGURED
    log.error("A job worker has failed.", exc_info=error)
    return ExitCode.FAILED


if __name__ == "__main__":
    main()
