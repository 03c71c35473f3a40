"""What benchmarks share, and tests too: a real server on a free port, timing, and tables."""

import os
import socket
import statistics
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


def in_turns(*works: Callable[[], object], turns: int = 5) -> list[float]:
    """The median seconds of each work, after one untimed call. They take turns, and so meet the same disturbances."""
    timings = [[best_seconds(work, 1) for work in works] for _ in range(turns + 1)]
    return [statistics.median(column) for column in zip(*timings[1:], strict=True)]


def race_cells(pairs: Iterable[Sequence[float]]) -> list[str]:
    """From our seconds and a peer's on each sample: both medians, the median ratio, and the least and greatest."""
    ours, theirs = zip(*pairs, strict=True)
    ratios = [peer / own for own, peer in zip(ours, theirs, strict=True)]
    times = [f"{float(f'{1e3 * statistics.median(each):.2g}'):,g} ms" for each in (ours, theirs)]
    return [*times, f"{statistics.median(ratios):.3g}x", f"{min(ratios):.2g} to {max(ratios):.2g}"]


RACE_HEADER = ("Quantail", "peer", "faster by", "range")


@contextmanager
def first_release() -> Iterator[dict[str, str]]:
    """The environment in which a Python imports Quantail as it was first released. It needs this clone's history."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", "700ca94", "service"], cwd=Path(__file__).parents[1])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield os.environ | {"PYTHONPATH": str(Path(folder, "service"))}


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it is ready."""
    print(f"| {' | '.join(header)} |\n|{' --- |' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()
