"""A sealed book and its result as columns, to and from the forms that everything else uses."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wattfair.market.arrays import Ints
from wattfair.market.blocks import lines, pack, unpack
from wattfair.market.book import Book
from wattfair.market.book_arrays import book_from_arrays
from wattfair.market.columns import Allocations, Placed
from wattfair.market.errors import InputError
from wattfair.market.millionths import millionths, total
from wattfair.market.outcome import Outcome
from wattfair.market.trades import trades_in_columns
from wattfair_schemas.columns import AnyResult, BookColumns, ResultColumns
from wattfair_schemas.messages import RoundCleared


def unpack_book(sealed: BookColumns) -> Book:
    names, table = np.array(lines(sealed.participants), dtype=np.str_), unpack(sealed.orders, 6)
    kwh, price, flexibility, least = table[2:].view(np.float64)
    limit = np.where(flexibility != 0, np.nan, price)
    tariff = sealed.terms.tariff.model_dump()
    # Numbers sort far faster than names, and in the same order.
    book = book_from_arrays(
        table[0], table[1] != 0, kwh, limit, flexibility=flexibility, min_kwh=least, tariff=tariff
    )
    if not np.array_equal(book.participants, np.arange(len(names))) or (names[1:] <= names[:-1]).any():
        raise InputError("participants: they must be in order, and each must have an order")
    return replace(book, participants=names)


def result_columns(cleared: Sequence[tuple[BookColumns, Outcome]]) -> list[ResultColumns]:
    """Books of about one size are rounded together, since for a small one each step costs the same."""
    alike = defaultdict(list)
    for place, (sealed, outcome) in enumerate(cleared):
        alike[bool(sealed.terms.compensation), len(outcome.participants).bit_length()].append(place)
    results: dict[int, ResultColumns] = {}
    for (compensated, _), places in alike.items():
        outcomes = [cleared[place][1] for place in places]
        shape = (len(places), max(len(each.participants) for each in outcomes))
        placed = [Placed(row, np.arange(len(each.participants)), each) for row, each in enumerate(outcomes)]
        whole = Allocations.of_outcomes(placed, shape, compensated=compensated)
        amounts = (np.abs(whole.local_micro_kwh), whole.payment_micros, whole.compensation_micros)
        by_row = np.stack([np.broadcast_to(each, shape) for each in amounts], axis=1)
        results |= {place: _result(*cleared[place], own) for place, own in zip(places, by_row, strict=True)}
    return [results[place] for place in range(len(cleared))]


def _result(sealed: BookColumns, outcome: Outcome, amounts: Ints) -> ResultColumns:
    return ResultColumns(
        market=sealed.market,
        round=sealed.round,
        book_hash=sealed.book_hash,
        buy_price=outcome.buy_price,
        sell_price=outcome.sell_price,
        traded_micro_kwh=millionths(outcome.traded_kwh),
        welfare_micros=millionths(outcome.welfare),
        imbalance_micros=millionths(outcome.imbalance),
        participants=sealed.participants,
        trades=pack(np.vstack([outcome.is_buyer, amounts[:, : len(outcome.participants)]])),
    )


def checked_trades(result: ResultColumns) -> Ints:
    """Its four columns, once they are seen to balance as those of a `round-cleared` must."""
    buys, energy, payment, _ = trades = unpack(result.trades, 4)
    if len(buys) != (result.participants.count("\n") + 1 if result.participants else 0):
        raise InputError("trades: there must be one for each participant")
    sums = total(np.array([energy * (buys != 0), energy * (buys == 0), payment]), axis=1).tolist()
    if (
        sums != [result.traded_micro_kwh, result.traded_micro_kwh, result.imbalance_micros]
        or (energy < 0).any()
    ):
        raise InputError("trades: they do not add up to traded_micro_kwh and imbalance_micros")
    return trades


def as_trades(result: AnyResult) -> RoundCleared:
    """With an object for each trade, which is slow for a large round."""
    if isinstance(result, RoundCleared):
        return result
    trades = trades_in_columns(lines(result.participants), checked_trades(result).tolist())
    return RoundCleared(**result.model_dump(exclude={"type", "participants", "trades"}), trades=trades)
