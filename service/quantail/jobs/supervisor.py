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
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict

from quantail.jobs.records import ExitCode, WorkerConfig
from quantail.limits import Limits
from quantail.settings import ONE_THREAD, Settings

log = logging.getLogger(__name__)

_STOPPING_SECONDS = 5
_SHORTEST_LIFE_SECONDS = 2
_LONGEST_PAUSE_SECONDS = 30


class Supervisor:
    def __init__(
        self, settings: Settings, reader: str | None = None, on_misconfigured: Callable[[], None] | None = None
    ) -> None:
        """`on_misconfigured` is called if the first workers find that the store can never be used as it is set up."""
        self._on_misconfigured = on_misconfigured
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
        predecessor, exit_code, pause = None, None, _SHORTEST_LIFE_SECONDS
        while not self._stopping.is_set():
            worker_id = f"{socket.gethostname()}-{secrets.token_hex(6)}"
            started = time.monotonic()
            try:
                exit_code = self._run_worker(self._config(worker_id, predecessor, exit_code == ExitCode.CANNOT_COMPUTE))
            except OSError:
                log.exception("A job worker could not start.")
            if exit_code == ExitCode.MISCONFIGURED and predecessor is None and self._on_misconfigured:
                self._on_misconfigured()
                return
            predecessor = worker_id
            self._stopping.wait(started + pause - time.monotonic())
            # A start costs seconds of processor time, and these two faults tend to last.
            lasting = exit_code in (ExitCode.CANNOT_COMPUTE, ExitCode.MISCONFIGURED)
            pause = min(2 * pause, _LONGEST_PAUSE_SECONDS) if lasting else _SHORTEST_LIFE_SECONDS

    def _run_worker(self, config: WorkerConfig) -> int | None:
        with self._lock:
            if self._stopping.is_set():
                return None
            # -P keeps the working directory off the path, where a user's file could shadow a module.
            command = [sys.executable, "-P", "-m", "quantail.jobs"]
            process = subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0, env=_environment())
            self._processes.add(process)
            assert process.stdin is not None
            with suppress(OSError):  # It has died already, which on Windows is no BrokenPipeError.
                process.stdin.write(json.dumps(asdict(config)).encode() + b"\n")
        process.wait()
        with self._lock:
            self._processes.remove(process)
        _close_input(process)
        if not self._stopping.is_set() and process.returncode != ExitCode.MISCONFIGURED:
            fields = {"worker": config.worker_id, "exit_code": process.returncode}
            log.warning("A job worker has ended, and is being replaced.", extra={"fields": fields})
        return process.returncode

    def _config(self, worker_id: str, predecessor_id: str | None, on_probation: bool) -> WorkerConfig:
        settings = self._settings
        return WorkerConfig(
            worker_id=worker_id,
            predecessor_id=predecessor_id,
            on_probation=on_probation,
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
