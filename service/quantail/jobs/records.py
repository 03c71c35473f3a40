"""The plain records of jobs and workers. This imports nothing heavy, so that the API can start without DBOS."""

from dataclasses import dataclass, field
from datetime import datetime
from enum import IntEnum
from typing import Literal

from quantail.errors import QuantailError

# Raise this when a stored row changes its meaning, and go on reading every earlier format.
FORMAT_VERSION = 1
ID_PATTERN = "[0-9a-f]{32}"

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
UNFINISHED: tuple[Status, ...] = ("queued", "running")


@dataclass(frozen=True)
class Plan:
    """A validated job. `request` and `chunks` are JSON, and `digest` tells one request from another."""

    kind: str
    request: str
    digest: str
    chunks: str
    total: int


@dataclass(frozen=True)
class Progress:
    done: int
    total: int


@dataclass(frozen=True)
class Job:
    id: str
    kind: str
    status: Status
    progress: Progress
    error: str | None
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None

    @property
    def finished(self) -> bool:
        return self.status not in UNFINISHED


@dataclass(frozen=True)
class Backlog:
    """The unfinished jobs of every owner, their remaining chunks, and the workers that are there to run them."""

    queued: int
    running: int
    chunks: int
    workers: int


@dataclass(frozen=True)
class WorkerConfig:
    """What a worker is told. A test may name a `reader`, as `module:name`, to stand in for `read_job`.

    A worker `on_probation` must show that it can compute before it takes a task.
    """

    worker_id: str
    predecessor_id: str | None
    on_probation: bool
    reader: str | None
    database_url: str | None = field(repr=False)
    data_dir: str
    timeout_seconds: float
    retention_days: float | None
    niceness: int
    log_level: str


class ExitCode(IntEnum):
    """Why a worker's process has ended by itself."""

    FAILED = 1
    MISCONFIGURED = 2
    CANNOT_COMPUTE = 3


class CannotComputeError(QuantailError):
    """A worker cannot start a process that computes. That is no fault of any job."""


class StoreUnavailableError(QuantailError):
    """The store cannot be used now. The message is for the operator: it may name a host or a path."""


class StoreMisconfiguredError(StoreUnavailableError):
    """Waiting will not help: the operator has to change something, and the message says what."""


class UnknownJobError(QuantailError):
    """This owner has no such job."""


class KeyReusedError(QuantailError):
    """An idempotency key came again with another request."""


class QueueFullError(QuantailError):
    """The owner has as many unfinished jobs as are allowed."""
