"""A live round after its gate: its result, and what each account owes once meters are read."""

from collections.abc import Mapping

from wattfair.billing.ledger import Entry, entries_owed
from wattfair.billing.settlement import settle
from wattfair.families import find_mechanism
from wattfair.market.columns import Allocations, Metered
from wattfair.market.prices import Tariffs
from wattfair_schemas.markets import RoundTerms
from wattfair_schemas.messages import BookSealed, RoundCleared


def clear_round(sealed: BookSealed) -> RoundCleared:
    return find_mechanism(sealed.terms.mechanism).clear_round(sealed)


def result_fault(
    book: BookSealed, result: RoundCleared, told_kwh: Mapping[str, float] | None = None
) -> str | None:
    """Why a stored result does not follow from its book. `told_kwh` is what a negotiation told each agent."""
    if (result.market, result.round, result.book_hash) != (book.market, book.round, book.book_hash):
        return "the result is for another book"
    return find_mechanism(book.terms.mechanism).result_fault(book, result, told_kwh)


def settle_round(
    result: RoundCleared, terms: RoundTerms, metered: Mapping[str, int | None]
) -> dict[str, Entry]:
    """What every account owes for a round. The amounts add up to exactly zero.

    `metered` has each member's net consumption in millionths of a kWh, or None without a reading.
    """
    names = sorted({*metered, *(trade.participant for trade in result.trades)})
    read, tariffs = Metered.of(map(metered.get, names)), Tariffs.of([terms.tariff])
    allocations = Allocations.of_result(result, names)
    if not terms.paused:
        allocations = find_mechanism(terms.mechanism).allocate(allocations, read, tariffs)
    return entries_owed(settle(allocations, read, tariffs), 0, names)
