"""The operator's log, as JSON or as text."""

import json
import logging
from datetime import UTC, datetime

_CONTEXT = ("namespace", "chain", "reason")


class Formatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
        context = {key: getattr(record, key) for key in _CONTEXT if hasattr(record, key)}
        trace = {"exception": self.formatException(record.exc_info)} if record.exc_info else {}
        level, message = record.levelname.lower(), record.getMessage()
        if self._as_json:
            return json.dumps(
                {"time": time, "level": level, "logger": record.name, "message": message} | context | trace
            )
        chain = f" {context['namespace']}/{context['chain']}:" if "chain" in context else ""
        text = "".join(letter if letter.isprintable() else " " for letter in message)
        return "\n".join([f"{time} {level:7}{chain} {text}", *trace.values()])


def configure_logs(level: str, as_json: bool) -> None:
    """Libraries only ever report errors: their debug output may show requests, and so credentials."""
    handler = logging.StreamHandler()
    handler.setFormatter(Formatter(as_json))
    logging.basicConfig(level=logging.ERROR, handlers=[handler], force=True)
    logging.captureWarnings(True)
    logging.getLogger("chainscale").setLevel(level.upper())
    logging.getLogger("kopf").setLevel(logging.CRITICAL)  # it reports every retry, and we report when it gives up
