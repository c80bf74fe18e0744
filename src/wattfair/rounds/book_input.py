"""Check a book that a user wrote as a mapping, naming the order and the cause of any fault."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from numbers import Integral
from typing import Any, Literal, TypeGuard, TypeVar

from pydantic import BaseModel, TypeAdapter, ValidationError

from wattfair.families.bundles.book import BundleBook, bundle_fault, resources_of
from wattfair.families.units.book import UnitBook, book_of_units
from wattfair.market.book import Book, book_of_orders
from wattfair.market.errors import InputError
from wattfair_schemas import Bundle, Offer, Order, Tariff, UnitOrder
from wattfair_schemas.base import PARTICIPANT_PATTERN, describe
from wattfair_schemas.bundles import Bundles, Offers
from wattfair_schemas.units import UnitKwh

M = TypeVar("M", bound=BaseModel)
AnyBook = Book | UnitBook | BundleBook
BookKind = Literal["orders", "units", "bundles"]

_OFFERS, _BUNDLES, _UNIT_KWH = (TypeAdapter[Any](kind) for kind in (Offers, Bundles, UnitKwh))
_PARTICIPANT = re.compile(PARTICIPANT_PATTERN)
_SURROGATE = re.compile("[\\ud800-\\udfff]")
_NAME_RULE = (
    "participant: give a name of 1 to 64 characters, with no control character or space at either end"
)


def book_from_mapping(written: Any, when_empty: BookKind = "orders") -> AnyBook:
    """The content decides the kind of book, unless it has no order to tell by."""
    if isinstance(written, Mapping) and ("offers" in written or "bundles" in written):
        return _bundle_book(written)
    if not isinstance(written, Mapping) or not isinstance(written.get("orders"), list | tuple):
        raise InputError('a book is an object with a list of "orders", or of "offers" and "bundles"')
    orders = written["orders"]
    has_units = any(isinstance(order, Mapping) and "reliabilities" in order for order in orders[:1])
    if has_units or (not orders and (when_empty == "units" or "unit_kwh" in written)):
        return _unit_book(written)
    _refuse_other_fields(written, "orders", "tariff")
    tariff = checked_tariff(written.get("tariff"))
    checked = (checked_order(order, f"order {number}") for number, order in enumerate(orders, 1))
    return book_of_orders(checked, tariff)


def _refuse_other_fields(written: Mapping[str, Any], *known: str) -> None:
    if unknown := [name for name in written if name not in known]:
        *first, last = (f'"{name}"' for name in known)
        raise InputError(f"a book has {', '.join(first)} and {last}, but no {unknown[0]!r}")


def _unit_book(written: Mapping[str, Any]) -> UnitBook:
    _refuse_other_fields(written, "orders", "tariff", "unit_kwh")
    claims: dict[str, tuple[bool, list[float]]] = {}
    for place, name, order in _entries(written, "order", UnitOrder):
        if name in claims:
            raise InputError(f"{place}: a participant has one list of reliabilities, but this is its second")
        claims[name] = (order.side == "buy", order.reliabilities)
    if (tariff := checked_tariff(written.get("tariff"))) is None:
        raise InputError("a book of units needs a tariff, with retail and feed_in")
    return book_of_units(claims, _validated(_UNIT_KWH, written.get("unit_kwh", 1.0), "unit_kwh"), tariff)


def _bundle_book(written: Mapping[str, Any]) -> BundleBook:
    _refuse_other_fields(written, "offers", "bundles", "tariff")
    checked_tariff(written.get("tariff"))
    offers: dict[str, list[Offer]] = defaultdict(list)
    bundles: dict[str, list[Bundle]] = defaultdict(list)
    for place, name, offer in _entries(written, "offer", Offer):
        offers[name] = _validated(_OFFERS, [*offers[name], offer], place)
    resources = resources_of(offers)
    for place, name, bundle in _entries(written, "bundle", Bundle):
        if name in offers:
            raise InputError(f"{place}: a participant is on one side in a slot, but it also makes offers")
        if fault := bundle_fault(bundle, resources):
            raise InputError(f"{place}: {fault}")
        bundles[name] = _validated(_BUNDLES, [*bundles[name], bundle], place)
    return BundleBook(dict(offers), dict(bundles))


def _entries(written: Mapping[str, Any], noun: str, model: type[M]) -> Iterator[tuple[str, str, M]]:
    """Each entry of a list, with its place and its participant."""
    if not isinstance(entries := written.get(f"{noun}s", []), list | tuple):
        raise InputError(f"{noun}s: give a list")
    for number, entry in enumerate(entries, 1):
        name, checked = _checked_entry(entry, f"{noun} {number}", model)
        yield f"{noun} {number} ({name})", name, checked


def _validated(adapter: TypeAdapter[Any], value: Any, place: str) -> Any:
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
