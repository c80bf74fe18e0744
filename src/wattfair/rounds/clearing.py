"""Clear one book that a user gives, under a mechanism of any family."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from wattfair.families import MECHANISMS, Family, Rules, find_mechanism
from wattfair.market.book import AnyBook
from wattfair.market.book_input import order_book_from
from wattfair.market.errors import InputError
from wattfair.market.outcome import Outcome
from wattfair_schemas.base import describe
from wattfair_schemas.bundles import SolverRules

_USUAL_SOLVER = SolverRules()


def clear(
    book: AnyBook | Mapping[str, Any],
    mechanism: str = "uniform",
    *,
    compensation: str | None = None,
    k: float = 0.5,
    round: str = "",
    deadline_seconds: float | None = None,
    gap: float | None = None,
) -> Outcome:
    """Decide who trades how much, and what each pays. Bad input raises InputError.

    `book` is a mapping with `orders` and an optional `tariff`, or comes from `book_from_arrays` or
    `read_book`. `compensation` is named ``SCHEME/RULE``. `k` places a single price in its range, from 0
    (lowest) to 1. `round` seeds the lots that break ties. `deadline_seconds` and `gap` end the
    search for a combinatorial auction's winners.

    >>> outcome = clear({"orders": [
    ...     {"participant": "ana", "side": "buy", "kwh": 1.5, "price": 30},
    ...     {"participant": "ben", "side": "sell", "kwh": 2.0, "price": 12}]})
    >>> outcome.price, outcome.payment.tolist()
    (12.0, [18.0, -18.0])
    """
    chosen = find_mechanism(mechanism)
    chosen.check_compensation(compensation)
    if not 0 <= k <= 1:
        raise InputError(f"k: {k} is not between 0 and 1")
    checked = book if isinstance(book, AnyBook) else book_from_mapping(book, chosen)
    chosen.check_book(checked)
    return chosen.clear(checked, Rules(float(k), round, solver_rules(deadline_seconds, gap), compensation))


def book_from_mapping(written: Any, chosen: Family | None = None) -> AnyBook:
    """The content decides the kind of book. Where it has no order to tell by, the chosen mechanism does."""
    for each in MECHANISMS.values() if isinstance(written, Mapping) else ():
        if each.recognises(written, is_chosen=each is chosen):
            return each.read_book(written)
    return order_book_from(written)


def solver_rules(deadline_seconds: float | None, gap: float | None) -> SolverRules:
    if deadline_seconds is None and gap is None:
        return _USUAL_SOLVER
    try:
        seconds = _USUAL_SOLVER.deadline_seconds if deadline_seconds is None else deadline_seconds
        return SolverRules(deadline_seconds=seconds, gap=gap)
    except ValidationError as error:
        raise InputError(describe(error.errors())) from None
