"""From a table's distinct stamps to instants: the order of dates, the time zone and its clock changes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from wattfair.market.arrays import Ints, Mask
from wattfair.market.errors import InputError
from wattfair.readers.tables.options import Findings, Marks, ReadOptions
from wattfair.readers.tables.stamps import DAY, Clock, Stamp, parse_clock, parse_stamp, split_range
from wattfair_schemas.base import FIRST_YEAR, LAST_YEAR

# Joins a row's date, time and end cells into one text.
JOINER = "\x1f"
NO_TIME = np.iinfo(np.int64).min
_POSITIONS = {"ymd": (0, 1, 2), "dmy": (2, 1, 0), "mdy": (2, 0, 1)}
_PERIOD_BY_COUNT = ((25, 3600), (50, 1800), (100, 900))

Place = Callable[[int], str]
"""Names the first line that has a given stamp."""


@dataclass(frozen=True, eq=False)
class Timeline:
    """Seconds since 1970 for each distinct stamp, or NO_TIME where the clock skipped it.

    `first` and `second` differ in the hour that the clock repeats. `length` is 0 where no end is stated.
    """

    first: Ints
    second: Ints
    only: Ints
    length: Ints
    marks: Marks
    zone: tzinfo

    def instants(self, stamps: Ints) -> Ints:
        """For one meter's rows, in the file's order. Of two equal stamps, the earlier row is summer time."""
        times = self.only[stamps]
        if self.first is not self.second:
            twice = np.flatnonzero(self.first[stamps] != self.second[stamps])
            newest_first = np.count_nonzero(times[1:] < times[:-1]) > np.count_nonzero(times[1:] > times[:-1])
            twice = twice[::-1] if newest_first else twice
            first_pass = self.first[stamps[twice]]
            for time in np.unique(first_pass):
                if len(rows := twice[first_pass == time]) > 1:
                    times[rows[0::2]], times[rows[1::2]] = time, self.second[stamps[rows[0]]]
        return times


def read_timeline(
    texts: pl.Series, options: ReadOptions, place: Place, findings: Findings, name: str
) -> Timeline:
    """`options.stamps` is guessed from the first stamp if it is None."""
    if options.stamps and (timeline := _from_iso(texts, options, options.stamps)):
        return timeline
    parsed = [_parse(text, place, index) for index, text in enumerate(texts.to_list())]
    stamps, periods, lengths = zip(*parsed, strict=True)
    seconds = np.array([stamp.clock.seconds if stamp.clock else 0 for stamp in stamps])
    days = _days(stamps, options, texts, place, findings, name)
    wall = _midnight_ends_the_day(days * DAY + seconds) if JOINER in texts[0] else days * DAY + seconds
    length, elapsed = np.array(lengths), np.zeros(len(wall), dtype=np.int64)
    marks = options.stamps
    if None not in periods:
        length[:], elapsed = _numbered_periods(np.array(periods), place)
        marks = "start"
    elif length.any():
        marks = "start"
    elif marks is None:
        marks = _guess_marks(wall, findings, name)

    offsets = [stamp.clock.offset if stamp.clock else None for stamp in stamps]
    naive = np.array([offset is None for offset in offsets])
    only = wall - np.array([offset or 0 for offset in offsets])
    if not naive.any():
        return Timeline(only, only, only, length, marks, _zone(options, offsets[0]))
    if options.timezone is None:
        raise InputError(
            f"{place(int(np.argmax(naive)))}: {_shown(texts[int(np.argmax(naive))])} has no UTC offset; "
            "say which clock it is on with --timezone, such as --timezone Europe/Vienna"
        )
    first, second, only = (
        np.where(naive, each, only) for each in _on_local_clock(wall, options.timezone, marks)
    )
    first, second, only = (np.where(each == NO_TIME, each, each + elapsed) for each in (first, second, only))
    return Timeline(first, second, only, length, marks, ZoneInfo(options.timezone))


def _from_iso(texts: pl.Series, options: ReadOptions, marks: Marks) -> Timeline | None:
    moments = texts.str.to_datetime("%Y-%m-%dT%H:%M:%S%#z", strict=False, time_zone="UTC", cache=False)
    if moments.null_count() or not moments.dt.year().is_between(FIRST_YEAR + 1, LAST_YEAR - 2).all():
        return None
    times = moments.dt.epoch("s").to_numpy()
    sample = parse_stamp(texts[0])
    offset = sample.clock.offset if sample and sample.clock else 0
    return Timeline(times, times, times, np.zeros_like(times), marks, _zone(options, offset))


def _zone(options: ReadOptions, offset: int | None) -> tzinfo:
    if options.timezone:
        return ZoneInfo(options.timezone)
    return timezone(timedelta(seconds=offset)) if offset else UTC


def _shown(text: str) -> str:
    return repr(" ".join(text.replace(JOINER, " ").split())[:60])


def _parse(text: str, place: Place, index: int) -> tuple[Stamp, int | None, int]:
    """The stamp, its period's number if the day's periods are numbered, and the length stated for it."""
    day, time, end = (*text.split(JOINER), "", "")[:3]
    (day, day_end), (time, time_end) = split_range(day), split_range(time)
    stamp, period = parse_stamp(day), None
    if stamp and time.strip().isdecimal() and len(time) < 9:
        stamp, period = stamp._replace(clock=None), int(time)
    elif stamp and time.strip():
        stamp = stamp._replace(clock=_clock_of(time)) if _clock_of(time) else None
    if stamp is None:
        raise InputError(f"{place(index)}: {_shown(text)} is not a date and time")
    until = _clock_of(end or time_end or day_end)
    if until is None or stamp.clock is None:
        return stamp, period, 0
    length = (until.seconds - (until.offset or 0) - stamp.clock.seconds + (stamp.clock.offset or 0)) % DAY
    # An end of 00:14:59 or 00:14 names the interval's last second or minute.
    return stamp, period, length + (1 if length % 60 == 59 else 60 if length % 300 == 240 else 0)


def _clock_of(text: str) -> Clock | None:
    if not text:
        return None
    stamp = None if parse_clock(text) else parse_stamp(text, numbers_too=False)
    return stamp.clock if stamp else parse_clock(text)


def _as_days(numbers: Ints, order: str) -> tuple[Ints, Mask]:
    """Days since 1970, and whether each is a real date."""
    year, month, day = (numbers[:, position] for position in _POSITIONS[order])
    year = np.where(year < 100, year + np.where(year < 71, 2000, 1900), year)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    first, following = (each.astype("datetime64[D]").astype(np.int64) for each in (months, months + 1))
    real = (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first)
    return first + day - 1, real & (year > FIRST_YEAR) & (year < LAST_YEAR - 1)


def _days(
    stamps: Sequence[Stamp],
    options: ReadOptions,
    texts: pl.Series,
    place: Place,
    findings: Findings,
    name: str,
) -> Ints:
    numbers = np.array([stamp.numbers for stamp in stamps])
    year_first = np.array([stamp.order == "ymd" for stamp in stamps])
    as_written = _as_days(numbers, "ymd")
    pointed = any(stamp.order == "dmy" for stamp in stamps)
    orders = [options.date_order] if options.date_order else ["dmy"] if pointed else ["dmy", "mdy"]
    readings = {
        order: tuple(
            np.where(year_first, a, b) for a, b in zip(as_written, _as_days(numbers, order), strict=True)
        )
        for order in orders
    }
    possible = {order: days for order, (days, real) in readings.items() if real.all()}
    if not possible:
        worst = max(int(np.argmin(real)) for _, real in readings.values())
        advice = (
            "" if year_first[worst] else "; if its parts are in another order, say which with --date-order"
        )
        raise InputError(f"{place(worst)}: {_shown(texts[worst])} is not a real date{advice}")
    if len(possible) == 2 and not np.array_equal(possible["dmy"], possible["mdy"]):
        # Readings through the day run from one day to the next, and not from month to month.
        steps = {order: np.diff(np.unique(days)) for order, days in possible.items()}
        running = [
            order for order, step in steps.items() if 0 < len(step) < len(stamps) - 1 and np.median(step) == 1
        ]
        if len(running) != 1:
            unclear = int(np.argmax(possible["dmy"] != possible["mdy"]))
            raise InputError(
                f"{place(unclear)}: {_shown(texts[unclear])} may have the day or the month first; "
                "say which with --date-order dmy or --date-order mdy"
            )
        possible = {running[0]: possible[running[0]]}
    order, days = next(iter(possible.items()))
    if not year_first.all():
        findings.understand(name, f"dates are in the order {order} (--date-order)")
    return days


def _midnight_ends_the_day(wall: Ints) -> Ints:
    """Under one date, 00:00 after 23:45 is the next day's."""
    step_back = np.diff(wall, prepend=wall[0])
    if np.count_nonzero(step_back > 0) <= np.count_nonzero(step_back < 0):
        return wall
    return np.where((wall % DAY == 0) & (step_back > -DAY) & (step_back <= -DAY + 3600), wall + DAY, wall)


