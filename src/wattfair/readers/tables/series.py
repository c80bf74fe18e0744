"""One quantity over time, from a table: a price, an intensity or a power."""

from dataclasses import replace
from datetime import tzinfo
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wattfair.market.arrays import Floats, Ints
from wattfair.market.errors import InputError
from wattfair.readers.tables.header import Header, find_header, find_time_columns
from wattfair.readers.tables.numbers import NumberReader, is_number
from wattfair.readers.tables.options import Findings, ReadOptions
from wattfair.readers.tables.sheets import open_sheet
from wattfair.readers.tables.timed_rows import Shape, TimedRows
from wattfair.readers.tables.words import mentions, word_set

_WORDS = {
    "price": word_set("price prices preis prix prijs precio prezzo preco cena pris hinta rate tariff"),
    "intensity": word_set("intensity carbon co2 emissions"),
    "power": word_set("power leistung puissance vermogen potencia"),
}


class Series(NamedTuple):
    """`times` are rising starts, in seconds since 1970."""

    times: Ints
    values: Floats
    heading: str
    zone: tzinfo
    place: str


def read_series(path: Path, noun: str, options: ReadOptions, findings: Findings) -> Series:
    """The column that is called after the noun, or else the only one with numbers."""
    # The other options describe the meter file.
    options = ReadOptions(options.timezone, options.date_order)
    sheet = open_sheet(path, options, findings)
    header = find_header(sheet, options)
    time = find_time_columns(header, options)
    if time.marks == "end":
        raise InputError(f"{sheet.place}: give each {noun} the time at which it starts, not ends")
    column = _column(header, time.used, noun)
    numbers = NumberReader(None, "." if sheet.separator == "," else ".,")
    timeline, [rows] = TimedRows(header, Shape(time, [column]), numbers, findings).read(
        replace(options, stamps="start")
    )
    [values] = rows.values
    if np.isnan(values).any():
        raise InputError(f"{sheet.at(rows.lines[np.argmax(np.isnan(values))])}: the {noun} is missing")
    times, first, index = np.unique(rows.times, return_index=True, return_inverse=True)
    if (clashes := values != values[first][index]).any():
        raise InputError(
            f"{sheet.at(rows.lines[np.argmax(clashes)])}: an earlier line has another {noun} for this time"
        )
    return Series(times, values[first], header.names[column], timeline.zone, str(sheet.place))


def _column(header: Header, time_columns: frozenset[int], noun: str) -> int:
    others = [column for column in range(len(header.names)) if column not in time_columns]
    named = [column for column in others if mentions(header.names[column], _WORDS[noun])]
    for candidates in (named, [column for column in others if header.holds(column, is_number)]):
        if len(candidates) == 1:
            return candidates[0]
    raise InputError(f"{header.sheet.place}: it needs one column called {noun}, but has {header.listing()}")
