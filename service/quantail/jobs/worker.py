"""A worker: one DBOS executor, which runs one task at a time."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from typing import NoReturn

from dbos import DBOS, DBOSConfig, DBOSPortableJSONSerializer

from quantail.jobs import queue
from quantail.jobs.chunk_process import ChunkFailure, ChunkProcess
from quantail.jobs.lease import Lease
from quantail.jobs.maintenance import Maintenance
from quantail.jobs.patience import patiently, tolerating_outage
from quantail.jobs.records import CannotComputeError, StoreMisconfiguredError, StoreUnavailableError, WorkerConfig
from quantail.jobs.store import Store

log = logging.getLogger(__name__)

ATTEMPTS = 5
# So many deaths of the workers that held one task are no accident, and the task would bring down the next one too.
_MOST_INTERRUPTIONS = 50
_REST_SECONDS = 60


@dataclass(frozen=True)
class _Source:
    store: Store
    job_id: str

    def is_wanted(self) -> bool:
        with suppress(StoreUnavailableError):
            return self.store.is_wanted(self.job_id)
        return True

    def plan(self) -> tuple[str, str] | None:
        return patiently(partial(self.store.plan, self.job_id))

    def outcomes(self, start: int, stop: int) -> list[str]:
        return patiently(partial(self.store.outcomes, self.job_id, start, stop))


def _open_store(config: WorkerConfig) -> Store:
    """Wait for a store that is away, but not for one that is set up wrongly."""
    return patiently(partial(Store, config.database_url, Path(config.data_dir)), unless=StoreMisconfiguredError)


class Worker:
    def __init__(self, config: WorkerConfig, process: ChunkProcess) -> None:
        self._config = config
        self._process = process
        self._store = _open_store(config)
        self._lease = Lease(self._store.database, config.worker_id, config.timeout_seconds)
        self._busy = threading.Lock()
        self._in_hand: str | None = None
        self._task_ended = threading.Event()
        self._faults: SimpleQueue[Exception] = SimpleQueue()

    def run(self) -> NoReturn:
        """Take tasks, until a fault of this worker's own is raised. The process must then end."""
        patiently(self._lease.renew)
        self._in_background(self._lease.keep)
        if predecessor := self._config.predecessor_id:
            patiently(partial(self._lease.revoke, predecessor))
        patiently(self._store.queue.register)
        self._launch()
        self._in_background(self._between_tasks)
        self._in_background(Maintenance(self._store, self._lease, self._config, lambda: self._in_hand).run)
        log.info("A job worker has started.", extra={"fields": {"worker": self._config.worker_id}})
        fault = self._faults.get()
        if isinstance(fault, CannotComputeError) and self._in_hand:
            with tolerating_outage():  # Failing that, the task goes back with the lease.
                self._store.queue.hand_back(self._in_hand)
        raise fault

    def release_lease(self) -> None:
        """Offer the task in hand to the other workers. The process must end straight after."""
        with suppress(StoreUnavailableError):
            self._lease.give_up()

    def _in_background(self, duty: Callable[[], None]) -> None:
        threading.Thread(target=self._or_end, args=(duty,), daemon=True).start()

    def _or_end(self, duty: Callable[[], None]) -> None:
        """An error here ends the worker. It never reaches DBOS, which would answer it by bringing the next task."""
        try:
            duty()
        except Exception as error:
            self._faults.put(error)
            threading.Event().wait()

    def _launch(self) -> None:
        config = DBOSConfig(
            name=queue.APPLICATION,
            application_version=queue.APPLICATION_VERSION,
            executor_id=self._config.worker_id,
            system_database_engine=self._store.database.engine,
            serializer=DBOSPortableJSONSerializer(),
            run_migrations=False,
            use_listen_notify=False,
            log_level="WARNING",
        )
        DBOS(config=config)

        @DBOS.step(name="perform")
        def perform(job_id: str, index: int) -> None:
            with self._busy:
                self._in_hand = queue.task_id(job_id, index)
                self._or_end(partial(self._perform, job_id, index))
                self._in_hand = None
            self._task_ended.set()

        @DBOS.workflow(name=queue.WORKFLOW, max_recovery_attempts=_MOST_INTERRUPTIONS)
        def task(job_id: str, index: int) -> None:
            perform(job_id, index)

        DBOS.launch()
        DBOS.wake_queue(queue.QUEUE)

    def _perform(self, job_id: str, index: int) -> None:
        """Safe to repeat after an interruption at any point."""
        store = self._store
        if (total := patiently(partial(store.begin, job_id, index))) is None:
            return
        fields = {"job": job_id, "chunk": index, "worker": self._config.worker_id}
        started = time.monotonic()
        answer = self._compute(job_id, index)
        if isinstance(answer, ChunkFailure):
            task = f"Chunk {index + 1} of {total}" if index < total else "Combining the chunks"
            reason = answer.reason if answer.final else f"{task} failed {ATTEMPTS} times. {answer.reason}"
            if patiently(partial(store.end, job_id, "failed", error=reason)):
                log.warning("A job has failed.", extra={"fields": fields})
        elif answer is not None and index < total:
            patiently(partial(store.record, job_id, index, answer))
            log.info("chunk", extra={"fields": {**fields, "duration_ms": round((time.monotonic() - started) * 1000)}})
        elif answer is not None and patiently(partial(store.end, job_id, "succeeded", result=answer)):
            log.info("A job has succeeded.", extra={"fields": {"job": job_id}})

    def _compute(self, job_id: str, index: int) -> str | ChunkFailure | None:
        for attempt in range(1, ATTEMPTS + 1):
            answer = self._process.compute(job_id, index, _Source(self._store, job_id))
            if not isinstance(answer, ChunkFailure) or answer.final:
                break
            fields = {"job": job_id, "chunk": index, "attempt": attempt, "error": answer.trace or answer.reason}
            log.error("A chunk has failed.", extra={"fields": fields})
        return answer

    def _between_tasks(self) -> None:
        """Ask for the next task without waiting for DBOS's poll. With none for a while, give back the memory."""
        while True:
            if self._task_ended.wait(_REST_SECONDS):
                self._task_ended.clear()
                # DBOS frees the slot a moment after the task ends, and has no hook for that moment.
                for pause in (0.005, 0.005, 0.01, 0.01, 0.02, 0.05, 0.1, 0.1):
                    if self._task_ended.wait(pause) or self._busy.locked():
                        break
                    DBOS.wake_queue(queue.QUEUE)
            elif self._busy.acquire(blocking=False):
                self._process.stop()
                self._busy.release()
