"""Logs go to standard error: readable on a terminal, and one JSON object on each line elsewhere."""

import logging
import sys
from typing import Any

import structlog


def configure_logs(service: str, level: str) -> None:
    def name_service(_logger: Any, _method: str, event: Any) -> Any:
        return {"service": service, **event}

    # Values are shown as Python literals, so that someone's text cannot pass for a line or a control code.
    readable = structlog.dev.ConsoleRenderer(repr_native_str=True, exception_formatter=structlog.dev.plain_traceback)
    renderers: list[Any] = [structlog.processors.format_exc_info, structlog.processors.JSONRenderer()]
    structlog.configure(
        processors=[
            name_service,
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso"),
            *([readable] if sys.stderr.isatty() else renderers),
        ],
        wrapper_class=structlog.make_filtering_bound_logger(logging.getLevelNamesMapping()[level.upper()]),
        logger_factory=structlog.WriteLoggerFactory(sys.stderr),
    )
