"""The parts of a date or time, as people and programs write them."""

import re
import unicodedata
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from wattfair.readers.tables.zones import AMBIGUOUS, OFFSETS, zone_named

DAY = 86_400
SPREADSHEET_EPOCH = date(1899, 12, 30)

# How each month's name begins. The longest beginning that fits counts.
_MONTH_NAMES = (
    "jan ene gen sty tammi led ian",
    "feb fev lut helmi uno",
    "mar mrz mrt maa mae bre",
    "apr avr abr kwi huhti dub",
    "may mai mei mag maj touko kve",
    "jun juin giu cze kesa cerven cervn cvn iun",
    "jul juil lug lip heina cervenc cervenec cvc iul",
    "aug aou ago sie elo srp",
    "sep set wrz syys zar szep",
    "oct okt ott out paz loka rij",
    "nov lis marras noi",
    "dec dez dic des gru joulu pro",
)
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_SEASONS = dict.fromkeys(("sommerzeit", "zomertijd", "sommertid", "sommartid", "dst"), "summer")
_SEASONS |= dict.fromkeys(("winterzeit", "normalzeit", "wintertijd", "vintertid", "normaltid"), "winter")
_CLOCK = re.compile(
    r"(?P<hour>\d{1,2})(?P<pass>[ab](?=[:.]))?(?:[:.hu](?P<minute>\d{2})(?:[:.](?P<second>\d{2}(?:[.,]\d+)?))?)?"
    r"\s*(?:uhr|uur|hrs|h)?\s*(?:(?P<half>[ap])\.?\s?m\b\.?|(?P<letter>[abp])\b)?"
    r"\s*[(\[]?(?P<name>[a-z]+(?:/[a-z_]+(?:-[a-z]+)*)*)?"
    r"\s*(?:(?P<sign>[+-])(?P<hours>\d{1,2}):?(?P<minutes>\d{2})?(?::00)?)?[)\]]?"
    r"(?(sign)\s*(?P<remark>[(\[][a-z][\w/ +-]*[)\]]|[a-z][a-z_/]+)?)",
    re.ASCII,
)
_WEEKDAY = r"(?:[a-z-]+\.?,? )?"
_TIME_PART = r"(?:\.| ?r\.)?(?:[t ,_:-]+(?:(?:at|um|om|a las?|a|as|alle|ore|klo?\.?|godz\.) )?(.+))?"
_NUMERIC = re.compile(_WEEKDAY + r"(\d{1,4})([-./])\s?(\d{1,2})\2\s?(\d{1,4})" + _TIME_PART, re.ASCII)
_DAY = r"(\d{1,2})(?:st|nd|rd|th|er)?"
# Each with the numbers of its groups for the year, the month's name, the day and the time.
_WITH_MONTH_NAME = [
    (re.compile(_WEEKDAY + pattern, re.ASCII), groups)
    for pattern, groups in (
        (_DAY + r"[-./ ]*(?:de |of )?([a-z]{3,})[-./, ]*(?:del? )?(\d{4}|\d{2})" + _TIME_PART, (3, 2, 1, 4)),
        (r"([a-z]{3,})[-./ ]+" + _DAY + r"[-/, ]+(\d{4})" + _TIME_PART, (3, 1, 2, 4)),
        (r"(\d{4})[-./ ]+([a-z]{3,})[-./ ]+(\d{1,2})" + _TIME_PART, (1, 2, 3, 4)),
        (r"([a-z]{3,}) (\d{1,2}) (\d\d:.+) (\d{4})", (4, 1, 2, 3)),
    )
]
_COMPACT = re.compile(
    r"((?:19|20)\d\d)([01]\d)([0-3]\d)(?:[t _-]?(\d\d):?(\d\d):?(\d\d)?( ?[a-z]+| ?[+-][\d:]+)?)?", re.ASCII
)
_TIME_FIRST = re.compile(r"(\d\d?:\d\d(?::\d\d)?(?: ?[ap]m| uhr)?),? (?:- |on |am )?(.+)", re.ASCII)
_RANGE = re.compile(
    r"\s+(?:-+>?|~|to|until|bis|au?|al|tot|t/m|till?|do)\s+|(?<=^\d\d:\d\d)-|(?<=^\d:\d\d)-"
    r"|(?<=^\d\d:\d\d:\d\d)-(?=\d\d:\d\d:)|(?<=[\dz])(?:/|--)(?=\d{4}-\d\d-)"
    r"|(?<=[\d)])-(?=\d\d?[./]\d\d?[./]\d{4})"
)
_WHOLE_HOURS = re.compile(r"(\d\d) ?- ?(\d\d)", re.ASCII)
# A register's code, such as 1.8.0, has no part that is long enough for a year. A word may precede it.
_LIKE_OBIS = re.compile(r"\D*\d\d?\.\d\d?\.\d")
_MONTH_ALONE = re.compile(r"(?:19|20)\d\d[-/](?:0[1-9]|1[0-2])|(?:0?[1-9]|1[0-2])[-/](?:19|20)\d\d", re.ASCII)


