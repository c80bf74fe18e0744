"""A live round's result, from its sealed book."""

from collections.abc import Mapping, Sequence

from wattfair.families import find_mechanism
from wattfair.market.packed_round import result_columns, unpack_book
from wattfair_schemas.columns import BookColumns, ResultColumns
from wattfair_schemas.messages import BookSealed, RoundCleared


def clear_round(sealed: BookSealed) -> RoundCleared:
    return find_mechanism(sealed.terms.mechanism).clear_round(sealed)


def clear_columns(books: Sequence[BookColumns]) -> list[ResultColumns]:
    """What `clear_round` gives for each of the same books, which the audit checks."""
    return result_columns(
        [
            (
                each,
                find_mechanism(each.terms.mechanism).clear_sealed(unpack_book(each), each.round, each.terms),
            )
            for each in books
        ]
    )


def result_fault(
    book: BookSealed, result: RoundCleared, told_kwh: Mapping[str, float] | None = None
) -> str | None:
    """Why a stored result does not follow from its book. `told_kwh` is what a negotiation told each agent."""
    if (result.market, result.round, result.book_hash) != (book.market, book.round, book.book_hash):
        return "the result is for another book"
    return find_mechanism(book.terms.mechanism).result_fault(book, result, told_kwh)
