"""The work of clearing, as bytes in and bytes out, so that it can run in another process."""

import multiprocessing
import os
import signal
import threading
from typing import NamedTuple

from pydantic import ValidationError

from wattfair.families import find_mechanism
from wattfair.market.errors import InputError
from wattfair_schemas.base import describe
from wattfair_schemas.messages import BookSealed, NegotiationOpened, RoundCleared
from wattfair_schemas.topics import BOOKS
from wattfair_services.process.collector import tune_collector


class Cleared(NamedTuple):
    key: str
    value: bytes


Work = Cleared | NegotiationOpened | str | None


def clear_encoded(values: list[bytes]) -> list[Work]:
    """For each book, what its family publishes after the gate, or the reason that it cannot be cleared."""
    return [_clear(value) for value in values]


def _clear(value: bytes) -> Work:
    try:
        book = BOOKS.decode(value)
        if not isinstance(book, BookSealed):
            return "a large message cannot stand for another"
        result = find_mechanism(book.terms.mechanism).after_gate(book)
    except ValidationError as error:
        return describe(error.errors())
    except InputError as error:
        return str(error)
    return (
        Cleared(result.key, result.model_dump_json().encode()) if isinstance(result, RoundCleared) else result
    )


def follow_parent() -> None:
    """Leave Ctrl-C to the service, and end with it even if it is killed."""
    tune_collector()
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
