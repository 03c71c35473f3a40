"""What every worker does besides its tasks: put back those that have gone astray, and tidy up.

The job store is the record, and a task is only a ticket to it. Running one twice does no harm, so whenever DBOS loses
track of a task it is simply queued again.
"""

import logging
import time
from collections.abc import Callable
from itertools import count

from dbos import DBOS

from quantail.jobs.connections import reaching_store
from quantail.jobs.lease import Lease
from quantail.jobs.patience import tolerating_outage
from quantail.jobs.records import WorkerConfig
from quantail.jobs.store import Store

log = logging.getLogger(__name__)

_LONGEST_ROUND_SECONDS = 2.5
_ROUNDS_BETWEEN_TIDYING = 4
_DAY = 86_400
_ABANDONED = (
    "One of its chunks was interrupted again and again, and was given up. If the workers run out of memory, "
    "give them more or ask for less. Their log tells the rest."
)


class Maintenance:
    def __init__(self, store: Store, lease: Lease, config: WorkerConfig, in_hand: Callable[[], str | None]) -> None:
        """`in_hand` gives the task that this worker is running."""
        self._store = store
        self._queue = store.queue
        self._lease = lease
        self._config = config
        self._in_hand = in_hand
        self._idle_since: dict[str, float] = {}

    def run(self) -> None:
        recovery = [self._recover_from_the_dead, self._recover_dropped, self._recover_errors]
        tidying = [self._fail_abandoned, self._queue.forget_finished, self._apply_retention]
        for turn in count():
            for chore in recovery if turn % _ROUNDS_BETWEEN_TIDYING else recovery + tidying:
                with tolerating_outage():
                    chore()
            time.sleep(min(self._lease.interval, _LONGEST_ROUND_SECONDS))

    def _recover_from_the_dead(self) -> None:
        # In this order, a worker that starts in between is not taken for dead.
        busy = set(self._queue.held().values())
        if dead := self._lease.lapsed(busy):
            with reaching_store():
                recovered = DBOS.recover_workflows(sorted(dead))
            for task in recovered:
                _log_return(task.workflow_id, "Its worker has stopped.")

    def _recover_dropped(self) -> None:
        """When DBOS can write neither a task's start nor its end, it leaves the task to this worker for ever."""
        held = [task for task, worker in self._queue.held().items() if worker == self._config.worker_id]
        now = time.monotonic()
        self._idle_since = {task: self._idle_since.get(task, now) for task in held if task != self._in_hand()}
        for task, since in list(self._idle_since.items()):
            if now - since > self._config.timeout_seconds:
                self._queue.hand_back(task)
                del self._idle_since[task]
                _log_return(task, "Its worker was not running it.")

    def _recover_errors(self) -> None:
        for task in self._queue.retry_errors():
            _log_return(task, "The queue could not keep its own record of it.")

    def _fail_abandoned(self) -> None:
        for job_id in self._queue.abandoned_jobs():
            self._store.end(job_id, "failed", error=_ABANDONED)
            self._queue.forget_abandoned(job_id)

    def _apply_retention(self) -> None:
        if (days := self._config.retention_days) is not None:
            self._store.delete_older_than(days * _DAY)
        self._store.database.erase_deleted()


def _log_return(task: str, reason: str) -> None:
    log.warning("A task was queued again.", extra={"fields": {"task": task, "reason": reason}})
