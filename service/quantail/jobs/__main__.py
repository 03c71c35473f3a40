"""A worker's process, as `supervisor` starts it. Its config come on standard input, and it lives until that closes."""

import json
import logging
import os
import signal
import sys
import threading

from quantail.jobs.records import WorkerConfig
from quantail.logs import configure_logging

_RELEASING_SECONDS = 2


def main() -> None:
    stop = threading.Event()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda *_: stop.set())
    config = WorkerConfig(**json.loads(sys.stdin.readline()))
    configure_logging(config.log_level)
    release_lease = None

    def work() -> None:
        nonlocal release_lease
        try:
            from quantail.jobs.worker import Worker

            worker = Worker(config)
            release_lease = worker.release_lease
            worker.run()
        except Exception:
            logging.getLogger("quantail.jobs").exception("A job worker has failed.")
        stop.set()

    def watch_launcher() -> None:
        os.read(sys.stdin.fileno(), 1)
        stop.set()

    for target in (work, watch_launcher):
        threading.Thread(target=target, daemon=True).start()
    stop.wait()
    # Nothing here needs finishing, and threads that wait for a silent database must not delay the end.
    releasing = threading.Thread(target=release_lease, daemon=True)
    releasing.start()
    releasing.join(_RELEASING_SECONDS)
    os._exit(0)


if __name__ == "__main__":
    main()
