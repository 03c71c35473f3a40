"""Jobs under random faults: a service and three workers, on a PostgreSQL cluster that this starts on loopback.

    python -m benchmarks.job_soak [FAULTS] [SEED]

Every accepted job must end with the bytes of a calm run. The seed fixes the faults and their order, though not where in
a chunk each lands. Each waits until a chunk has been stored since the last, so that it meets work in progress. It
needs Linux, and keeps the logs only if it fails.
"""

import json
import os
import random
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import httpx
import psutil
import psycopg

from benchmarks.harness import free_port, print_table
from quantail.operations.jobs.kinds import read_job
from quantail.settings import ONE_THREAD
from tests.jobs.postgres import Postgres, find_binaries

WORKERS = ["worker-1", "worker-2", "worker-3"]
LEASE_SECONDS = 4
UNFINISHED_JOBS = 4
RECOVERING_SECONDS, DRAINING_SECONDS = 20, 300
TABLES = [
    *(
        f"dbos.{name}"
        for name in ("operation_outputs", "workflow_status", "workflow_input", "workflow_output", "queues")
    ),
    *(f"quantail_{name}" for name in ("jobs", "plans", "outcomes", "results", "workers")),
]


class Deployment:
    def __init__(self, postgres: Postgres, folder: Path) -> None:
        self.postgres, self._folder, self._port = postgres, folder, free_port()
        postgres.execute("CREATE DATABASE soak")
        self.client = httpx.Client(base_url=f"http://127.0.0.1:{self._port}", timeout=3, trust_env=False)
        self._running: dict[str, subprocess.Popen[bytes]] = {}

    def start(self, name: str) -> None:
        settings = {
            "DATABASE_URL": self.postgres.url("soak"),
            "POOL_SIZE": "1",
            "JOB_WORKERS": "0" if name == "service" else "1",
            "JOB_NICENESS": "0",
            "JOB_WORKER_TIMEOUT_SECONDS": str(LEASE_SECONDS),
        }
        environment = {key: value for key, value in os.environ.items() if not key.startswith("QUANTAIL_")}
        environment |= {f"QUANTAIL_{key}": value for key, value in settings.items()}
        command = ["serve", "--port", str(self._port)] if name == "service" else ["worker"]
        with (self._folder / f"{name}.log").open("ab") as log:
            self._running[name] = subprocess.Popen(
                [sys.executable, "-m", "quantail", *command], env=environment, stderr=log
            )

    def processes(self, name: str, depth: int) -> list[psutil.Process]:
        """A launcher is at depth 0, its worker at 1, and what computes at 2."""
        found = [psutil.Process(self._running[name].pid)]
        with suppress(psutil.NoSuchProcess):
            for _ in range(depth):
                found = [child for process in found for child in process.children()]
            return found
        return []

    def stop(self, name: str, gently: bool = False) -> None:
        if gently:
            self._running[name].terminate()
            self._running[name].wait(60)
        else:
            _each([process for depth in range(3) for process in self.processes(name, depth)], psutil.Process.kill)
        self._running.pop(name).wait()

    def close(self) -> None:
        for name in list(self._running):
            self.stop(name)
        self.client.close()

    def chunks_done(self) -> int:
        """0 while that cannot be told."""
        with suppress(psycopg.Error), psycopg.connect(self.postgres.url("soak")) as connection:
            return sum(done for (done,) in connection.execute("SELECT done FROM quantail_jobs"))
        return 0

    def cut_connections(self) -> None:
        self.postgres.execute("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = 'soak'")

    @contextmanager
    def setting(self, name: str, value: str) -> Iterator[None]:
        """Sessions that begin meanwhile keep it afterwards."""
        self.postgres.execute(f"ALTER DATABASE soak SET {name} = '{value}'")
        self.cut_connections()
        yield
        self.postgres.execute(f"ALTER DATABASE soak RESET {name}")


def _each(processes: Iterable[psutil.Process], act: Callable[[psutil.Process], object]) -> bool:
    """Whether there was any process to act on."""
    hit = False
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            act(process)
            hit = True
    return hit


class Faults:
    """Each method is a fault, and says whether it found its target."""

    def __init__(self, deployment: Deployment, seed: str) -> None:
        self._deployment = deployment
        chance = random.Random(seed)
        self._worker, self._tables = chance.choice(WORKERS), chance.sample(TABLES, chance.randint(1, 3))
        self._seconds = chance.uniform(1, 1.5 * LEASE_SECONDS)

    def computation_killed(self) -> bool:
        return _each(self._deployment.processes(self._worker, 2), psutil.Process.kill)

    def worker_killed(self) -> bool:
        return _each(self._deployment.processes(self._worker, 1), psutil.Process.kill)

    def worker_frozen(self) -> bool:
        hit = _each(frozen := self._deployment.processes(self._worker, 1), psutil.Process.suspend)
        time.sleep(self._seconds)
        _each(frozen, psutil.Process.resume)
        return hit

    def worker_out_of_files(self) -> bool:
        hit = _each(self._deployment.processes(self._worker, 1), lambda each: each.rlimit(psutil.RLIMIT_NOFILE, (3, 3)))
        self.computation_killed()
        return hit

    def machine_lost(self) -> bool:
        return self._restart(self._worker)

    def worker_redeployed(self) -> bool:
        return self._restart(self._worker, gently=True)

    def service_killed(self) -> bool:
        return self._restart("service")

    def connections_cut(self) -> bool:
        self._deployment.cut_connections()
        return True

    def database_crashed(self) -> bool:
        self._deployment.postgres.crash()
        time.sleep(self._seconds)
        self._deployment.postgres.start()
        return True

    def database_read_only(self) -> bool:
        with self._deployment.setting("default_transaction_read_only", "on"):
            time.sleep(self._seconds)
        return True

    def tables_locked(self) -> bool:
        url = self._deployment.postgres.url("soak")
        with suppress(psycopg.OperationalError), psycopg.connect(url) as connection:  # It may lose a deadlock.
            connection.execute(f"SET statement_timeout = '10s'; SET lock_timeout = 0; LOCK {', '.join(self._tables)}")
            time.sleep(self._seconds)
            return True
        return False

    def tables_locked_past_a_statement_timeout(self) -> bool:
        with self._deployment.setting("statement_timeout", "300ms"):
            return self.tables_locked()

    def tables_locked_past_a_lock_timeout(self) -> bool:
        with self._deployment.setting("lock_timeout", "100ms"):
            return self.tables_locked()

    def _restart(self, name: str, gently: bool = False) -> bool:
        self._deployment.stop(name, gently)
        self._deployment.start(name)
        return True


