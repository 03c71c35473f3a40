"""The service's way to the job store. Nothing here delays the start, and no other route depends on it."""

import asyncio
import logging
import math
import signal
import threading
import time
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, suppress
from importlib import import_module
from types import FrameType
from typing import TYPE_CHECKING, TypeVar

import anyio.to_thread
from fastapi import FastAPI
from prometheus_client import Metric
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from quantail.api.pool.pool import Pool
from quantail.api.problems import ProblemError
from quantail.jobs.quiet import WithoutRepeats
from quantail.jobs.records import Backlog, StoreUnavailableError
from quantail.jobs.supervisor import Supervisor
from quantail.settings import Settings

if TYPE_CHECKING:
    from quantail.jobs.store import Store

Answer = TypeVar("Answer")

log = logging.getLogger(__name__)
log.addFilter(WithoutRepeats())

# Importing DBOS takes a second of processor time in every process. The pool and the first requests come before it.
_QUIET_START_SECONDS = 1
_WATCH_SECONDS = 1
# How long a trial write vouches for the store: to a probe, however many come, and to the metrics.
_PROBE_TRUSTS_SECONDS, _WATCH_TRUSTS_SECONDS = 1, 10
_CALL_SECONDS = 10
_THREADS = 4
_STREAM_SECONDS, _LOOKS_A_SECOND = 0.25, 50


class JobService(Collector):
    def __init__(self, settings: Settings, pool: Pool) -> None:
        self._pool = pool
        self._settings = settings
        self._store: Store | None = None
        self._opening = threading.Lock()
        self._threads = anyio.CapacityLimiter(_THREADS)
        self._backlog: Backlog | None = None
        self._checking: asyncio.Task[None] | None = None
        self._written_at = -math.inf
        self._streams = 0
        self.supervisor = Supervisor(settings)
        self.closing = False

    async def call(self, action: Callable[["Store"], Answer]) -> Answer:
        """Use the store from a thread. While it does not answer, this is a 503."""
        if self._store is None:  # On a busy machine the import is slow, and that is no fault of the store.
            await asyncio.to_thread(import_module, "quantail.jobs.store")
        try:
            with anyio.fail_after(_CALL_SECONDS):
                return await anyio.to_thread.run_sync(
                    lambda: action(self._open()), abandon_on_cancel=True, limiter=self._threads
                )
        except (StoreUnavailableError, TimeoutError) as error:
            reason = str(error) or "It did not answer in time."
            log.warning("The job store is unavailable.", extra={"fields": {"reason": reason}})
            self._backlog, self._written_at = None, -math.inf
            detail = "The job store is unavailable, and the service's log says why. No accepted job is lost. Try again."
            raise ProblemError(503, "job_store_unavailable", detail, retry_after=2) from None

    async def pause_stream(self) -> None:
        """Wait until a stream of events may look again. However many there are, they cannot crowd out other calls."""
        self._streams += 1
        try:
            await asyncio.sleep(max(_STREAM_SECONDS, self._streams / _LOOKS_A_SECOND))
        finally:
            self._streams -= 1

    async def check(self, trusting_seconds: float = _PROBE_TRUSTS_SECONDS) -> bool:
        """Whether the store can be read and written. Callers share the check in progress, so none can pile up."""
        if self._store or self._pool.workers:
            if self._checking is None or self._checking.done():
                self._checking = asyncio.create_task(self._check(trusting_seconds))
            await asyncio.shield(self._checking)
        return self._backlog is not None

    async def watch(self) -> None:
        while not self._pool.workers:
            await asyncio.sleep(0.1)
        await asyncio.sleep(_QUIET_START_SECONDS)
        self.supervisor.start()
        while True:
            await self.check(_WATCH_TRUSTS_SECONDS)
            await asyncio.sleep(_WATCH_SECONDS)

    def close(self) -> None:
        self.supervisor.stop()
        if self._store:
            self._store.close()

    def collect(self) -> Iterator[Metric]:
        backlog = self._backlog
        yield GaugeMetricFamily("quantail_job_store_up", "Whether the job store works.", backlog is not None)
        if backlog:
            jobs = GaugeMetricFamily("quantail_jobs", "Unfinished jobs in the store.", labels=["status"])
            jobs.add_metric(["queued"], backlog.queued)
            jobs.add_metric(["running"], backlog.running)
            yield jobs
            yield GaugeMetricFamily("quantail_job_queue_depth", "Chunks of jobs that are not done.", backlog.chunks)
            yield GaugeMetricFamily("quantail_job_workers", "Live job workers, on every machine.", backlog.workers)

    async def _check(self, trusting_seconds: float) -> None:
        def look(store: "Store") -> Backlog:
            if time.monotonic() - self._written_at > trusting_seconds:
                store.database.check_writable()
                self._written_at = time.monotonic()
                store.database.erase_deleted()
            return store.backlog()

        with suppress(ProblemError):
            self._backlog = await self.call(look)

    def _open(self) -> "Store":
        if not self._opening.acquire(timeout=_CALL_SECONDS):
            raise TimeoutError
        try:
            if self._store is None:
                from quantail.jobs.store import Store

                self._store = Store(self._settings.database_url, self._settings.data_dir)
            return self._store
        finally:
            self._opening.release()


@asynccontextmanager
async def open_job_service(app: FastAPI) -> AsyncIterator[None]:
    service = app.state.jobs = JobService(app.state.settings, app.state.pool)
    app.state.readiness["jobs"] = service.check
    app.state.metrics.registry.register(service)
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            _close_on(number, service)
    watching = asyncio.create_task(service.watch())
    try:
        yield
    finally:
        watching.cancel()
        app.state.metrics.registry.unregister(service)
        await asyncio.to_thread(service.close)


def _close_on(number: signal.Signals, service: JobService) -> None:
    """The server waits for open responses before it ends the lifespan, so streams of events must learn sooner."""
    if callable(server_handler := signal.getsignal(number)):

        def handle(received: int, frame: FrameType | None) -> None:
            service.closing = True
            server_handler(received, frame)

        signal.signal(number, handle)
