"""Logs as one JSON object a line, free of losses and keys."""

import json
import logging
import re
import sys
import time
import traceback
from contextlib import suppress
from contextvars import ContextVar
from functools import lru_cache

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)
_requests = logging.getLogger("quantail.requests")


def describe_error(error: BaseException) -> str:
    """A traceback whose message has its numbers masked, since they may be losses."""
    message = re.sub(r"\d[\d.]*", "#", str(error)[:500])
    return "".join([*traceback.format_tb(error.__traceback__), f"{type(error).__name__}: {message}"])


class JsonFormatter(logging.Formatter):
    """Adds the fields given as `extra={"fields": {...}}`, and the id of the request in hand."""

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": _timestamp(record.created),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        if identifier := request_id.get():
            line["request_id"] = identifier
        if record.exc_info and record.exc_info[1]:
            line["error"] = describe_error(record.exc_info[1])
        return json.dumps(line)


def log_request(method: str, route: str, status: int, seconds: float) -> None:
    """Write a request's line directly: through `logging` it would cost a quarter of a quick answer.

    The texts must need no escaping.
    """
    if _requests.isEnabledFor(logging.INFO):
        with suppress(OSError):  # A full disk must not fail requests.
            sys.stderr.write(
                f'{{"time": "{_timestamp(time.time())}", "level": "info", "logger": "{_requests.name}", '
                f'"message": "request", "method": "{method}", "route": "{route}", "status": {status}, '
                f'"duration_ms": {seconds * 1000:.2f}, "request_id": "{request_id.get()}"}}\n'
            )


def _timestamp(seconds: float) -> str:
    return f"{_whole_second(int(seconds))}.{int(seconds % 1 * 1000):03}Z"


@lru_cache(maxsize=1)
def _whole_second(seconds: int) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(seconds))


def configure_logging(level: str) -> None:
    """Send this process's logs and Python warnings to standard error."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(JsonFormatter())
    logging.basicConfig(level=level.upper(), handlers=[handler], force=True)
    logging.captureWarnings(True)
    sys.unraisablehook = _log_ignored


def _log_ignored(ignored: "sys.UnraisableHookArgs") -> None:
    """Python's own hook prints the object at hand, which may hold losses. An interruption is no fault."""
    if isinstance(ignored.exc_value, Exception):
        logging.getLogger(__name__).warning("An exception was ignored.", exc_info=ignored.exc_value)
