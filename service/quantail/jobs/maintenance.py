"""What every worker does besides its tasks: show that it is alive, take over from the dead, and tidy up."""

import logging
import time
from itertools import count

import sqlalchemy as sa
from dbos import DBOS

from quantail.jobs.database import WithoutRepeats, reaching_store, workers
from quantail.jobs.records import StoreUnavailableError
from quantail.jobs.store import Store

log = logging.getLogger(__name__)
log.addFilter(WithoutRepeats())

_BEATS_IN_TIMEOUT = 6
_BEATS_BETWEEN_TIDYING = 4
_DAY = 86_400
_ABANDONED = (
    "One of its chunks was interrupted again and again, and was given up. If the workers run out of memory, "
    "give them more or ask for less. Their log tells the rest."
)


class Maintenance:
    """DBOS does not notice a dead worker. Here each renews a lease, and one without a lease loses its task."""

    def __init__(self, store: Store, worker_id: str, timeout_seconds: float, retention_days: float | None) -> None:
        self._store = store
        self._database = store.database
        self._worker_id = worker_id
        self._timeout = timeout_seconds
        self._retention_days = retention_days
        self._last_beat: float | None = None
        self._patient_until = 0.0

    def run(self) -> None:
        for beat in count():
            try:
                self.beat()
                self._recover()
                if beat % _BEATS_BETWEEN_TIDYING == 0:
                    self._tidy()
            except StoreUnavailableError as error:
                log.warning("The job store does not answer.", extra={"fields": {"reason": str(error)}})
            time.sleep(self._timeout / _BEATS_IN_TIMEOUT)

    def beat(self) -> None:
        lease = {"expires_at": self._database.now + self._timeout}
        with self._database.transaction() as connection:
            if not connection.execute(workers.update().where(workers.c.id == self._worker_id).values(lease)).rowcount:
                connection.execute(workers.insert().values(id=self._worker_id, **lease))
        # After an outage, or a laptop's sleep, every lease has run out. The living need time to renew theirs.
        now = time.time()
        if self._last_beat is not None and now - self._last_beat > self._timeout / 2:
            self._patient_until = now + self._timeout
        self._last_beat = now

    def release(self, worker_id: str) -> None:
        """End the lease of a worker that is known to have stopped, so that its task need not wait."""
        with self._database.transaction() as connection:
            connection.execute(workers.delete().where(workers.c.id == worker_id))

    def _recover(self) -> None:
        # In this order, a worker that starts in between is not taken for dead.
        busy = self._store.queue.busy_workers()
        with self._database.transaction() as connection:
            leases = connection.execute(sa.select(workers.c.id, workers.c.expires_at > self._database.now)).all()
        patient = time.time() < self._patient_until
        if dead := busy - {worker for worker, current in leases if current or patient}:
            with reaching_store():
                recovered = DBOS.recover_workflows(sorted(dead))
            for task in recovered:
                log.warning("A stopped worker's task was queued again.", extra={"fields": {"task": task.workflow_id}})
        for worker, current in leases:
            if not (current or patient):
                self.release(worker)

    def _tidy(self) -> None:
        abandoned = self._store.queue.abandoned_jobs()
        for job_id in abandoned:
            self._store.end(job_id, "failed", error=_ABANDONED)
        self._store.queue.forget_finished(abandoned)
        if self._retention_days is not None:
            self._store.delete_older_than(self._retention_days * _DAY)
