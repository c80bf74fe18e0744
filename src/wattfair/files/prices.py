"""A price given as a number, or as a CSV file of timestamp,price."""

from itertools import pairwise
from pathlib import Path

from wattfair.errors import InputError
from wattfair.files.table import read_rows
from wattfair.schedule import moment
from wattfair_schemas.base import round_id
from wattfair_schemas.limits import MAX_PRICE, MAX_PRICE_STEPS
from wattfair_schemas.tariffs import PriceSeries, PriceStep


def read_price(flag: str, given: str, start: int, end: int) -> float | PriceSeries:
    """The price per kWh from `start` up to `end`."""
    try:
        price = float(given.replace(",", "."))
    except ValueError:
        if not Path(given).exists():
            raise InputError(f"{flag}: {given!r} is neither a number nor a file") from None
        return _read_series(Path(given), start, end)
    if not abs(price) <= MAX_PRICE:
        raise InputError(f"{flag}: {given} is not between -{MAX_PRICE} and {MAX_PRICE}")
    return price


def _read_series(path: Path, start: int, end: int) -> PriceSeries:
    prices: dict[int, float] = {}
    for row in read_rows(path, ("timestamp", "price")):
        price = row.number("price")
        if abs(price) > MAX_PRICE:
            raise row.fault("price", f"{price:g} is not between -{MAX_PRICE} and {MAX_PRICE}")
        if prices.setdefault(row.time("timestamp"), price) != price:
            raise row.fault("timestamp", "an earlier line has another price for this time")
    times = sorted(prices)
    if not times or times[0] > start:
        raise InputError(f"{path}: there is no price for {round_id(start)}, where the readings start")
    # A list of price changes holds on. A regular series that stops short is a file cut off.
    gaps = {later - earlier for earlier, later in pairwise(times)}
    if len(times) > 2 and len(gaps) == 1 and (covered := times[-1] + gaps.pop()) < end:
        raise InputError(f"{path}: its prices end at {round_id(covered)}, before the readings do")
    first = max(time for time in times if time <= start)
    needed = [time for time in times if first <= time < end]
    if len(needed) > MAX_PRICE_STEPS:
        raise InputError(f"{path}: more than {MAX_PRICE_STEPS} prices fall within the readings")
    return PriceSeries(steps=[PriceStep(start=moment(time), price=prices[time]) for time in needed])
