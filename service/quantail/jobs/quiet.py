"""Keeps the queue's log readable in an outage, and free of rows."""

import logging


class WithoutRepeats(logging.Filter):
    """Lets a message through once a minute. In an outage, every poll of every worker has the same thing to say."""

    def __init__(self) -> None:
        super().__init__()
        self._minute = 0.0
        self._seen: set[str] = set()

    def filter(self, record: logging.LogRecord) -> bool:
        if (minute := record.created // 60) != self._minute:
            self._minute, self._seen = minute, set()
        text = f"{record.getMessage()} {getattr(record, 'fields', '')}"
        is_new = text not in self._seen
        self._seen.add(text)
        return is_new


def quieten_libraries() -> None:
    """Send the libraries' warnings through our handler. At lower levels they print statements and rows."""
    for name in ("dbos", "sqlalchemy", "psycopg"):
        logging.getLogger(name).setLevel(logging.WARNING)
    if not (logger := logging.getLogger("dbos")).handlers:
        logger.addHandler(logging.NullHandler())  # Finding none, DBOS would add a handler that writes plain text.
        logger.addFilter(WithoutRepeats())
