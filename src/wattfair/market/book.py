"""An order book as checked arrays, in an order that does not depend on arrival."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from wattfair.market.arrays import Floats, Ints, Mask
from wattfair.market.errors import InputError
from wattfair.market.millionths import PRICE_DECIMALS
from wattfair_schemas import Order, Tariff


class AnyBook:
    """What a mechanism clears. A family whose bids are not priced orders brings its own kind."""

    contents: ClassVar[str]
    """What such a book holds, in words."""


@dataclass(frozen=True, eq=False)
class Book(AnyBook):
    """Orders sorted by participant, with quantities in whole watt-hours. Its fields are not public.

    `participants` and `is_buyer` have one entry per participant, and the rest one per order.
    `flexibility` and `min_wh` are None when no order has them, and otherwise 0 for the orders without.
    """

    contents = "orders with kwh and a price"

    participants: NDArray[Any]
    is_buyer: Mask
    owner: Ints
    wh: Floats
    price: Floats
    flexibility: Floats | None
    min_wh: Floats | None
    tariff: Tariff | None
    given_as: Ints | None
    """Each order's index as the user gave it; None if that is its index here."""

    def name_order(self, index: int | np.integer[Any]) -> str:
        given = index if self.given_as is None else self.given_as[index]
        return f"order {given + 1} ({self.participants[self.owner[index]]})"

    @property
    def one_order_each(self) -> bool:
        return len(self.owner) == len(self.participants)


def book_of_orders(orders: Iterable[tuple[str, Order]], tariff: Tariff | None) -> Book:
    """A book from each order and the participant who placed it."""
    rows = list(orders)
    numbers = np.array(
        [(o.kwh, o.price or 0.0, o.flexibility or 0.0, o.min_kwh or 0.0) for _, o in rows], dtype=np.float64
    ).reshape(-1, 4)
    names = np.array([name for name, _ in rows], dtype=np.str_)
    buys = np.array([order.side == "buy" for _, order in rows], dtype=np.bool_)
    return book_of_columns(names, buys, numbers[:, 0], numbers[:, 1], numbers[:, 2], numbers[:, 3], tariff)


def book_of_columns(
    participant: NDArray[Any],
    buys: Mask,
    kwh: Floats,
    price: Floats,
    flexibility: Floats | None,
    min_kwh: Floats | None,
    tariff: Tariff | None,
) -> Book:
    """A book from columns whose values are each valid. What spans orders is checked here."""
    flexibility = flexibility if flexibility is not None and flexibility.any() else None
    min_kwh = min_kwh if min_kwh is not None and min_kwh.any() else None
    if min_kwh is not None and tariff is None:
        raise InputError(f"{name_order(participant, np.argmax(min_kwh > 0))}: min_kwh needs a tariff")

    participants, owner = _number(participant)
    rows: Ints | slice = slice(None)
    if owner is None:
        owner, is_buyer = np.arange(len(participants)), buys
    else:
        is_buyer = _sides(participant, len(participants), owner, buys)
        rows = _canonical_order(len(participants), owner, [kwh, price, flexibility, min_kwh])
    # Outcomes share these two with the book.
    participants.flags.writeable = is_buyer.flags.writeable = False
    return Book(
        participants=participants,
        is_buyer=is_buyer,
        owner=owner[rows],
        wh=_whole_wh(kwh[rows]),
        price=np.round(price[rows], PRICE_DECIMALS),
        flexibility=None if flexibility is None else flexibility[rows],
        min_wh=None if min_kwh is None else _whole_wh(min_kwh[rows]),
        tariff=tariff,
        given_as=None if isinstance(rows, slice) else rows,
    )


def name_order(participant: NDArray[Any], index: int | np.integer[Any]) -> str:
    return f"order {index + 1} ({participant[index]})"


def _whole_wh(kwh: Floats) -> Floats:
    # Whole numbers in floats add up exactly, far beyond any book's total.
    wh = kwh * 1000
    return np.rint(wh, out=wh)


def _number(participant: NDArray[Any]) -> tuple[NDArray[Any], Ints | None]:
    """The distinct participants, sorted, and each order's index among them (None if it is its own)."""
    if (participant[1:] > participant[:-1]).all():
        return participant, None
    if participant.dtype.kind == "i":
        lowest = int(participant.min())
        span = int(participant.max()) - lowest + 1
        if span <= 4 * len(participant):
            # Ids this dense are numbered without a sort.
            offset = participant.astype(np.int64, copy=False) - lowest
            present = np.zeros(span, dtype=np.bool_)
            present[offset] = True
            ids = np.flatnonzero(present) + lowest
            return ids, offset if len(ids) == span else (np.cumsum(present) - 1)[offset]
    return np.unique(participant, return_inverse=True)


def _sides(participant: NDArray[Any], count: int, owner: Ints, buys: Mask) -> Mask:
    is_buyer = np.empty(count, dtype=np.bool_)
    is_buyer[owner] = buys
    if count < len(owner) and (clashes := is_buyer[owner] != buys).any():
        own = np.flatnonzero(owner == owner[np.argmax(clashes)])
        other_side = own[np.argmax(buys[own] != buys[own[0]])]
        raise InputError(
            f"{name_order(participant, other_side)}: a participant is on one side in a slot, "
            f"but order {own[0] + 1} is on the other"
        )
    return is_buyer


def _canonical_order(count: int, owner: Ints, columns: list[Floats | None]) -> Ints:
    """Float sums depend on their order, so fixing it makes a shuffled book give the very same bits."""
    if count < len(owner):
        return np.lexsort([*(column for column in columns if column is not None), owner])
    rows = np.empty(count, dtype=np.int64)
    rows[owner] = np.arange(count)
    return rows
