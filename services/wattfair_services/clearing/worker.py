"""The work of clearing, as bytes in and bytes out, so that it can run in another process."""

import multiprocessing
import os
import signal
import threading
from typing import NamedTuple

from pydantic import ValidationError

from wattfair.errors import InputError
from wattfair.rounds import clear_round
from wattfair_schemas.base import describe
from wattfair_schemas.messages import BookSealed
from wattfair_schemas.topics import BOOKS


class Cleared(NamedTuple):
    key: str
    value: bytes


def clear_encoded(values: list[bytes]) -> list[Cleared | str]:
    """For each book, its result or the reason that it has none."""
    return [_clear(value) for value in values]


def _clear(value: bytes) -> Cleared | str:
    try:
        book = BOOKS.decode(value)
        if not isinstance(book, BookSealed):
            return "a large message cannot stand for another"
        result = clear_round(book)
    except ValidationError as error:
        return describe(error.errors())
    except InputError as error:
        return str(error)
    return Cleared(result.key, result.model_dump_json().encode())


def follow_parent() -> None:
    """Leave Ctrl-C to the service, and end with it even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