def _numbered_periods(periods: Ints, place: Place) -> tuple[int, Ints]:
    """Periods count the time since midnight, so a long day has a 25th hour."""
    for most, seconds in _PERIOD_BY_COUNT:
        if periods.max() <= most:
            return seconds, (periods - min(1, periods.min())) * seconds
    raise InputError(
        f"{place(int(periods.argmax()))}: {periods.max()} is neither a time nor a period of a day"
    )


def _guess_marks(wall: Ints, findings: Findings, name: str) -> Marks:
    distinct = np.unique(wall)
    since_midnight = distinct[0] % DAY
    if since_midnight and len(distinct) > 1 and since_midnight == np.diff(distinct).min():
        findings.warn(
            name, "the first stamp is one interval after midnight, so stamps are taken as ends (--stamps)"
        )
        return "end"
    if since_midnight:
        findings.warn(
            name, "nothing says whether stamps start or end their interval; taken as starts (--stamps)"
        )
    return "start"


def _on_local_clock(wall: Ints, zone: str, marks: Marks) -> tuple[Ints, Ints, Ints]:
    def localised(seconds: Ints, choice: Literal["earliest", "latest"]) -> Ints:
        naive = pl.Series(seconds * 1000).cast(pl.Datetime("ms"))
        moments = naive.dt.replace_time_zone(zone, ambiguous=choice, non_existent="null")
        return moments.dt.epoch("s").fill_null(NO_TIME).to_numpy()

    only, second = localised(wall, "earliest"), localised(wall, "latest")
    if marks == "start":
        return only, second, only
    # An interval that ends as the clock changes may be stamped by the clock that it ran on.
    just_before = localised(wall - 1, "earliest")
    by_old_clock = np.where(just_before == NO_TIME, only, just_before + 1)
    only, second = (np.where(each == NO_TIME, by_old_clock, each) for each in (only, second))
    return by_old_clock, second, only


def in_zone(time: int, zone: tzinfo) -> str:
    return datetime.fromtimestamp(time, zone).isoformat()
