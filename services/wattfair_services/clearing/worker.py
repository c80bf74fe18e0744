"""The work of clearing, as bytes in and bytes out, so that it can run in another process."""

import multiprocessing
import os
import signal
import threading
from typing import NamedTuple

from pydantic import ValidationError

from wattfair.market.errors import InputError
from wattfair.rounds.results import clear_round
from wattfair_schemas.base import describe, slot_start
from wattfair_schemas.messages import BookSealed, NegotiationOpened
from wattfair_schemas.topics import BOOKS
from wattfair_services.process.collector import tune_collector


class Cleared(NamedTuple):
    key: str
    value: bytes


Work = Cleared | NegotiationOpened | str | None


def clear_encoded(values: list[bytes]) -> list[Work]:
    """For each book, its result or the reason that it has none.

    A negotiated round has no result yet. The last book of its day opens the negotiation.
    """
    return [_clear(value) for value in values]


def _clear(value: bytes) -> Work:
    try:
        book = BOOKS.decode(value)
        if not isinstance(book, BookSealed):
            return "a large message cannot stand for another"
        if day := book.terms.day:
            is_last = (
                slot_start(book.round)
                == slot_start(day.first_round) + (day.slots - 1) * book.terms.slot_seconds
            )
            return NegotiationOpened(market=book.market, day=day) if is_last else None
        result = clear_round(book)
    except ValidationError as error:
        return describe(error.errors())
    except InputError as error:
        return str(error)
    return Cleared(result.key, result.model_dump_json().encode())


def follow_parent() -> None:
    """Leave Ctrl-C to the service, and end with it even if it is killed."""
    tune_collector()
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
