"""How the service runs, read from environment variables that begin QUANTAIL_."""

import os
import re
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field, NonNegativeInt, PositiveFloat, PositiveInt
from pydantic_core import PydanticCustomError
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from quantail.cores import usable_cores as usable_cores

# For processes that compute: each has a core to itself, and a sum split among threads depends on their number.
ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


def _default_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or "~/.local/share").expanduser() / "quantail"


def _split(value: object) -> object:
    return tuple(filter(None, map(str.strip, value.split(",")))) if isinstance(value, str) else value


def _path_prefix(text: str) -> str:
    """With a slash before each segment, and none at the end."""
    segments = [segment for segment in text.split("/") if segment]
    if not all(re.fullmatch(r"[\w.~-]+", segment, re.ASCII) and segment.strip(".") for segment in segments):
        raise PydanticCustomError("path_prefix", "Must be a path such as /risk, of letters, digits and - . _ ~")
    return "".join(f"/{segment}" for segment in segments)


CommaSeparated = Annotated[tuple[str, ...], NoDecode, BeforeValidator(_split)]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="QUANTAIL_", env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    data_dir: Annotated[Path, AfterValidator(Path.absolute)] = Field(default_factory=_default_data_dir)
    database_url: str | None = Field(default=None, repr=False)

    api_keys: CommaSeparated = Field(default=(), repr=False)
    cors_origins: CommaSeparated = ()
    allowed_hosts: CommaSeparated = ()

    root_path: Annotated[str, AfterValidator(_path_prefix)] = ""
    # The proxy must close an idle connection first, or it may send a request into one that is closing.
    # Most keep theirs for 60 to 120 s, and Google's load balancer for 600.
    keep_alive_seconds: PositiveInt = 620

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
