"""One `quantail worker`, started in a user's folder, and treated as Windows would treat it."""

import os
import shutil
import signal
import sys
from contextlib import closing
from pathlib import Path

import psutil
import pytest

from quantail.jobs.planning import plan_job
from quantail.jobs.store import Store
from quantail.operations.jobs.kinds import JobRequest
from tests.jobs.support import PATIENCE_SECONDS, is_alive, job_workers, running_worker, wait_until

FIT = JobRequest.model_validate({"kind": "fit", "model": "lognormal", "losses": [3, 5, 13, 21, 34]})


def assert_a_job_succeeds(store):
    job = store.submit("ann", plan_job(FIT), None, 10)
    wait_until(lambda: store.get("ann", job.id).finished)
    assert store.get("ann", job.id).status == "succeeded"


def signal_without_waking(process, number):
    """Linux gives a signal that is sent to a thread's id to that thread. As on Windows, the main one sleeps on."""
    os.kill(max(thread.id for thread in process.threads() if thread.id != process.pid), number)


@pytest.mark.skipif(sys.platform != "linux", reason="It reads /proc, and signals single threads.")
def test_a_worker_depends_on_no_folder_shares_no_input_and_hears_ctrl_c(tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(scratch))
    for module in ("random", "multiprocessing", "numpy"):
        (scratch / f"{module}.py").write_text(f"open({str(tmp_path / 'executed')!r}, 'w')")
    data = tmp_path / "data"
    with running_worker(tmp_path / "log", scratch, data_dir=data) as launcher, closing(Store(None, data)) as store:
        assert_a_job_succeeds(store)
        assert not (tmp_path / "executed").exists()

        # On Windows, NumPy's import hangs if its standard input is a pipe that another process is reading.
        (worker,) = job_workers(launcher.pid)
        inputs = {Path(f"/proc/{each.pid}/fd/0").readlink() for each in [worker, *worker.children()]}
        assert inputs == {Path(os.devnull)}

        shutil.rmtree(scratch)  # Both the temporary folder and the current one.
        signal_without_waking(worker, signal.SIGTERM)
        wait_until(lambda: not is_alive(worker))
        assert_a_job_succeeds(store)

        processes = psutil.Process(launcher.pid).children(recursive=True)
        signal_without_waking(psutil.Process(launcher.pid), signal.SIGINT)
        assert launcher.wait(PATIENCE_SECONDS) == 0
        wait_until(lambda: not any(map(is_alive, processes)))
