"""A price given as a number, or as a table of prices over time."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from wattfair.arrays import Floats, Ints
from wattfair.errors import InputError
from wattfair.files.header import Header, find_header, find_time_columns
from wattfair.files.numbers import NumberReader, is_number
from wattfair.files.options import Findings, ReadOptions
from wattfair.files.sheets import open_sheet
from wattfair.files.stamps import plain_letters
from wattfair.files.timed_rows import Shape, TimedRows
from wattfair.files.words import mentions, word_set
from wattfair.money import PRICE_DECIMALS
from wattfair.schedule import moment
from wattfair_schemas.base import round_id
from wattfair_schemas.limits import MAX_PRICE, MAX_PRICE_STEPS
from wattfair_schemas.tariffs import PriceSeries, PriceStep

PRICE_UNITS = {"kWh": 1.0, "MWh": 0.001, "ct/kWh": 0.01}
_PRICE = word_set("price prices preis prix prijs precio prezzo preco cena pris hinta rate tariff")
_CENTS = re.compile(r"(?<![a-z])(c|ct|cents?|p|pence|ore)[\s_]*(/|per)")


@dataclass(frozen=True)
class PriceInput:
    """What the user gave for one price. `unit` is that of a file, and `markup` is per kWh."""

    flag: str
    given: str
    markup: float = 0.0
    unit: str | None = None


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

    # The other options describe the meter file.
    times, prices = _read_table(price, ReadOptions(options.timezone, options.date_order), findings)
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


def _read_table(price: PriceInput, options: ReadOptions, findings: Findings) -> tuple[Ints, Floats]:
    sheet = open_sheet(Path(price.given), options, findings)
    header = find_header(sheet, options)
    time = find_time_columns(header, options)
    if time.marks == "end":
        raise InputError(f"{sheet.place}: give each price the time at which it starts, not ends")
    column = _price_column(header, time.used)
    numbers = NumberReader(None, "." if sheet.separator == "," else ".,")
    _, [rows] = TimedRows(header, Shape(time, [column]), numbers, findings).read(
        replace(options, stamps="start")
    )
    [prices] = rows.values
    if np.isnan(prices).any():
        raise InputError(f"{sheet.at(rows.lines[np.argmax(np.isnan(prices))])}: the price is missing")
    times, first, index = np.unique(rows.times, return_index=True, return_inverse=True)
    if (clashes := prices != prices[first][index]).any():
        raise InputError(
            f"{sheet.at(rows.lines[np.argmax(clashes)])}: an earlier line has another price for this time"
        )

    name = plain_letters(header.names[column])
    unit = price.unit or ("MWh" if "mwh" in name else "ct/kWh" if _CENTS.search(name) else "kWh")
    if not (price.unit or "wh" in name) and np.median(np.abs(prices)) > 5:
        findings.warn(
            sheet.place, f"prices around {np.median(prices):g} are taken to be per kWh (--price-unit)"
        )
    return times, prices[first] * PRICE_UNITS[unit]


def _price_column(header: Header, time_columns: frozenset[int]) -> int:
    numeric = [c for c in range(len(header.names)) if c not in time_columns and header.holds(c, is_number)]
    named = [
        c for c in range(len(header.names)) if c not in time_columns and mentions(header.names[c], _PRICE)
    ]
    for candidates in (named, numeric):
        if len(candidates) == 1:
            return candidates[0]
    raise InputError(f"{header.sheet.place}: it needs one column called price, but has {header.listing()}")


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
