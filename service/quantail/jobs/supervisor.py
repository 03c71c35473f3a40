"""Starts a machine's job workers, and replaces those that die. They end with this process, however it ends."""

import json
import logging
import os
import secrets
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import asdict

from quantail.jobs.records import WorkerConfig
from quantail.limits import Limits
from quantail.settings import ONE_THREAD, Settings

log = logging.getLogger(__name__)

_STOPPING_SECONDS = 5
_SHORTEST_LIFE_SECONDS = 2


class Supervisor:
    def __init__(self, settings: Settings, reader: str | None = None) -> None:
        self._settings = settings
        self._reader = reader
        self._threads: list[threading.Thread] = []
        self._processes: set[subprocess.Popen[bytes]] = set()
        self._lock = threading.Lock()
        self._stopping = threading.Event()

    def start(self) -> None:
        """Start the workers in the background, unless that has been done."""
        while len(self._threads) < self._settings.job_workers:
            self._threads.append(threading.Thread(target=self._keep_one_worker, daemon=True))
            self._threads[-1].start()

    def stop(self) -> None:
        """End the workers at once. The chunks that they held go back to the queue."""
        with self._lock:
            self._stopping.set()
            processes = list(self._processes)
        for process in processes:
            _close_input(process)
        give_up = time.monotonic() + _STOPPING_SECONDS
        for process in processes:
            with suppress(subprocess.TimeoutExpired):
                process.wait(max(0, give_up - time.monotonic()))
            process.kill()

    def _keep_one_worker(self) -> None:
        predecessor = None
        while not self._stopping.is_set():
            worker_id = f"{socket.gethostname()}-{secrets.token_hex(6)}"
            started = time.monotonic()
            try:
                self._run_worker(self._config(worker_id, predecessor))
            except OSError:
                log.exception("A job worker could not start.")
            predecessor = worker_id
            self._stopping.wait(started + _SHORTEST_LIFE_SECONDS - time.monotonic())

    def _run_worker(self, config: WorkerConfig) -> None:
        with self._lock:
            if self._stopping.is_set():
                return
            # -P keeps the working directory off the path, where a user's file could shadow a module.
            command = [sys.executable, "-P", "-m", "quantail.jobs"]
            process = subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0, env=_environment())
            self._processes.add(process)
            assert process.stdin is not None
            with suppress(BrokenPipeError):
                process.stdin.write(json.dumps(asdict(config)).encode() + b"\n")
        process.wait()
        with self._lock:
            self._processes.remove(process)
        _close_input(process)
        if not self._stopping.is_set():
            fields = {"worker": config.worker_id, "exit_code": process.returncode}
            log.warning("A job worker has ended, and is being replaced.", extra={"fields": fields})

    def _config(self, worker_id: str, predecessor_id: str | None) -> WorkerConfig:
        settings = self._settings
        return WorkerConfig(
            worker_id=worker_id,
            predecessor_id=predecessor_id,
            reader=self._reader,
            database_url=settings.database_url,
            data_dir=str(settings.data_dir),
            timeout_seconds=settings.job_worker_timeout_seconds,
            retention_days=settings.job_retention_days,
            niceness=settings.job_niceness,
            log_level=settings.log_level,
        )


def _close_input(process: subprocess.Popen[bytes]) -> None:
    assert process.stdin is not None
    process.stdin.close()


def _environment() -> dict[str, str]:
    # A job was held to the limits when it was accepted. Lower ones on this machine must not fail it now.
    no_limits = {Limits.variable(name): str(2**53) for name in Limits.model_fields}
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(("QUANTAIL_", "DBOS_"))}
    return {**inherited, **no_limits, **ONE_THREAD}
