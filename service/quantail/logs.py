"""Logs as one JSON object a line, free of losses and keys."""

import json
import logging
import re
import sys
import traceback
from contextvars import ContextVar
from datetime import UTC, datetime

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)


def describe_error(error: BaseException) -> str:
    """A traceback whose message has its numbers masked, since they may be losses."""
    message = re.sub(r"\d[\d.]*", "#", str(error)[:500])
    return "".join([*traceback.format_tb(error.__traceback__), f"{type(error).__name__}: {message}"])


class JsonFormatter(logging.Formatter):
    """Adds the fields given as `extra={"fields": {...}}`, and the id of the request in hand."""

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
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


def configure_logging(level: str) -> None:
    """Send this process's logs and Python warnings to standard error."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(JsonFormatter())
    logging.basicConfig(level=level.upper(), handlers=[handler], force=True)
    logging.captureWarnings(True)
