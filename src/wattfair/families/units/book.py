"""A book of units that may not turn up."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import TypeAdapter

from wattfair.market.arrays import Floats, Ints, Mask
from wattfair.market.book import AnyBook
from wattfair.market.book_input import checked_entries, checked_tariff, refuse_other_fields, validated
from wattfair.market.errors import InputError
from wattfair_schemas import Tariff, UnitOrder
from wattfair_schemas.units import UnitKwh

_UNIT_KWH = TypeAdapter[float](UnitKwh)


@dataclass(frozen=True, eq=False)
class UnitBook(AnyBook):
    """`participants` and `is_buyer` are sorted by id. `owner` and `reliability` have an entry per unit."""

    contents = "orders with reliabilities"

    participants: NDArray[Any]
    is_buyer: Mask
    owner: Ints
    reliability: Floats
    unit_kwh: float
    tariff: Tariff


def book_of_units(
    claims: Mapping[str, tuple[bool, Sequence[float]]], unit_kwh: float, tariff: Tariff
) -> UnitBook:
    """From whether each participant buys, and its valid reliabilities. A unit is whole watt-hours."""
    names = sorted(claims)
    lists = [claims[name][1] for name in names]
    return UnitBook(
        participants=np.array(names, dtype=np.str_),
        is_buyer=np.array([claims[name][0] for name in names], dtype=np.bool_),
        owner=np.repeat(np.arange(len(names)), np.array([len(each) for each in lists], dtype=np.int64)),
        reliability=np.fromiter(chain.from_iterable(lists), np.float64),
        unit_kwh=round(unit_kwh, 3),
        tariff=tariff,
    )


def unit_book_from(written: Mapping[str, Any]) -> UnitBook:
    refuse_other_fields(written, "orders", "tariff", "unit_kwh")
    claims: dict[str, tuple[bool, list[float]]] = {}
    for place, name, order in checked_entries(written, "order", UnitOrder):
        if name in claims:
            raise InputError(f"{place}: a participant has one list of reliabilities, but this is its second")
        claims[name] = (order.side == "buy", order.reliabilities)
    if (tariff := checked_tariff(written.get("tariff"))) is None:
        raise InputError("a book of units needs a tariff, with retail and feed_in")
    return book_of_units(claims, validated(_UNIT_KWH, written.get("unit_kwh", 1.0), "unit_kwh"), tariff)
