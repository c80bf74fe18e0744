"""Log lines on standard error, as text or as one JSON object each."""

import logging
from datetime import UTC, datetime
from typing import Any

from pythonjsonlogger.json import JsonFormatter

from wattfair_services.process.settings import Settings


class _JsonLines(JsonFormatter):
    def add_fields(
        self, log_data: dict[str, Any], record: logging.LogRecord, message_dict: dict[str, Any]
    ) -> None:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        log_data.update(time=time, level=record.levelname.lower(), logger=record.name)
        super().add_fields(log_data, record, message_dict)
        log_data.pop("color_message", None)


def log_round(log: logging.Logger, event: str, market: str, round_name: str) -> None:
    log.info(
        "%s round %s of %s",
        event,
        round_name,
        market,
        extra={"event": event, "market": market, "round": round_name},
    )


def configure_logs(settings: Settings | None = None, service: str = "") -> None:
    handler = logging.StreamHandler()
    if settings and settings.log_format == "json":
        handler.setFormatter(_JsonLines(static_fields={"service": service}))
        logging.captureWarnings(True)
    else:
        handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(name)s: %(message)s"))
    level = logging.getLevelNamesMapping()[settings.log_level.upper() if settings else "WARNING"]
    logging.basicConfig(level=max(level, logging.WARNING), handlers=[handler])
    logging.getLogger("wattfair_services").setLevel(level)
    # These report routine retries as errors. What the services cannot get past, they log themselves.
    for chatty in ("aiokafka", "faust", "mode"):
        logging.getLogger(chatty).setLevel(logging.WARNING if level == logging.DEBUG else logging.CRITICAL)
