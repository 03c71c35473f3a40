"""A load generator for loopback that costs far less than the server it drives."""

import json
import re
import socket
import time
from contextlib import ExitStack, closing

from benchmarks.harness import Server

SPLICED_VAR = {
    "distribution": {"model": "lognormal_gpd", "params": {"alpha": 1.56, "theta": 1.14, "lambda": 0.36, "sigma": 0.18}},
    "levels": [0.95, 0.99, 0.995],
}
_LENGTH = re.compile(rb"content-length: (\d+)", re.IGNORECASE)


def encode(path: str, body: object = None) -> bytes:
    """A whole HTTP request: a POST if it has a body, else a GET."""
    content = body if isinstance(body, bytes) else b"" if body is None else json.dumps(body).encode()
    head = f"{'GET' if body is None else 'POST'} {path} HTTP/1.1\r\nHost: localhost\r\n"
    return f"{head}Content-Type: application/json\r\nContent-Length: {len(content)}\r\n\r\n".encode() + content


class Connection:
    def __init__(self, server: Server) -> None:
        self._socket = socket.create_connection(("127.0.0.1", server.client.base_url.port), timeout=120)
        self.send = self._socket.sendall
        self.close = self._socket.close

    def receive(self) -> int:
        """Read one response, and return its status."""
        received = self._read()
        while b"\r\n\r\n" not in received:
            received += self._read()
        head, _, content = received.partition(b"\r\n\r\n")
        remaining = int(_LENGTH.findall(head)[0]) - len(content)
        while remaining:
            remaining -= len(self._read())
        return int(head[9:12])

    def call(self, request: bytes) -> int:
        self.send(request)
        return self.receive()

    def _read(self) -> bytes:
        if not (data := self._socket.recv(2**16)):
            raise ConnectionError("The server closed the connection.")
        return data


def requests_per_second(server: Server, request: bytes, seconds: float, connections: int = 16) -> float:
    with ExitStack() as stack:
        clients = [stack.enter_context(closing(Connection(server))) for _ in range(connections)]
        for client in clients:
            client.send(request)
        answered, started = 0, time.perf_counter()
        while (elapsed := time.perf_counter() - started) < seconds:
            for client in clients:
                if (status := client.receive()) != 200:
                    raise RuntimeError(f"The server answered {status}.")
                client.send(request)
            answered += connections
        return answered / elapsed


def latencies(server: Server, request: bytes, count: int, pause: float = 0.005) -> list[float]:
    """Seconds for each of `count` requests sent one after another, sorted."""
    timings = []
    with closing(Connection(server)) as client:
        for _ in range(count):
            time.sleep(pause)
            started = time.perf_counter()
            if (status := client.call(request)) != 200:
                raise RuntimeError(f"The server answered {status}.")
            timings.append(time.perf_counter() - started)
    return sorted(timings)
