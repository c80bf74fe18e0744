"""Check a book given as arrays, without a Python loop over its orders."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wattfair.market.arrays import Floats, Mask
from wattfair.market.book import Book, book_of_columns, name_order
from wattfair.market.book_input import checked_tariff
from wattfair.market.errors import InputError
from wattfair_schemas.limits import MAX_FLEXIBILITY, MAX_KWH, MAX_PRICE, MIN_FLEXIBILITY


def book_from_arrays(
    participant: ArrayLike,
    side: ArrayLike,
    kwh: ArrayLike,
    price: ArrayLike,
    *,
    flexibility: ArrayLike | None = None,
    min_kwh: ArrayLike | None = None,
    tariff: Mapping[str, float] | None = None,
) -> Book:
    """A book from equally long arrays, with one entry for each order. Bad input raises InputError.

    `participant` holds integers or strings. `side` holds "buy" and "sell", or True for a buyer. Where
    `flexibility` is above 0 the order is flexible, and its `price` must be NaN. The arrays are copied.

    >>> from wattfair import clear
    >>> clear(book_from_arrays([1, 2], ["buy", "sell"], kwh=[1.5, 2], price=[30, 12])).kwh.tolist()
    [1.5, 1.5]
    """
    ids = _ids(participant)
    buys = _buys(ids, _column("side", side, ids))
    quantity, limit = _numbers("kwh", kwh, ids), _numbers("price", price, ids)
    _check_range(ids, "kwh", quantity, 0, MAX_KWH)
    alpha = None if flexibility is None else _numbers("flexibility", flexibility, ids)
    if alpha is not None:
        flexible = alpha != 0
        _check_range(ids, "flexibility", np.where(flexible, alpha, 1), MIN_FLEXIBILITY, MAX_FLEXIBILITY)
        _refuse(ids, flexible & ~buys, "flexibility is for buyers; a sell order needs a price")
        _refuse(ids, flexible & ~np.isnan(limit), "give price or flexibility, not both; make the price NaN")
        limit, alpha = np.where(flexible, 0, limit), alpha.copy()
    _check_range(ids, "price", limit, -MAX_PRICE, MAX_PRICE)
    minimum = None if min_kwh is None else _numbers("min_kwh", min_kwh, ids)
    if minimum is not None:
        _check_range(ids, "min_kwh", minimum, 0, MAX_KWH)
        _refuse(ids, minimum > quantity, "min_kwh is more than kwh")
    return book_of_columns(ids, buys, quantity, limit, alpha, minimum, checked_tariff(tariff))


def _ids(participant: ArrayLike) -> NDArray[Any]:
    ids = np.array(_column("participant", participant, None))
    if ids.dtype.kind in "OT":
        # As a dataframe gives its text. NumPy would turn a missing name among them into "nan".
        ids = np.array(ids.tolist()) if set(map(type, ids.tolist())) in ({str}, {np.str_}, {int}) else ids
    if len(ids) and ids.dtype.kind not in "iuU":
        raise InputError("participant: give integers or strings, with none missing")
    return ids


def _column(name: str, values: ArrayLike, ids: NDArray[Any] | None) -> NDArray[Any]:
    try:
        column = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
    if column.ndim != 1 or (ids is not None and len(column) != len(ids)):
        raise InputError(f"{name}: give one entry for each order, not the shape {column.shape}")
    return column


def _buys(ids: NDArray[Any], side: NDArray[Any]) -> Mask:
    if side.dtype.kind == "b":
        return side.copy()
    words = side.astype(np.str_, copy=False)
    buys = _is_word(words, "buy")
    _refuse(ids, ~(buys | _is_word(words, "sell")), "side: it must be 'buy' or 'sell'")
    return buys


def _is_word(words: NDArray[np.str_], word: str) -> Mask:
    if words.dtype != np.dtype("U4"):
        return np.asarray(words == word)
    # Four letters are two 64-bit integers, which compare many times faster than text.
    halves, wanted = np.ascontiguousarray(words).view(np.uint64), np.array([word], "U4").view(np.uint64)
    return np.asarray((halves[0::2] == wanted[0]) & (halves[1::2] == wanted[1]))


def _numbers(name: str, values: ArrayLike, ids: NDArray[Any]) -> Floats:
    column = _column(name, values, ids)
    if column.dtype.kind in "fiuO":
        try:
            return column.astype(np.float64, copy=False)
        except (TypeError, ValueError, OverflowError):
            pass
    raise InputError(f"{name}: give real numbers")


def _check_range(ids: NDArray[Any], name: str, values: Floats, lowest: float, highest: float) -> None:
    # NaN fails every comparison, and it is the minimum and maximum of any array that holds it.
    if len(values) and not (values.min() >= lowest and values.max() <= highest):
        first = np.argmin((values >= lowest) & (values <= highest))
        cause = f"{values[first]} is not a finite number between {lowest:g} and {highest:g}"
        raise InputError(f"{name_order(ids, first)}: {name}: {cause}")


def _refuse(ids: NDArray[Any], faulty: Mask, cause: str) -> None:
    if faulty.any():
        raise InputError(f"{name_order(ids, np.argmax(faulty))}: {cause}")
