"""What benchmarks share, and tests too: a real server on a free port, timing, and tables."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import httpx
import psutil

SERVE = (sys.executable, "-m", "quantail", "serve")


@dataclass(frozen=True)
class Server:
    url: str
    process: subprocess.Popen[bytes]
    log: Path
    client: httpx.Client

    def processes(self) -> list[psutil.Process]:
        """The server and all its descendants."""
        root = psutil.Process(self.process.pid)
        return [root, *root.children(recursive=True)]

    def wait_for(self, path: str, seconds: float = 120) -> None:
        give_up = time.monotonic() + seconds
        while self.process.poll() is None and time.monotonic() < give_up:
            with suppress(httpx.TransportError):
                if self.client.get(path).is_success:
                    return
            time.sleep(0.02)
        raise RuntimeError(f"The server never answered {path}:\n{self.log.read_text()}")

    def wait_until_quiet(self) -> None:
        """Wait for the job workers, which start in the background, so that they disturb no measurement."""
        used = 0.0
        for _ in range(60):
            before, used = used, sum(sum(process.cpu_times()[:2]) for process in self.processes())
            if used - before < 0.1:
                return
            time.sleep(1)


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


@contextmanager
def running_server(
    *, command: Sequence[str] = SERVE, wait_for: str | None = "/ready", port: int = 0, **settings: object
) -> Iterator[Server]:
    """`quantail serve` with a scratch data folder. A setting `pool_size=1` becomes QUANTAIL_POOL_SIZE=1."""
    with tempfile.TemporaryDirectory(prefix="quantail-", ignore_cleanup_errors=True) as folder:
        port, log = port or free_port(), Path(folder, "server.log")
        url = f"http://127.0.0.1:{port}"
        environment = {name: value for name, value in os.environ.items() if not name.startswith("QUANTAIL_")}
        for name, value in {"data_dir": Path(folder, "data"), **settings}.items():
            environment[f"QUANTAIL_{name.upper()}"] = str(value)
        with log.open("wb") as output, httpx.Client(base_url=url, timeout=120, trust_env=False) as client:
            process = subprocess.Popen([*command, "--port", str(port)], env=environment, stdout=output, stderr=output)
            try:
                server = Server(url, process, log, client)
                if wait_for:
                    server.wait_for(wait_for)
                yield server
            finally:
                process.terminate()
                with suppress(subprocess.TimeoutExpired):
                    process.wait(20)
                process.kill()
                process.wait()


def best_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The shortest of several timings, which is the one least disturbed by the rest of the machine."""
    timings = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        timings.append(time.perf_counter() - started)
    return min(timings)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it is ready."""
    print(f"| {' | '.join(header)} |\n|{' --- |' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()
