"""The DBOS queue that hands tasks to workers. A task is a chunk or, after the last of them, the combining.

Only a job's id and a task's index pass through DBOS, so neither its tables nor its logs ever hold a loss.
"""

from contextlib import suppress

import sqlalchemy as sa
from dbos import DBOSClient, DBOSPortableJSONSerializer, EnqueueOptions
from dbos import error as dbos_errors

from quantail.jobs.connections import reaching_store
from quantail.jobs.database import Database

APPLICATION = "quantail"
# By default DBOS takes a hash of the source for this, and any upgrade would strand the jobs in hand.
APPLICATION_VERSION = "1"
# A later format gets new names, and these stay registered beside them.
QUEUE = "tasks_v1"
WORKFLOW = "task_v1"

_BATCH = 500
_POLL_SECONDS = 0.5
_ABANDONED = "MAX_RECOVERY_ATTEMPTS_EXCEEDED"


def task_id(job_id: str, index: int) -> str:
    return f"{job_id}:{index}"


class TaskQueue:
    def __init__(self, database: Database) -> None:
        self._client = DBOSClient(
            system_database_engine=database.engine,
            serializer=DBOSPortableJSONSerializer(),
            application_name=APPLICATION,
            retry_connection_errors=False,
            lazy=True,
        )

    def register(self) -> None:
        with reaching_store():
            self._client.register_queue(QUEUE, worker_concurrency=1, polling_interval_sec=_POLL_SECONDS)

    def add(self, connection: sa.Connection, job_id: str, index: int, turn: int) -> None:
        """Queue a task, if the caller's transaction commits. The lowest turn is served first."""
        options = EnqueueOptions(
            workflow_name=WORKFLOW,
            queue_name=QUEUE,
            workflow_id=task_id(job_id, index),
            app_version=APPLICATION_VERSION,
            priority=turn + 1,
        )
        self._client.enqueue_in_transaction(connection, options, job_id, index)

    def withdraw(self, job_id: str) -> None:
        """Drop a job's waiting tasks. Any that escape find that the job has ended, and do nothing."""
        with reaching_store():
            self._client.cancel_workflows([task for task, _ in self._find(["ENQUEUED"], f"{job_id}:")])

    def held(self) -> dict[str, str]:
        """The tasks that have been handed out, each with its worker."""
        with reaching_store():
            return {task: worker for task, worker in self._find(["PENDING"], limit=None) if worker}

    def hand_back(self, task: str) -> None:
        """Queue a task again, unless it has ended. This does not count as an interruption of it."""
        with reaching_store():
            self._client.resume_workflows([task])

    def retry_errors(self) -> list[str]:
        """Queue again the tasks that raised an error. A chunk's failure raises none, so these are DBOS's own."""
        retried = []
        with reaching_store():
            for task, _ in self._find(["ERROR"]):
                with suppress(dbos_errors.DBOSException):  # Another worker was quicker.
                    self._client.rewind_workflow(task)
                    retried.append(task)
        return retried

    def abandoned_jobs(self) -> set[str]:
        """The jobs with a task that has outlived too many workers."""
        with reaching_store():
            return {task.partition(":")[0] for task, _ in self._find([_ABANDONED])}

    def forget_abandoned(self, job_id: str) -> None:
        self._forget([_ABANDONED], f"{job_id}:")

    def forget_finished(self) -> None:
        """Delete DBOS's records of finished tasks. The job store has all that matters."""
        self._forget(["SUCCESS", "CANCELLED"])

    def _forget(self, statuses: list[str], prefix: str | None = None) -> None:
        with reaching_store():
            if tasks := self._find(statuses, prefix):
                self._client.delete_workflows(sorted(task for task, _ in tasks))

    def _find(
        self, statuses: list[str], prefix: str | None = None, limit: int | None = _BATCH
    ) -> list[tuple[str, str | None]]:
        found = self._client.list_workflows(
            name=WORKFLOW, status=statuses, workflow_id_prefix=prefix, limit=limit, load_input=False, load_output=False
        )
        return [(task.workflow_id, task.executor_id) for task in found]
