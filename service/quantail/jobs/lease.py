"""DBOS does not notice a dead worker. Here each renews a lease, and one without a lease loses its task."""

import threading
import time

import sqlalchemy as sa

from quantail.jobs.database import Database, workers
from quantail.jobs.patience import tolerating_outage

_RENEWALS_IN_TIMEOUT = 6


class Lease:
    def __init__(self, database: Database, worker_id: str, timeout_seconds: float) -> None:
        self.interval = timeout_seconds / _RENEWALS_IN_TIMEOUT
        self._database = database
        self._worker_id = worker_id
        self._timeout = timeout_seconds
        self._renewing = threading.Lock()
        self._renewed_at: float | None = None
        self._patient_until = 0.0

    def keep(self) -> None:
        """Renew it for ever, in a thread with nothing else to wait for."""
        while True:
            time.sleep(self.interval)
            with self._renewing, tolerating_outage():
                self.renew()

    def renew(self) -> None:
        lease = {"expires_at": self._database.now + self._timeout}
        with self._database.transaction() as connection:
            if not connection.execute(workers.update().where(workers.c.id == self._worker_id).values(lease)).rowcount:
                connection.execute(workers.insert().values(id=self._worker_id, **lease))
        if self._is_overdue():
            self._patient_until = time.time() + self._timeout
        self._renewed_at = time.time()

    def give_up(self) -> None:
        self._renewing.acquire()  # For good, or a renewal could bring the lease back.
        self.revoke(self._worker_id)

    def revoke(self, worker_id: str) -> None:
        """End the lease of a worker that is known to have stopped, so that its task need not wait."""
        with self._database.transaction() as connection:
            connection.execute(workers.delete().where(workers.c.id == worker_id))

    def lapsed(self, worker_ids: set[str]) -> set[str]:
        """Those of the workers who have no lease. Expired leases are deleted on the way."""
        expired = workers.c.expires_at <= self._database.now
        with self._database.transaction() as connection:
            leases = connection.execute(sa.select(workers.c.id, expired)).all()
            # After an outage, or a laptop's sleep, every lease has run out. The living need time to renew theirs.
            patient = self._is_overdue() or time.time() < self._patient_until
            living = {worker for worker, has_expired in leases if patient or not has_expired}
            if len(living) < len(leases):
                connection.execute(workers.delete().where(expired))
        return worker_ids - living

    def _is_overdue(self) -> bool:
        return self._renewed_at is not None and time.time() - self._renewed_at > self._timeout / 2
