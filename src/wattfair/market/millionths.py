"""Whole millionths of the currency (micros) and of a kWh, and how shares are rounded to them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wattfair.market.arrays import Floats, Ints, Mask
from wattfair.market.errors import InputError

MILLION = 1_000_000

PRICE_DECIMALS = 9
_EXACT_IN_A_FLOAT = 2**51


def millionths(amount: float) -> int:
    return round(amount * MILLION)


def apportion(shares: Floats, wanted: int, among: Mask) -> Ints:
    """Round shares to whole numbers that add up to `wanted`, by largest remainder.

    Only the shares marked in `among` are rounded up or down to fit. Equal remainders go by position.

    >>> apportion(np.array([3.4, 3.4, 3.2]), 10, among=np.full(3, True)).tolist()
    [4, 3, 3]
    """
    whole = np.floor(shares).astype(np.int64)
    missing = wanted - sum(whole.tolist())
    if missing:
        sharers = np.flatnonzero(among)
        largest_first = sharers[np.argsort((whole - shares)[sharers], kind="stable")]
        each, left_over = divmod(missing, len(sharers))
        whole[sharers] += each
        whole[largest_first[:left_over]] += 1
    return whole


def apportion_sides(
    shares: Floats,
    sides: Floats,
    buyers_totals: Sequence[int],
    sellers_totals: Sequence[int],
    among: Mask | None = None,
) -> Ints:
    """`apportion` for each side of many slots, with one sort for each slot.

    The arrays have a row for each slot. `sides` is 1 for a buyer, -1 for a seller, and 0 without a share.
    """
    whole = np.floor(shares)
    if (most := largest(whole)) >= 2**62:
        raise InputError(f"an amount of {most / MILLION:.3g} in one slot is more than the ledger can hold")
    # Signed, so that the buyers' largest remainders sort to one end and the sellers' to the other.
    remainders = shares - whole
    remainders *= sides if among is None else sides * among
    both, difference = whole.sum(axis=1), np.einsum("ij,ij->i", whole, sides)
    missing = (
        np.array([buyers_totals, sellers_totals], float)
        - np.array([both + difference, both - difference]) / 2
    )

    ranked, rounded = np.sort(remainders, axis=1), whole.astype(np.int64)
    is_usual = np.full(len(shares), most * shares.shape[1] < _EXACT_IN_A_FLOAT)
    for sign, wanted in zip((1, -1), missing, strict=True) if shares.size else ():
        count = wanted.clip(0, shares.shape[1]).astype(np.int64)
        last = np.where(count > 0, ranked[np.arange(len(count)), -count if sign > 0 else count - 1], sign)
        is_usual &= (count == wanted) & (last * sign > 0)
        rounded += _up_to(remainders, last, count, np.greater if sign > 0 else np.less)

    for row in np.flatnonzero(~is_usual).tolist():
        for sign, totals in ((1, buyers_totals), (-1, sellers_totals)):
            side = sides[row] == sign
            rounded[row, side] = apportion(
                shares[row, side], totals[row], (side if among is None else among[row])[side]
            )
        rounded[row, sides[row] == 0] = 0
    return rounded


def _up_to(remainders: Floats, last: Floats, count: Ints, is_ahead: np.ufunc) -> Mask:
    """In each row, `count` remainders: those ahead of `last`, and then its equals by position."""
    chosen: Mask = is_ahead(remainders, last[:, None])
    tied = np.flatnonzero(remainders == last[:, None])
    row = tied // remainders.shape[1]
    place = np.arange(len(row)) - row.searchsorted(np.arange(len(last)))[row]
    np.put(chosen, tied[place < (count - chosen.sum(axis=1, dtype=np.int32))[row]], True)
    return chosen


def largest(values: NDArray[Any]) -> int:
    """The largest size among whole numbers."""
    return max(int(values.max(initial=0)), -int(values.min(initial=0)))


def with_room(values: Ints, factor: int) -> Ints:
    """The values in a type that holds `factor` times the largest of them.

    That is 64 bits wherever they suffice. Otherwise it is Python's own integers, which are slow but exact.
    """
    return values if largest(values) * factor < 2**63 else values.astype(object)


def total(values: Ints, axis: int) -> Ints:
    """A sum that cannot overflow.

    >>> total(np.full((1, 3), 2**62), axis=1).tolist()
    [13835058055282163712]
    """
    sums: Ints = with_room(values, values.shape[axis]).sum(axis=axis)
    return sums
