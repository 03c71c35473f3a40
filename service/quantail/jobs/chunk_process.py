"""The process in which a worker computes. It can be killed in mid-chunk, and may crash without harm to the worker."""

import json
import multiprocessing
import os
import pkgutil
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any, Protocol

from quantail.children import leave_deleted_folder
from quantail.errors import QuantailError
from quantail.jobs.records import CannotComputeError
from quantail.logs import configure_logging, describe_error

_CHECK_SECONDS = 0.5
# Far more than the imports take on a busy machine, at the lowest priority.
_STARTING_SECONDS = 300
_REHEARSAL = '{"kind": "fit", "model": "exponential", "losses": [1, 2, 3, 5, 8]}'
_OUTCOMES_AT_ONCE = 16
# Jobs take turns, and reading a large request again for every turn would cost as much as the chunk.
_JOBS_KEPT_OPEN = 4


class Work(Protocol):
    """What a stored request means. The function that makes one from a request's JSON is called a reader."""

    def run(self, chunk: Any) -> Any: ...

    def combine(self, outcomes: Iterable[Any]) -> str:
        """The result, as JSON."""


class Source(Protocol):
    """What the computing process may ask about its job."""

    def is_wanted(self) -> bool: ...

    def plan(self) -> tuple[str, str] | None: ...

    def outcomes(self, start: int, stop: int) -> list[str]: ...


@dataclass(frozen=True)
class ChunkFailure:
    """`reason` is for the job's owner, and `trace` for the log. A refusal would only come again, so is `final`."""

    reason: str
    trace: str = ""
    final: bool = False


class ChunkProcess:
    """Starts its process when first needed, and again whenever that has failed or been stopped.

    A new process shows that it can compute before it is given a chunk. That tells the worker's faults from the job's.
    """

    def __init__(self, reader: str | None, niceness: int, log_level: str) -> None:
        self._arguments = reader, niceness, log_level
        self._running: tuple[BaseProcess, Connection] | None = None

    def compute(self, job_id: str, index: int, source: Source) -> str | ChunkFailure | None:
        """A chunk's outcome or, for the index after the last chunk, the result. None if it is no longer wanted."""
        process, connection = self.start()
        try:
            connection.send((job_id, index))
            while True:
                if connection.poll(_CHECK_SECONDS):
                    message: str | ChunkFailure | tuple[Any, ...] = connection.recv()
                    if isinstance(message, ChunkFailure) and not message.final:
                        self.stop()
                    if not isinstance(message, tuple):
                        return message
                    if answer := getattr(source, message[0])(*message[1:]):
                        connection.send(answer)
                    else:
                        break
                elif not source.is_wanted():
                    break
        except (EOFError, OSError):
            process.join(1)
            self.stop()
            return ChunkFailure(f"Its process died (exit code {process.exitcode}), perhaps for lack of memory.")
        self.stop()
        return None

    def start(self) -> tuple[BaseProcess, Connection]:
        """Raises CannotComputeError unless it leaves a process that is ready for chunks."""
        if self._running and self._running[0].is_alive():
            return self._running
        self.stop()
        try:
            _, connection = running = self._running = self._spawn()
            fault = connection.recv() if connection.poll(_STARTING_SECONDS) else "It hung."
        except (EOFError, OSError, MemoryError) as error:
            fault = str(error) or "It died, perhaps for lack of memory."
        if fault:
            self.stop()
            raise CannotComputeError(f"The process for chunks did not start. {fault}")
        return running

    def stop(self) -> None:
        if running := self._running:
            self._running = None
            process, connection = running
            process.kill()
            process.join()
            connection.close()

    def _spawn(self) -> tuple[BaseProcess, Connection]:
        leave_deleted_folder()
        # The new interpreter gets this one's flags, and so -P. Unlike "forkserver", this needs no temporary folder.
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        with theirs:
            process = context.Process(target=_serve, args=(theirs, *self._arguments), name="quantail-job")
            process.start()
        return process, ours


def _load_reader(reader: str | None) -> Callable[[str], Work]:
    if reader:
        stand_in: Callable[[str], Work] = pkgutil.resolve_name(reader)
        return stand_in
    from quantail.operations.jobs.kinds import read_job  # Only the computing process pays for NumPy and SciPy.

    rehearsal = read_job(_REHEARSAL)
    rehearsal.combine(map(rehearsal.run, rehearsal.split()))
    return read_job


def _serve(connection: Connection, reader: str | None, niceness: int, log_level: str) -> None:
    # Only the worker stops this process, so that a signal to the whole group does not count as a failed attempt.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    configure_logging(log_level)
    if hasattr(os, "nice"):
        os.nice(niceness)
    with suppress(EOFError, ConnectionError):
        try:
            read = _load_reader(reader)
        except Exception as error:
            connection.send(f"{type(error).__name__}: {error}")
        else:
            connection.send(None)
            _compute_chunks(connection, read)


def _compute_chunks(connection: Connection, read: Callable[[str], Work]) -> None:
    def ask(*question: object) -> Any:
        connection.send(question)
        return connection.recv()

    @lru_cache(_JOBS_KEPT_OPEN)
    def open_job(_job_id: str) -> tuple[Work, list[Any]]:
        request, chunks = ask("plan")
        return read(request), json.loads(chunks)

    def outcomes(total: int) -> Iterator[Any]:
        for start in range(0, total, _OUTCOMES_AT_ONCE):
            yield from map(json.loads, ask("outcomes", start, start + _OUTCOMES_AT_ONCE))

    def compute(job_id: str, index: int) -> str | ChunkFailure:
        try:
            work, chunks = open_job(job_id)
            if index == len(chunks):
                return work.combine(outcomes(index))
            return json.dumps(work.run(chunks[index]), separators=(",", ":"))
        except QuantailError as error:
            return ChunkFailure(str(error), final=True)
        except MemoryError:
            return ChunkFailure("It needs more memory than the worker has.")
        except Exception as error:
            return ChunkFailure(
                f"A fault in Quantail ({type(error).__name__}). Please report it.", describe_error(error)
            )

    while True:
        connection.send(compute(*connection.recv()))


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
