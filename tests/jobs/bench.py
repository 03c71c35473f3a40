"""Real worker processes on a store of toy jobs."""

import json
from pathlib import Path

import psutil

from quantail.jobs.supervisor import Supervisor
from quantail.settings import Settings
from tests.jobs import toy
from tests.jobs.support import wait_until


class Bench:
    def __init__(self, store, place, diary):
        self.store, self.place, self.diary = store, place, diary
        self.gate = Path(f"{diary}.go")
        self.supervisors = []

    def hire(self, **settings):
        settings = {"database_url": None, "job_workers": 1, "job_niceness": 0, **self.place, **settings}
        self.supervisors.append(Supervisor(Settings(**settings), toy.READER))
        self.supervisors[-1].start()

    def submit(self, name, total, trouble=None):
        return self.store.submit("ann", toy.plan(total, self.diary, name, trouble), None, 100)

    def finish(self, job):
        wait_until(lambda: self.store.get("ann", job.id).finished)
        job, result = self.store.result("ann", job.id)
        return job, result and json.loads(result)

    def starts(self, name):
        return [chunk for each, chunk, _ in toy.starts(self.diary) if each == name]

    def computing(self, name, chunk):
        """The process that has begun a chunk."""
        pids = wait_until(lambda: [pid for *start, pid in toy.starts(self.diary) if start == [name, chunk]])
        return psutil.Process(pids[-1])

    def open_gate(self):
        self.gate.touch()
