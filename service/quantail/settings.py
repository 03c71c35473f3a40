"""How the service runs, read from environment variables that begin QUANTAIL_."""

import os
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, NonNegativeInt, PositiveFloat, PositiveInt
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

# For processes that compute: each has a core to itself, and a sum split among threads depends on their number.
ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


def usable_cores() -> int:
    """The cores that this process may run on, within its container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
    except (OSError, ValueError):  # No such file, or a quota of "max".
        return cores
    return min(cores, -(-quota // period))


def _default_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or "~/.local/share").expanduser() / "quantail"


def _split(value: object) -> object:
    return tuple(filter(None, map(str.strip, value.split(",")))) if isinstance(value, str) else value


CommaSeparated = Annotated[tuple[str, ...], NoDecode, BeforeValidator(_split)]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="QUANTAIL_", env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    data_dir: Path = Field(default_factory=_default_data_dir)
    database_url: str | None = Field(default=None, repr=False)

    api_keys: CommaSeparated = Field(default=(), repr=False)
    cors_origins: CommaSeparated = ()
    allowed_hosts: CommaSeparated = ()

    pool_size: PositiveInt = Field(default_factory=usable_cores)
    queue_size: NonNegativeInt = 64
    queue_bytes: PositiveInt = 512 * 2**20
    deadline_seconds: PositiveFloat = 30
    upload_seconds: PositiveFloat = 120

    job_workers: NonNegativeInt = Field(default_factory=usable_cores)
    job_niceness: int = Field(default=15, ge=0, le=19)
    job_worker_timeout_seconds: float = Field(default=15, ge=1, le=3600)
    job_retention_days: float | None = Field(default=None, gt=0, le=1e6)

    log_level: Annotated[Literal["debug", "info", "warning", "error"], BeforeValidator(str.lower)] = "info"
