"""Hands calls to worker processes: admission, the deadline, fanning out, and replacing the dead."""

import asyncio
import logging
import pickle
from collections import deque
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from typing import TypeVar

from quantail.api.pool import launch
from quantail.api.pool.wire import HEADER, Kind
from quantail.api.pool.worker import unpack
from quantail.api.problems import ProblemError, busy
from quantail.settings import Settings

Result = TypeVar("Result")
Message = tuple[int, bytes, bytes]

log = logging.getLogger(__name__)


class _Worker:
    """The service's end of a worker's connection."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader = reader
        self._writer = writer
        self._inbox: asyncio.Queue[Message | None] = asyncio.Queue()
        self.alive = True

    async def exchange(self, kind: Kind, first: bytes, second: Sequence[bytes] = ()) -> Message:
        """Send a message, whose second part comes in pieces, and wait for the reply."""
        with suppress(ConnectionError, RuntimeError):  # A dead worker shows below. uvloop raises RuntimeError.
            self._writer.writelines([HEADER.pack(kind, len(first), sum(map(len, second))), first, *second])
        if reply := await self._inbox.get():
            return reply
        detail = "The process that computed this request died, perhaps for lack of memory. Try again, or send less."
        raise ProblemError(503, "worker_lost", detail, retry_after=1)

    async def read(self) -> Message:
        kind, first, second = HEADER.unpack(await self._reader.readexactly(HEADER.size))
        return kind, await self._reader.readexactly(first), await self._reader.readexactly(second)

    async def listen(self) -> None:
        """Collect replies until the connection ends, as it does the moment the process dies."""
        while True:
            self._inbox.put_nowait(await self.read())

    def disconnect(self) -> None:
        if self.alive:
            self.alive = False
            self._inbox.put_nowait(None)
            self._writer.transport.abort()


class Pool:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._workers: set[_Worker] = set()
        self._idle: list[_Worker] = []
        self._requests: deque[asyncio.Future[_Worker]] = deque()
        self._helpers: deque[asyncio.Future[_Worker]] = deque()  # Served only when no request waits.
        self._admitted = 0
        self.restarts = 0

    @property
    def workers(self) -> int:
        return len(self._workers)

    @property
    def busy_workers(self) -> int:
        return len(self._workers) - len(self._idle)

    @property
    def queue_depth(self) -> int:
        return len(self._requests)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Keep the workers alive. Entry does not wait for them: early calls queue."""
        launch.prepare()
        supervisors = [asyncio.create_task(self._keep_one_worker()) for _ in range(self._settings.pool_size)]
        try:
            yield
        finally:
            for supervisor in supervisors:
                supervisor.cancel()
            await asyncio.wait(supervisors)

    async def run(self, function: Callable[[bytes], Result], payload: Sequence[bytes]) -> Result:
        """Call `function` on the joined pieces of `payload` in a worker. Cancelling this kills that worker."""
        if self._admitted >= self._settings.pool_size + self._settings.queue_size:
            raise busy("Every worker is busy and the queue is full (QUANTAIL_QUEUE_SIZE).")
        seconds = self._settings.deadline_seconds
        self._admitted += 1
        worker = None
        try:
            # The floor lets a pool with a very short deadline finish starting.
            async with asyncio.timeout(max(seconds, 30)) as clock:
                worker = await self._acquire(self._requests)
                clock.reschedule(asyncio.get_running_loop().time() + seconds)
                kind, outcome = await self._call(worker, pickle.dumps(function), payload)
        except TimeoutError:
            if worker is None:
                raise busy("No worker came free in time.") from None
            detail = (
                f"The computation was stopped after {seconds:g} s (QUANTAIL_DEADLINE_SECONDS). "
                "Submit it to POST /jobs, which has no deadline, or ask for less."
            )
            raise ProblemError(504, "deadline_exceeded", detail) from None
        finally:
            self._admitted -= 1
        result: Result = unpack(kind, outcome)
        return result

    async def _call(self, worker: _Worker, function: bytes, payload: Sequence[bytes]) -> tuple[int, bytes]:
        async with self._using(worker):
            kind, first, second = await worker.exchange(Kind.CALL, function, payload)
            while kind == Kind.MAP:
                outcomes = await self._map(worker, first, pickle.loads(second))
                kind, first, second = await worker.exchange(Kind.MAPPED, pickle.dumps(outcomes))
        return kind, first

    async def _map(self, owner: _Worker, function: bytes, items: list[bytes]) -> list[tuple[int, bytes]]:
        """The owner works through the items itself, so a map never waits for a worker. Idle ones join in."""
        pending = deque(enumerate(items))
        outcomes: dict[int, tuple[int, bytes]] = {}
        waiting: set[asyncio.Task[None] | None] = set()

        async def run_next(worker: _Worker) -> None:
            if pending:
                index, item = pending.popleft()
                kind, outcome, _ = await worker.exchange(Kind.ITEM, function, [item])
                outcomes[index] = kind, outcome
                if kind == Kind.RAISED:
                    pending.clear()

        async def help_out() -> None:
            while pending:
                waiting.add(asyncio.current_task())
                worker = await self._acquire(self._helpers)
                waiting.remove(asyncio.current_task())
                async with self._using(worker):
                    await run_next(worker)

        try:
            async with asyncio.TaskGroup() as group:
                helpers = [group.create_task(help_out()) for _ in range(min(self._settings.pool_size, len(items)) - 1)]
                while pending:
                    await run_next(owner)
                for helper in waiting.intersection(helpers):
                    assert helper is not None
                    helper.cancel()
        except ExceptionGroup as failures:
            raise failures.exceptions[0] from None
        return [outcomes[index] for index in range(len(outcomes))]

    @asynccontextmanager
    async def _using(self, worker: _Worker) -> AsyncIterator[None]:
        try:
            yield
        except BaseException:
            worker.disconnect()  # It may be in mid-computation. Its supervisor kills and replaces it.
            raise
        self._release(worker)

    async def _acquire(self, line: deque[asyncio.Future[_Worker]]) -> _Worker:
        if self._idle:
            return self._idle.pop()
        turn = asyncio.get_running_loop().create_future()
        line.append(turn)
        try:
            worker: _Worker = await turn
        except asyncio.CancelledError:
            if turn in line:
                line.remove(turn)
            elif not turn.cancelled():
                self._release(turn.result())
            raise
        return worker

    def _release(self, worker: _Worker) -> None:
        if not worker.alive:
            return
        while line := self._requests or self._helpers:
            if not (turn := line.popleft()).done():
                turn.set_result(worker)
                return
        self._idle.append(worker)

    async def _keep_one_worker(self) -> None:
        while True:
            try:
                await self._run_worker()
            except Exception:  # Whatever the fault, or this worker would never be replaced.
                log.exception("A worker could not start.")
                await asyncio.sleep(1)
            self.restarts += 1

    async def _run_worker(self) -> None:
        """Start a worker and offer it for work, until it dies or is disconnected."""
        # If this is cancelled, the new worker finds its connection closed and exits.
        process, connection = await asyncio.to_thread(launch.launch, self._settings.log_level)
        try:
            worker = _Worker(*await asyncio.open_connection(sock=connection, limit=2**20))
            try:
                await worker.read()
                self._workers.add(worker)
                self._release(worker)
                with suppress(OSError, EOFError):
                    await worker.listen()
                if worker.alive:
                    log.warning("A worker died, and is being replaced.", extra={"fields": {"pid": process.pid}})
            finally:
                worker.disconnect()
                self._workers.discard(worker)
                if worker in self._idle:
                    self._idle.remove(worker)
        finally:
            process.kill()
