"""The service among a user's files, after a cleaning of the temporary folder, and as it runs on Windows."""

import json
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import pytest

from benchmarks.harness import running_server
from tests.api.test_pool import connect, eventually, gauge, is_gone

ROOT = Path(__file__).parents[2]
# The toy routes. While a file named `broken` lies beside this script, no worker starts.
SCRIPT = """
import multiprocessing, signal, sys
from pathlib import Path

if Path(__file__).with_name("broken").exists():
    sys.exit(1)
if __name__ == "__main__":
    sys.path.append({root!r})
    {preamble}
    from quantail.api.app import ROUTERS
    from quantail.api.routers import monitoring
    from quantail.cli import main
    from tests.api.toy import router

    ROUTERS[:] = [router, monitoring.router]
    main()
"""
AS_ON_WINDOWS = (
    "del signal.setitimer; sys.modules['uvloop'] = None; multiprocessing.get_all_start_methods = lambda: ['spawn']"
)


@pytest.fixture
def users_folder(tmp_path, monkeypatch):
    """The working directory, with files that are named like Python's own modules and must not run."""
    (folder := tmp_path / "work").mkdir()
    for name in ("random", "signal", "numpy"):
        (folder / f"{name}.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    monkeypatch.chdir(folder)
    monkeypatch.delenv("PYTHONSAFEPATH", raising=False)
    yield folder
    assert not (tmp_path / "ran").exists()


def toy_service(folder, preamble="", **settings):
    (folder / "serve.py").write_text(SCRIPT.format(root=str(ROOT), preamble=preamble))
    return running_server(command=(sys.executable, folder / "serve.py", "serve"), pool_size=1, **settings)


def container_is_healthy(server):
    _, *arguments = json.loads(re.search(r"^ +CMD (.*)", (ROOT / "Dockerfile").read_text(), re.MULTILINE)[1])
    arguments = [argument.replace("8000", str(server.client.base_url.port)) for argument in arguments]
    return subprocess.run([sys.executable, *arguments], cwd="/", timeout=60).returncode == 0


@pytest.mark.thorough
def test_a_worker_is_replaced_after_a_cleaning_and_the_container_is_unhealthy_until_then(
    users_folder, tmp_path, monkeypatch
):
    temporary = Path(tempfile.mkdtemp())  # A socket's path must be shorter than those of pytest.
    monkeypatch.setenv("TMPDIR", str(temporary))
    with toy_service(tmp_path) as server:
        worker = psutil.Process(server.client.post("/act", json={}).json()["pid"])
        assert worker.ppid() != server.process.pid  # It was forked.
        assert container_is_healthy(server)
        monkeypatch.chdir(tmp_path)
        for folder in (temporary, users_folder):
            shutil.rmtree(folder)
        (tmp_path / "broken").touch()
        worker.kill()
        eventually(lambda: "A worker could not start" in server.log.read_text())
        assert not container_is_healthy(server)
        (tmp_path / "broken").unlink()
        server.wait_for("/ready")
        assert server.client.post("/act", json={}).status_code == 200
        assert container_is_healthy(server)


def test_as_on_windows_slow_work_leaves_the_event_loop_and_ctrl_c_ends_all(users_folder, tmp_path):
    with toy_service(tmp_path, AS_ON_WINDOWS) as server:
        quick = {"losses": [1], "inline": True}
        eventually(lambda: server.client.post("/sum", json=quick).json()["pid"] == server.process.pid)
        assert psutil.Process(server.client.post("/act", json={}).json()["pid"]).ppid() == server.process.pid
        with connect(server, "/sum", json.dumps(quick | {"spin": 150})):
            eventually(lambda: gauge(server, "pool_busy_workers") == 1)
            assert server.client.get("/health").status_code == 200
            processes = server.processes()
            for process in processes:
                process.send_signal(signal.SIGINT)
        eventually(lambda: all(is_gone(process.pid) for process in processes))


def test_a_study_runs_none_of_the_users_files(users_folder):
    study = "study --distribution exponential:scale=1 --sample-sizes 5,6 --replications 2 --workers 2 --json"
    done = subprocess.run([sys.executable, "-m", "quantail", *study.split()], capture_output=True, timeout=120)
    assert [row["n"] for row in json.loads(done.stdout)["rows"]] == [5, 6]
