"""Check a book that a user wrote as a mapping, naming the order and the cause of any fault."""

import re
from collections.abc import Mapping
from numbers import Integral
from typing import Any, TypeGuard

from pydantic import ValidationError

from wattfair.book import Book, book_of_orders
from wattfair.errors import InputError
from wattfair_schemas import Order, Tariff
from wattfair_schemas.base import PARTICIPANT_PATTERN, describe

_PARTICIPANT = re.compile(PARTICIPANT_PATTERN)
_SURROGATE = re.compile("[\\ud800-\\udfff]")
_NAME_RULE = (
    "participant: give a name of 1 to 64 characters, with no control character or space at either end"
)


def book_from_mapping(written: Any) -> Book:
    if not isinstance(written, Mapping) or not isinstance(written.get("orders"), list | tuple):
        raise InputError('a book is an object with a list of "orders"')
    if unknown := [name for name in written if name not in ("orders", "tariff")]:
        raise InputError(f'a book has "orders" and "tariff", but no {unknown[0]!r}')
    tariff = checked_tariff(written.get("tariff"))
    orders = (checked_order(order, f"order {number}") for number, order in enumerate(written["orders"], 1))
    return book_of_orders(orders, tariff)


def checked_tariff(written: Any) -> Tariff | None:
    try:
        return None if written is None else Tariff.model_validate(written)
    except ValidationError as error:
        raise InputError(f"tariff: {describe(error.errors())}") from None


def checked_order(written: Any, place: str) -> tuple[str, Order]:
    if not isinstance(written, Mapping):
        raise InputError(f"{place}: an order is an object with participant, side, kwh and price")
    fields = dict(written)
    name = fields.pop("participant", None)
    if isinstance(name, Integral) and not isinstance(name, bool):
        name = str(name)
    if not is_name(name):
        raise InputError(f"{place}: {_NAME_RULE}")
    try:
        return name, Order.model_validate(fields)
    except ValidationError as error:
        raise InputError(f"{place} ({name}): {describe(error.errors())}") from None


def is_name(name: Any) -> TypeGuard[str]:
    # Half of a surrogate pair can be written in JSON, but it is no text.
    return isinstance(name, str) and bool(_PARTICIPANT.fullmatch(name)) and not _SURROGATE.search(name)
