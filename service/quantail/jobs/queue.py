"""The DBOS queue that hands tasks to workers. A task is a chunk or, after the last of them, the combining.

Only a job's id and a task's index pass through DBOS, so neither its tables nor its logs ever hold a loss.
"""

from collections.abc import Iterable

import sqlalchemy as sa
from dbos import DBOSClient, DBOSPortableJSONSerializer, EnqueueOptions

from quantail.jobs.database import Database, reaching_store

APPLICATION = "quantail"
# By default DBOS takes a hash of the source for this, and any upgrade would strand the jobs in hand.
APPLICATION_VERSION = "1"
# A later format gets new names, and these stay registered beside them.
QUEUE = "tasks_v1"
WORKFLOW = "task_v1"

_BATCH = 500


class TaskQueue:
    def __init__(self, database: Database) -> None:
        self._client = DBOSClient(
            system_database_engine=database.engine,
            serializer=DBOSPortableJSONSerializer(),
            application_name=APPLICATION,
            retry_connection_errors=False,
            lazy=True,
        )

    def add(self, connection: sa.Connection, job_id: str, index: int, turn: int) -> None:
        """Queue a task, if the caller's transaction commits. The lowest turn is served first."""
        options = EnqueueOptions(
            workflow_name=WORKFLOW,
            queue_name=QUEUE,
            workflow_id=f"{job_id}:{index}",
            app_version=APPLICATION_VERSION,
            priority=turn + 1,
        )
        self._client.enqueue_in_transaction(connection, options, job_id, index)

    def withdraw(self, job_id: str) -> None:
        """Drop a job's waiting tasks. Any that escape find that the job has ended, and do nothing."""
        with reaching_store():
            self._client.cancel_workflows([task for task, _ in self._find(["ENQUEUED"], f"{job_id}:")])

    def busy_workers(self) -> set[str]:
        with reaching_store():
            return {worker for _, worker in self._find(["PENDING"], limit=None) if worker}

    def abandoned_jobs(self) -> set[str]:
        """The jobs with a task that DBOS has given up on."""
        with reaching_store():
            return {task.partition(":")[0] for task, _ in self._find(["ERROR", "MAX_RECOVERY_ATTEMPTS_EXCEEDED"])}

    def forget_finished(self, abandoned: Iterable[str] = ()) -> None:
        """Delete DBOS's records of finished tasks, and of the `abandoned` jobs. The job store has all that matters."""
        with reaching_store():
            tasks = self._find(["SUCCESS", "CANCELLED"])
            for job_id in abandoned:
                tasks += self._find(["ERROR", "MAX_RECOVERY_ATTEMPTS_EXCEEDED"], f"{job_id}:")
            if tasks:
                self._client.delete_workflows(sorted(task for task, _ in tasks))

    def _find(
        self, statuses: list[str], prefix: str | None = None, limit: int | None = _BATCH
    ) -> list[tuple[str, str | None]]:
        found = self._client.list_workflows(
            name=WORKFLOW, status=statuses, workflow_id_prefix=prefix, limit=limit, load_input=False, load_output=False
        )
        return [(task.workflow_id, task.executor_id) for task in found]
