"""Clear one book: the step that the API, the command, replays and live markets all share."""

from collections.abc import Mapping
from typing import Any

from wattfair.book import Book
from wattfair.book_input import book_from_mapping
from wattfair.compensation import check_compensation, compensate
from wattfair.errors import InputError
from wattfair.mechanisms import find_mechanism
from wattfair.mechanisms.rules import Rules
from wattfair.outcome import Outcome


def clear(
    book: Book | Mapping[str, Any],
    mechanism: str = "uniform",
    *,
    compensation: str | None = None,
    k: float = 0.5,
    round: str = "",
) -> Outcome:
    """Decide who trades how much, and what each pays. Bad input raises InputError.

    `book` is a mapping with `orders` and an optional `tariff`, or comes from `book_from_arrays` or
    `read_book`. `compensation` is named ``SCHEME/RULE``. `k` places a single price in its range, from 0
    (lowest) to 1. `round` seeds the lots that break ties.

    >>> outcome = clear({"orders": [
    ...     {"participant": "ana", "side": "buy", "kwh": 1.5, "price": 30},
    ...     {"participant": "ben", "side": "sell", "kwh": 2.0, "price": 12}]})
    >>> outcome.price, outcome.payment.tolist()
    (12.0, [18.0, -18.0])
    """
    chosen = find_mechanism(mechanism)
    check_compensation(compensation, chosen)
    if not 0 <= k <= 1:
        raise InputError(f"k: {k} is not between 0 and 1")
    checked = book if isinstance(book, Book) else book_from_mapping(book)
    chosen.check(checked)
    outcome = chosen.clear(checked, Rules(k=float(k), round=round))
    return outcome if compensation is None else compensate(outcome, checked, compensation, float(k))
