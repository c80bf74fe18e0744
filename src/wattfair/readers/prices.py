"""A price given as a number, or as a table of prices over time."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wattfair.market.arrays import Floats, Ints
from wattfair.market.errors import InputError
from wattfair.market.millionths import PRICE_DECIMALS
from wattfair.market.schedule import moment
from wattfair.readers.tables.options import Findings, ReadOptions
from wattfair.readers.tables.series import Series, read_series
from wattfair.readers.tables.stamps import plain_letters
from wattfair_schemas.base import round_id
from wattfair_schemas.limits import MAX_PRICE, MAX_PRICE_STEPS
from wattfair_schemas.tariffs import PriceSeries, PriceStep

PRICE_UNITS = {"kWh": 1.0, "MWh": 0.001, "ct/kWh": 0.01}
_CENTS = re.compile(r"(?<![a-z])(c|ct|cents?|p|pence|ore)[\s_]*(/|per)")


@dataclass(frozen=True)
class PriceInput:
    """What the user gave for one price. `unit` is that of a file, and `markup` is per kWh."""

    flag: str
    given: str
    markup: float = 0.0
    unit: str | None = None
    noun: str = "price"


def read_price(
    price: PriceInput, period: range, options: ReadOptions, findings: Findings
) -> float | PriceSeries:
    """The price per kWh over a period, which is in seconds since 1970."""
    try:
        fixed = float(price.given.replace(",", "."))
    except ValueError:
        if not Path(price.given).exists():
            raise InputError(f"{price.flag}: {price.given!r} is neither a number nor a file") from None
    else:
        return float(_marked_up(np.array([fixed]), price)[0])

    series = read_series(Path(price.given), price.noun, options, findings)
    times, prices = series.times, per_kwh(series, price.unit, findings)
    _check_covers(price.given, times, period, findings)
    needed = slice(times.searchsorted(period.start, "right") - 1, times.searchsorted(period.stop))
    if len(times[needed]) > MAX_PRICE_STEPS:
        raise InputError(f"{price.given}: more than {MAX_PRICE_STEPS} prices fall within the readings")
    steps = zip(times[needed].tolist(), _marked_up(prices[needed], price).tolist(), strict=True)
    return PriceSeries(steps=[PriceStep(start=moment(time), price=each) for time, each in steps])


def _marked_up(prices: Floats, price: PriceInput) -> Floats:
    total = prices + price.markup
    if not (fits := np.abs(total) <= MAX_PRICE).all():
        raise InputError(
            f"{price.flag}: {total[np.argmin(fits)]:g} is not between -{MAX_PRICE} and {MAX_PRICE}"
        )
    return np.round(total, PRICE_DECIMALS)


def per_kwh(series: Series, given_unit: str | None, findings: Findings) -> Floats:
    name = plain_letters(series.heading)
    unit = given_unit or ("MWh" if "mwh" in name else "ct/kWh" if _CENTS.search(name) else "kWh")
    if not (given_unit or "wh" in name) and np.median(np.abs(series.values)) > 5:
        usual = np.median(series.values)
        findings.warn(series.place, f"prices around {usual:g} are taken to be per kWh (--price-unit)")
    return series.values * PRICE_UNITS[unit]


def _check_covers(place: str, times: Ints, period: range, findings: Findings) -> None:
    if times[0] > period.start:
        raise InputError(f"{place}: there is no price for {round_id(period.start)}, where the readings start")
    # A list of price changes holds on. A regular series that stops short is a file cut off.
    gaps = np.diff(times)
    if len(gaps) < 2 or np.mean(gaps == gaps.min()) < 0.8 or gaps.min() > 86_400:
        return
    if (covered := int(times[-1] + gaps.min())) < period.stop:
        raise InputError(f"{place}: its prices end at {round_id(covered)}, before the readings do")
    holes = times[:-1][(gaps > gaps.min()) & (times[1:] > period.start) & (times[:-1] < period.stop)]
    if len(holes):
        findings.warn(
            place, f"the price before a gap holds through it; gaps: {len(holes)}, from {round_id(holes[0])}"
        )
