"""The life of a worker process: receive a function, call it, send back the outcome."""

import logging
import multiprocessing
import os
import pickle
import signal
import socket
import threading
from collections.abc import Callable, Iterable
from importlib import import_module
from typing import Any, TypeVar

from quantail.api.pool.wire import HEADER, Kind
from quantail.errors import QuantailError
from quantail.logs import configure_logging, describe_error

Item = TypeVar("Item")
Result = TypeVar("Result")

PRELOAD = "quantail.api.pool.preload"
_NICENESS = 5  # The event loop comes first, and jobs come after.


class WorkerError(Exception):
    """A fault in a worker's code, with its traceback as text."""

    def __init__(self, trace: str) -> None:
        super().__init__(trace)
        self.trace = trace


class _Channel:
    def __init__(self, connection: socket.socket) -> None:
        connection.setblocking(True)
        self._connection = connection
        self._reader = connection.makefile("rb")

    def send(self, kind: Kind, first: bytes = b"", second: bytes = b"") -> None:
        self._connection.sendall(HEADER.pack(kind, len(first), len(second)) + first + second)

    def receive(self) -> tuple[int, bytes, bytes]:
        kind, first, second = HEADER.unpack(self._read(HEADER.size))
        return kind, self._read(first), self._read(second)

    def _read(self, size: int) -> bytes:
        data = self._reader.read(size)
        if len(data) < size:
            raise SystemExit
        return data


# Set while this process runs a call, and is not inside one of that call's maps.
_sharing: _Channel | None = None


def pool_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`list(map(function, items))`, shared with whichever workers are idle.

    The function, items and results are pickled: bind the data with `functools.partial` on a module-level function,
    keep the items small, and give each a millisecond of work or more. Outside a worker, or inside another
    `pool_map`, this is a plain loop.
    """
    global _sharing
    items = list(items)
    if _sharing is None or len(items) < 2:
        return [function(item) for item in items]
    channel, _sharing = _sharing, None
    try:
        channel.send(Kind.MAP, pickle.dumps(function), pickle.dumps([pickle.dumps(item) for item in items]))
        while (message := channel.receive())[0] == Kind.ITEM:
            channel.send(*_outcome(*message))
    finally:
        _sharing = channel
    return [unpack(*outcome) for outcome in pickle.loads(message[1])]


def unpack(kind: int, outcome: bytes) -> Any:
    """Return what a function returned, or raise what it raised."""
    if kind == Kind.RAISED:
        raise pickle.loads(outcome)
    return pickle.loads(outcome)


def _outcome(kind: int, function: bytes, argument: bytes) -> tuple[Kind, bytes]:
    try:
        result = pickle.loads(function)(argument if kind == Kind.CALL else pickle.loads(argument))
        return Kind.RETURNED, pickle.dumps(result)
    except (QuantailError, ArithmeticError, MemoryError, WorkerError) as error:
        return Kind.RAISED, pickle.dumps(error)
    except Exception as error:
        return Kind.RAISED, pickle.dumps(WorkerError(describe_error(error)))


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _serve_one(channel: _Channel) -> None:
    global _sharing
    message = channel.receive()
    _sharing = channel if message[0] == Kind.CALL else None
    channel.send(*_outcome(*message))


def work(connection: socket.socket, log_level: str) -> None:
    # A signal to the whole process group must not cut short the requests that the service is draining.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    import_module(PRELOAD)  # Unless it was forked: before it takes a request, and before it yields the processor.
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    configure_logging(log_level)
    channel = _Channel(connection)
    try:
        channel.send(Kind.READY)
        while True:
            _serve_one(channel)
    except ConnectionError:
        logging.getLogger(__name__).debug("The service has gone.")