class Clock(NamedTuple):
    """`name` is a zone or its abbreviation. `label` tells the two passes of a repeated hour apart."""

    seconds: int
    offset: int | None = None
    name: str = ""
    label: str = ""


class Stamp(NamedTuple):
    """A date's three numbers as written, in the order "ymd" if `order` says so, and otherwise unknown."""

    numbers: tuple[int, int, int]
    order: str
    clock: Clock | None


def plain_letters(text: str) -> str:
    """Lower case, without accents, and with ordinary digits, spaces and dashes."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold().replace("ø", "o").replace("ł", "l"))
    return re.sub("[\u2010-\u2015\u2212]", "-", re.sub("[\u0300-\u036f\u200b-\u200f]", "", letters))


def split_range(text: str) -> tuple[str, str]:
    """The start and end of "00:00 - 00:15" or of two dates. The end is empty if the text is no range."""
    written = plain_letters(text).strip()
    if (hours := _WHOLE_HOURS.fullmatch(written)) and (int(hours[2]) - int(hours[1])) % 24 == 1:
        return f"{hours[1]}:00", f"{hours[2]}:00"
    for found in _RANGE.finditer(written[:120]):
        start, end = written[: found.start()], written[found.end() :]
        # A dash may also stand between one date and its time, in either order.
        if parse_stamp(end, numbers_too=False):
            if parse_stamp(start, numbers_too=False):
                return start, end
        elif ":" in start:
            return start, end
    return text, ""


@lru_cache(maxsize=4096)
def parse_clock(text: str) -> Clock | None:
    """A time of day from 0:00 to 24:00. A bare number is not one."""
    # A spreadsheet keeps a time of day as a time on its day zero.
    written = re.sub(r"^1899-12-3[01] ", "", " ".join(plain_letters(text).split()))
    found = _CLOCK.fullmatch(re.sub(r"^1900-01-01 00:00:00$", "24:00", written)) if len(text) < 100 else None
    if not found or not (found["minute"] or found["half"]):
        return None
    hour, minute = int(found["hour"]), int(found["minute"] or 0)
    second = round(float((found["second"] or "0").replace(",", ".")))
    # At two in the morning, an "a" for a.m. and an A for the first pass come to the same.
    if half := found["half"] or (found["letter"] or "").strip("b"):
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + 12 * (half == "p")
    seconds, name = 3600 * hour + 60 * minute + second, found["name"] or ""
    label = found["pass"] or (found["letter"] or "").strip("p")
    if name in _SEASONS:
        name, label = "", _SEASONS[name]
    if minute > 59 or second > 60 or seconds > DAY:
        return None
    if name and not (name in OFFSETS or name in AMBIGUOUS or zone_named(name)):
        return None
    if not found["sign"]:
        return Clock(seconds, OFFSETS.get(name), name, label)
    offset = (3600 * int(found["hours"]) + 60 * int(found["minutes"] or 0)) * int(f"{found['sign']}1")
    place = (found["remark"] or "").strip("[]()")
    return Clock(seconds, offset, place if zone_named(place) else "") if abs(offset) < DAY else None


@lru_cache(maxsize=200_000)
def parse_stamp(text: str, *, numbers_too: bool = True) -> Stamp | None:
    """A date, perhaps with a time. `numbers_too` allows 20260601, seconds since 1970 and spreadsheet days."""
    written = " ".join(plain_letters(text).split()).strip("'")
    if not written.isascii():
        written = re.sub(r"[年月] ?", "-", written).replace("日", " ").replace("  ", " ").strip()
    if len(written) > 100:
        return None
    if found := _NUMERIC.fullmatch(written):
        # Dates with points are never month first.
        order = "ymd" if len(found[1]) == 4 else "dmy" if found[2] == "." else ""
        return _with_clock((int(found[1]), int(found[3]), int(found[4])), order, found[5])
    if found := _TIME_FIRST.fullmatch(written):
        stamp = parse_stamp(found[2], numbers_too=False)
        return _with_clock(stamp.numbers, stamp.order, found[1]) if stamp and not stamp.clock else None
    for pattern, (year, month, day, time) in _WITH_MONTH_NAME:
        if (found := pattern.fullmatch(written)) and (number := _month(found[month])):
            return _with_clock((int(found[year]), number, int(found[day])), "ymd", found[time])
    if (found := _COMPACT.fullmatch(written)) and (numbers_too or not written.isdigit()):
        clock = found[4] and f"{found[4]}:{found[5]}:{found[6] or '00'}{found[7] or ''}"
        return _with_clock((int(found[1]), int(found[2]), int(found[3])), "ymd", clock)
    if found := re.fullmatch(r"/date\((\d{13})(?:[+-]\d{4})?\)/", written, re.ASCII):
        return _from_number(found[1])
    return _from_number(written) if numbers_too else None


def _month(name: str) -> int | None:
    return next((_MONTHS[name[:size]] for size in range(8, 2, -1) if name[:size] in _MONTHS), None)


def _with_clock(numbers: tuple[int, int, int], order: str, time: str | None) -> Stamp | None:
    clock = parse_clock(time) if time else None
    return None if time and not clock else Stamp(numbers, order, clock)


def _from_number(written: str) -> Stamp | None:
    if found := re.fullmatch(r"(1\d{9})(?:\d{3}){0,3}(?:[.,]\d+)?", written, re.ASCII):
        moment = datetime.fromtimestamp(int(found[1]), UTC)
        return Stamp((moment.year, moment.month, moment.day), "ymd", Clock(int(found[1]) % DAY, 0))
    if found := re.fullmatch(r"(20\d\d)([01]\d)([0-3]\d)([0-2]\d)", written, re.ASCII):
        return _with_clock((int(found[1]), int(found[2]), int(found[3])), "ymd", f"{found[4]}:00")
    if re.fullmatch(r"[345]\d{4}([.,]\d+)?", written, re.ASCII):
        days, seconds = divmod(round(float(written.replace(",", ".")) * DAY), DAY)
        day = SPREADSHEET_EPOCH + timedelta(days)
        return Stamp((day.year, day.month, day.day), "ymd", Clock(seconds))
    return None


def is_month(cell: str) -> bool:
    """A month without a day, such as 2026-05 or May 2026."""
    written = plain_letters(cell).strip()
    named = re.fullmatch(r"([a-z]{3,12})[-./ ]+(?:19|20)\d\d", written, re.ASCII)
    return bool(_MONTH_ALONE.fullmatch(written) or (named and _month(named[1])))


def is_date(cell: str, *, numbers_too: bool = False) -> bool:
    """Months count too, so that a table of them is found, and is then refused for what it is."""
    if len(cell) > 120 or cell.startswith(("1899-12-3", "1900-01-01")) or _LIKE_OBIS.fullmatch(cell):
        return False
    if parse_stamp(split_range(cell)[0], numbers_too=numbers_too):
        return True
    # A month's name is more often a title.
    return (numbers_too or cell[:1].isdigit()) and is_month(cell)


def is_clock(cell: str) -> bool:
    start = split_range(cell)[0] if len(cell) < 50 else ""
    return ":" in start and parse_clock(start) is not None
