"""NEM12, the interval format of Australia's electricity market.

It is read here because nemreader only logs a short record or a bad value, and goes on without it.
"""

import csv
import math
import re
from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime, timedelta, timezone
from typing import NamedTuple

import numpy as np

from wattfair.market.errors import InputError
from wattfair.readers.meters.channels import Channel, MeterFile
from wattfair.readers.meters.vocabulary import KWH_PER_UNIT, unit_in
from wattfair.readers.tables.options import Findings

MARKET_TIME = timezone(timedelta(hours=10))
_OPENING = re.compile(r'\s*(sep=.\s*)?"?(100["\s,;]+NEM12|200["\s,;].*\s+"?300["\s,;]+\d{8})')
# A final substitute, F, is never replaced, so it counts as measured.
_ESTIMATES = ("E", "S")


class _Stream(NamedTuple):
    meter: str
    suffix: str
    unit: str
    minutes: int


class _Day(NamedTuple):
    line: int
    midnight: int
    values: list[float]
    is_estimated: list[bool]


def is_nem12(start: str) -> bool:
    return bool(_OPENING.match(start.replace("\r", "\n").replace("\n\n", "\n")))


def read_nem12(lines: Iterable[str], place: str, findings: Findings) -> MeterFile:
    days: dict[_Stream, list[_Day]] = defaultdict(list)
    stream, substituted = None, set()
    for number, line in enumerate(lines, 1):
        try:
            separator = next((each for each in ";\t" if each in line[:6]), ",")
            record = [cell.strip() for cell in next(csv.reader([line], delimiter=separator), [])]
            kind = record[0] if any(record) and not line.startswith("sep=") else "900"
            if kind == "200":
                stream = _stream(record)
            elif kind == "300" and stream:
                midnight, values, quality = _day(record, stream)
                days[stream].append(_Day(number, midnight, values, [quality in _ESTIMATES] * len(values)))
                substituted |= {number} if quality == "F" else set()
            elif kind == "400" and stream and days[stream] and any(record[3:4]):
                _mark(days[stream][-1], record)
                substituted |= {days[stream][-1].line} if record[3].startswith("F") else set()
            elif kind not in ("100", "400", "500", "900"):
                raise ValueError(f"a NEM12 file has no record {kind[:20]!r} here")
        except (ValueError, csv.Error) as error:
            raise InputError(f"{place}, line {number}: {error}") from None

    findings.understand(place, "NEM12 on market time, UTC+10; E streams are import and B streams export")
    if substituted:
        findings.warn(
            f"{place}, line {min(substituted)}",
            f"days have final substitutes, which count as measured: {len(substituted)}",
        )
    wanted = {each: rows for each, rows in days.items() if rows and each.suffix[:1] in ("E", "B")}
    if others := sorted({each.suffix for each in days if each not in wanted}):
        findings.understand(place, f"not used: the streams {', '.join(others)}")
    return MeterFile([_channel(each, rows, place) for each, rows in wanted.items()], MARKET_TIME)


def _stream(record: list[str]) -> _Stream:
    if len(record) < 9 or not record[8].isdecimal() or not int(record[8]) or 1440 % int(record[8]):
        raise ValueError("a 200 record needs an interval length that divides a day, in its ninth field")
    if record[4][:1] in ("E", "B") and not unit_in(record[7]):
        raise ValueError(f"{record[7]!r} is no unit of energy")
    return _Stream(record[1], record[4], unit_in(record[7]) or "", int(record[8]))


def _day(record: list[str], stream: _Stream) -> tuple[int, list[float], str]:
    count = 1440 // stream.minutes
    flags = [index for index, cell in enumerate(record) if re.fullmatch(r"[AEFNSV]\d{0,2}", cell)]
    quality = record[flags[0]][0] if flags else "A"
    if (flags[0] if flags else len(record) - (not record[-1])) != count + 2:
        raise ValueError(f"a day of {stream.minutes}-minute intervals has {count} values")
    midnight = int(datetime.strptime(record[1], "%Y%m%d").replace(tzinfo=MARKET_TIME).timestamp())
    return (
        midnight,
        [float(cell) if cell and quality != "N" else math.nan for cell in record[2 : count + 2]],
        quality,
    )


def _mark(day: _Day, record: list[str]) -> None:
    """A 400 record gives the quality of some of a day's intervals."""
    first, last, quality = int(record[1]), int(record[2]), record[3][:1]
    if not 1 <= first <= last <= len(day.values):
        raise ValueError(f"a 400 record needs intervals from 1 to {len(day.values)}")
    for index in range(first - 1, last):
        day.is_estimated[index] = quality in _ESTIMATES
        if quality == "N":
            day.values[index] = math.nan


def _channel(stream: _Stream, days: list[_Day], place: str) -> Channel:
    lines, midnights, values, is_estimated = (np.array(column) for column in zip(*days, strict=True))
    step = 60 * stream.minutes
    start = (midnights[:, None] + np.arange(0, 86_400, step)).ravel()
    kwh = values.ravel() * KWH_PER_UNIT[stream.unit] * (1 if stream.unit.endswith("h") else step / 3600)
    return Channel(
        stream.meter,
        stream.suffix,
        "import" if stream.suffix.startswith("E") else "export",
        start,
        np.full(len(start), step),
        kwh,
        np.repeat(lines, values.shape[1]),
        lambda line: f"{place}, line {line}",
        is_estimated.ravel(),
    )
