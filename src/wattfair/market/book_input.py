"""Check a book that a user wrote as a mapping, naming the order and the cause of any fault."""

import re
from collections.abc import Iterator, Mapping
from numbers import Integral
from typing import Any, TypeGuard, TypeVar

from pydantic import BaseModel, TypeAdapter, ValidationError

from wattfair.market.book import Book, book_of_orders
from wattfair.market.errors import InputError
from wattfair_schemas import Order, Tariff
from wattfair_schemas.base import PARTICIPANT_PATTERN, describe

M = TypeVar("M", bound=BaseModel)

_PARTICIPANT = re.compile(PARTICIPANT_PATTERN)
_SURROGATE = re.compile("[\\ud800-\\udfff]")
_NAME_RULE = (
    "participant: give a name of 1 to 64 characters, with no control character or space at either end"
)


def order_book_from(written: Any) -> Book:
    if not isinstance(written, Mapping) or not isinstance(written.get("orders"), list | tuple):
        raise InputError('a book is an object with a list of "orders", or of "offers" and "bundles"')
    refuse_other_fields(written, "orders", "tariff")
    tariff = checked_tariff(written.get("tariff"))
    checked = (checked_order(order, f"order {number}") for number, order in enumerate(written["orders"], 1))
    return book_of_orders(checked, tariff)


def refuse_other_fields(written: Mapping[str, Any], *known: str) -> None:
    if unknown := [name for name in written if name not in known]:
        *first, last = (f'"{name}"' for name in known)
        raise InputError(f"a book has {', '.join(first)} and {last}, but no {unknown[0]!r}")


def checked_entries(written: Mapping[str, Any], noun: str, model: type[M]) -> Iterator[tuple[str, str, M]]:
    """Each entry of a list, with its place and its participant."""
    if not isinstance(entries := written.get(f"{noun}s", []), list | tuple):
        raise InputError(f"{noun}s: give a list")
    for number, entry in enumerate(entries, 1):
        name, checked = _checked_entry(entry, f"{noun} {number}", model)
        yield f"{noun} {number} ({name})", name, checked


def validated(adapter: TypeAdapter[Any], value: Any, place: str) -> Any:
    try:
        return adapter.validate_python(value)
    except ValidationError as error:
        raise InputError(f"{place}: {describe(error.errors())}") from None


def checked_tariff(written: Any) -> Tariff | None:
    try:
        return None if written is None else Tariff.model_validate(written)
    except ValidationError as error:
        raise InputError(f"tariff: {describe(error.errors())}") from None


def checked_order(written: Any, place: str) -> tuple[str, Order]:
    if not isinstance(written, Mapping):
        raise InputError(f"{place}: an order is an object with participant, side, kwh and price")
    return _checked_entry(written, place, Order)


def _checked_entry(written: Any, place: str, model: type[M]) -> tuple[str, M]:
    if not isinstance(written, Mapping):
        raise InputError(f"{place}: give an object with participant, {', '.join(model.model_fields)}")
    fields = dict(written)
    name = _as_text(fields.pop("participant", None))
    if not is_name(name):
        raise InputError(f"{place}: {_NAME_RULE}")
    if "provider" in fields:
        fields["provider"] = _as_text(fields["provider"])
    try:
        return name, model.model_validate(fields)
    except ValidationError as error:
        raise InputError(f"{place} ({name}): {describe(error.errors())}") from None


def _as_text(name: Any) -> Any:
    return str(name) if isinstance(name, Integral) and not isinstance(name, bool) else name


def is_name(name: Any) -> TypeGuard[str]:
    # Half of a surrogate pair can be written in JSON, but it is no text.
    return isinstance(name, str) and bool(_PARTICIPANT.fullmatch(name)) and not _SURROGATE.search(name)
