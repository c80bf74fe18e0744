"""The work of clearing, as bytes in and bytes out, so that it can run in another process."""

from contextlib import suppress
from typing import NamedTuple

from pydantic import ValidationError

from wattfair.families import find_mechanism
from wattfair.market.errors import InputError
from wattfair.rounds.results import clear_columns
from wattfair_schemas.base import describe
from wattfair_schemas.columns import AnyResult, BookColumns
from wattfair_schemas.markets import RoundTerms
from wattfair_schemas.messages import BookSealed, NegotiationOpened, RoundCleared
from wattfair_schemas.topics import BOOK_COLUMNS, BOOKS, Topic


class Cleared(NamedTuple):
    key: str
    value: bytes
    failure: str | None = None
    """For the log, if the result stands in for one that could not be found."""


Work = Cleared | NegotiationOpened | str | None


def clear_encoded(values: list[bytes]) -> list[Work]:
    """For each book, what its family publishes after the gate, or the reason that it cannot be cleared."""
    return [_clear(BOOKS, value) for value in values]


def clear_packed(values: list[bytes]) -> list[Work]:
    """Together, unless one of them is at fault."""
    with suppress(ValidationError, InputError):
        books = [BOOK_COLUMNS.decode(value) for value in values]
        if len(columns := [each for each in books if isinstance(each, BookColumns)]) == len(books):
            return [Cleared(each.key, each.model_dump_json().encode()) for each in clear_columns(columns)]
    return [_clear(BOOK_COLUMNS, value) for value in values]


def _clear(topic: Topic, value: bytes) -> Work:
    try:
        book = topic.decode(value)
        if not isinstance(book, BookSealed | BookColumns):
            return "a large message cannot stand for another"
        result = (
            clear_columns([book])[0]
            if isinstance(book, BookColumns)
            else find_mechanism(book.terms.mechanism).after_gate(book)
        )
    except ValidationError as error:
        return describe(error.errors())
    except InputError as error:
        return str(error)
    if not isinstance(result, AnyResult):
        return result
    return Cleared(result.key, result.model_dump_json().encode(), _failure(book.terms, result))


def _failure(terms: RoundTerms, result: AnyResult) -> str | None:
    if not isinstance(result, RoundCleared):
        return None
    failure = find_mechanism(terms.mechanism).clearing_failure(terms, result)
    return failure and f"{result.market}, round {result.round}: {failure}"