class Caller:
    """Keeps the workers supplied, as a client would that sends a job again until it hears that it was accepted."""

    def __init__(self, client: httpx.Client) -> None:
        self._client = client
        self.accepted: dict[str, str] = {}
        self.ended: dict[str, str] = {}

    def top_up(self) -> None:
        self.collect()
        with suppress(httpx.HTTPError):
            while len(self.accepted) - len(self.ended) < UNFINISHED_JOBS:
                request = _request(number := len(self.accepted))
                answer = self._client.post("/jobs", json=request, headers={"Idempotency-Key": str(number)})
                self.accepted[answer.raise_for_status().json()["id"]] = json.dumps(request)

    def collect(self) -> bool:
        """Fetch the results, or else the reasons, of the jobs that have ended. True when that is all of them."""
        with suppress(httpx.HTTPError):
            for job in self.accepted.keys() - self.ended.keys():
                answer = self._client.get(f"/jobs/{job}/result")
                if answer.is_success or answer.json()["code"] not in ("job_not_finished", "job_store_unavailable"):
                    self.ended[job] = answer.text
        return len(self.ended) == len(self.accepted)


def _request(number: int) -> dict[str, object]:
    """Many short chunks, so that faults land in the bookkeeping as often as in the computing."""
    return {
        "kind": "estimator_study",
        "distribution": {"model": "lognormal", "params": {"mu": 7, "sigma": 1.2}},
        "sample_sizes": list(range(20, 40)),
        "replications": 10,
        "seed": number,
    }


def _calm_result(request: str) -> str:
    work = read_job(request)
    return work.combine(map(work.run, work.split()))


def _wait(condition: Callable[[], object], seconds: float) -> None:
    give_up = time.monotonic() + seconds
    while not condition() and time.monotonic() < give_up:
        time.sleep(0.5)


def _resume(deployment: Deployment, caller: Caller, seconds: float) -> None:
    """Supply jobs until another chunk has been stored."""
    before = deployment.chunks_done()
    _wait(lambda: caller.top_up() or deployment.chunks_done() > before, seconds)


def soak(deployment: Deployment, caller: Caller, faults: int, seed: int) -> Counter[str]:
    """The faults that landed, by kind."""
    for name in ("service", *WORKERS):
        deployment.start(name)
    _resume(deployment, caller, DRAINING_SECONDS)
    chance, landed = random.Random(seed), Counter[str]()
    kinds = [name for name in vars(Faults) if not name.startswith("_")]
    for number in range(faults):
        kind = chance.choice(kinds)
        landed[kind.replace("_", " ")] += getattr(Faults(deployment, f"{seed} {number}"), kind)()
        _resume(deployment, caller, RECOVERING_SECONDS)
        print(f"{number + 1} {kind}: {len(caller.ended)} of {len(caller.accepted)} jobs have ended", file=sys.stderr)
    _wait(caller.collect, DRAINING_SECONDS)
    return landed


def main(faults: str = "100", seed: str = "1") -> None:
    os.environ.update(ONE_THREAD)
    folder = Path(tempfile.mkdtemp(prefix="quantail-soak-"))
    with ExitStack() as stack:
        postgres = Postgres(find_binaries() or sys.exit("PostgreSQL's initdb and pg_ctl are not installed."))
        stack.callback(postgres.remove)
        postgres.start()
        deployment = Deployment(postgres, folder)
        stack.callback(deployment.close)
        caller = Caller(deployment.client)
        landed = soak(deployment, caller, int(faults), int(seed))
    wrong = [job for job, request in caller.accepted.items() if caller.ended.get(job) != _calm_result(request)]
    print_table(["fault", "times"], sorted(landed.items()))
    print_table(
        ["seed", "faults", "jobs accepted", "not as in a calm run"],
        [(seed, landed.total(), len(caller.accepted), len(wrong))],
    )
    for job in wrong:
        print(job, caller.ended.get(job, "It never ended.")[:300])
    if wrong or not caller.accepted:
        sys.exit(f"The logs are in {folder}.")
    shutil.rmtree(folder)


if __name__ == "__main__":
    main(*sys.argv[1:])
