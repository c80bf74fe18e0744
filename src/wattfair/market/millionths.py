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
    both, difference = np.einsum("ij->i", whole), np.einsum("ij,ij->i", whole, sides)
    has = np.array([both + difference, both - difference]) / 2
    # Signed, so that the buyers' largest remainders sort to one end and the sellers' to the other.
    remainders = shares - whole
    remainders *= sides if among is None else sides * among
    rounded_up, is_settled = _both_ends(remainders, np.array([buyers_totals, sellers_totals], float) - has)
    rounded = whole.astype(np.int64)
    rounded += rounded_up

    for row in np.flatnonzero(~is_settled | (most * shares.shape[1] >= _EXACT_IN_A_FLOAT)).tolist():
        rounded[row] = 0
        for sign, totals in ((1, buyers_totals), (-1, sellers_totals)):
            side = sides[row] == sign
            rounded[row, side] = apportion(
                shares[row, side], totals[row], (side if among is None else among[row])[side]
            )
    return rounded


def _both_ends(values: Floats, wanted: Floats) -> tuple[Mask, Mask]:
    """Mark each row's `wanted[0]` highest values and its `wanted[1]` lowest. Equal ones go by position.

    The second mask says which rows have that many above zero and below it.
    """
    rows, width = values.shape
    # Single precision sorts three times as fast. What it cannot tell apart is decided afterwards.
    coarse = values.astype(np.float32)
    ranked = np.empty((rows, width + 2), np.float32)
    ranked[:, 0], ranked[:, 1:-1], ranked[:, -1] = -np.inf, coarse, np.inf
    ranked.sort(axis=1)
    counts, row = np.minimum(np.maximum(wanted, 0), width).astype(np.int64), np.arange(rows)
    last = ranked[row, [width + 1 - counts[0], counts[1]]]
    is_tied = last == ranked[row, [width - counts[0], counts[1] + 1]]
    is_settled = (counts == wanted).all(axis=0) & (last[0] > 0) & (last[1] < 0)

    ends = coarse >= last[0, :, None], coarse <= last[1, :, None]
    for end, sign, count, own_last, tied in zip(
        ends, (1, -1), counts, last, is_tied & is_settled, strict=True
    ):
        if len(own := np.flatnonzero(tied)):
            which, column = np.divmod(np.flatnonzero(coarse[own] == own_last[own, None]), width)
            weakest_first = np.lexsort([-column, sign * values[own[which], column], which])
            too_many = np.einsum("ij->i", end[own], dtype=np.int32) - count[own]
            dropped = weakest_first[np.arange(len(which)) - which.searchsorted(which) < too_many[which]]
            end[own[which[dropped]], column[dropped]] = False
    return ends[0] | ends[1], is_settled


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
