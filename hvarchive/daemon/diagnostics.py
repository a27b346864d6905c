"""Messages for the operator. Whatever one holds, it cannot pass for two or steer a terminal."""

import json
import logging
import math
from collections.abc import Callable
from datetime import UTC, datetime

from hvarchive.text import printable

_QUIET_SECONDS = 10.0


def _time(record: logging.LogRecord) -> str:
    return datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")


class TextFormatter(logging.Formatter):
    """A line for each record. A traceback follows it, indented."""

    def format(self, record: logging.LogRecord) -> str:
        lines = [f"{_time(record)} {record.levelname} {record.getMessage()}"]
        if record.exc_info:
            lines += self.formatException(record.exc_info).split("\n")
        return "\n    ".join(map(printable, lines))


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": _time(record),
            "level": record.levelname.lower(),
            "message": printable(record.getMessage()),
        }
        if record.exc_info:
            entry["traceback"] = self.formatException(record.exc_info)
        return json.dumps(entry)


FORMATTERS = {"text": TextFormatter, "json": JsonFormatter}


def log_to_standard_error(log_format: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(FORMATTERS[log_format]())
    logging.basicConfig(level=logging.INFO, handlers=[handler], force=True)
    logging.captureWarnings(True)


class RateLimitedLog:
    """Logs each kind of trouble now and then, so that a flood of it cannot fill the disk."""

    def __init__(self, log: logging.Logger, clock: Callable[[], float]) -> None:
        self._log, self._clock = log, clock
        self._logged_at: dict[str, float] = {}

    def note(self, kind: str, details: object) -> None:
        now = self._clock()
        if now - self._logged_at.get(kind, -math.inf) >= _QUIET_SECONDS:
            self._logged_at[kind] = now
            self._log.error("%s: %.500s", kind, printable(str(details)))
