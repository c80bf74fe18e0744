"""The parts of a date or time, as people and programs write them."""

import re
import unicodedata
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

DAY = 86_400
SPREADSHEET_EPOCH = date(1899, 12, 30)

_MONTH_NAMES = (
    "jan ene gen sty",
    "feb fev lut",
    "mar mrz mrt maa mae",
    "apr avr abr kwi",
    "may mai mei mag maj",
    "jun juin giu cze",
    "jul juil lug lip",
    "aug aou ago sie",
    "sep set wrz",
    "oct okt ott out paz",
    "nov lis",
    "dec dez dic des gru",
)
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_NAMED_OFFSETS = {"z": 0, "utc": 0, "gmt": 0, "cet": 3600, "mez": 3600, "cest": 7200, "mesz": 7200}
_CLOCK = re.compile(
    r"(\d{1,2})(?:[:.h](\d{2})(?:[:.](\d{2}(?:[.,]\d+)?))?)?\s*(?:uhr|h)?\s*(?:([ap])\.?\s?m\.?)?"
    r"\s*(z|utc|gmt|ces?t|mes?z)?\s*(?:([+-])(\d{1,2}):?(\d{2})?)?",
    re.ASCII,
)
_TIME_PART = r"\.?(?:[t ,_-]+(?:at )?(.+))?"
_NUMERIC = re.compile(r"(?:[a-z]+\.?,? )?(\d{1,4})([-./])\s?(\d{1,2})\2\s?(\d{1,4})" + _TIME_PART, re.ASCII)
_DAY_FIRST = re.compile(
    r"(?:[a-z]+\.?,? )?(\d{1,2})[-./ ]+([a-z]{3,})[-./, ]+(\d{4}|\d{2})" + _TIME_PART, re.ASCII
)
_MONTH_FIRST = re.compile(r"(?:[a-z]+,? )?([a-z]{3,})\.? (\d{1,2}),? (\d{4})" + _TIME_PART, re.ASCII)
_COMPACT = re.compile(
    r"((?:19|20)\d\d)([01]\d)([0-3]\d)(?:[t ]?(\d\d):?(\d\d):?(\d\d)?(z|[+-][\d:]+)?)?", re.ASCII
)
_RANGE = re.compile(r"\s+(?:-|to|bis|a|tot)\s+|(?<=^\d\d:\d\d)-|(?<=^\d:\d\d)-")


class Clock(NamedTuple):
    seconds: int
    offset: int | None = None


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
    """The start and end of "00:00 - 00:15". The end is empty if the text is no range."""
    parts = _RANGE.split(plain_letters(text).strip(), maxsplit=1)
    return (parts[0], parts[1]) if len(parts) == 2 and ":" in parts[0] else (text, "")


@lru_cache(maxsize=4096)
def parse_clock(text: str) -> Clock | None:
    """A time of day from 0:00 to 24:00. A bare number is not one."""
    # A spreadsheet keeps a time of day as a time on its day zero.
    written = re.sub(r"^1899-12-3[01] ", "", plain_letters(text).strip())
    found = _CLOCK.fullmatch(re.sub(r"^1900-01-01 00:00:00$", "24:00", written))
    if not found or not (found[2] or found[4]):
        return None
    hour, minute, second = (
        int(found[1]),
        int(found[2] or 0),
        round(float((found[3] or "0").replace(",", "."))),
    )
    if found[4]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + 12 * (found[4] == "p")
    seconds = 3600 * hour + 60 * minute + second
    offset = _NAMED_OFFSETS.get(found[5])
    if found[6]:
        offset = (3600 * int(found[7]) + 60 * int(found[8] or 0)) * (1 if found[6] == "+" else -1)
    return (
        Clock(seconds, offset)
        if minute < 60 and second <= 60 and seconds <= DAY and abs(offset or 0) < DAY
        else None
    )


@lru_cache(maxsize=200_000)
def parse_stamp(text: str, *, numbers_too: bool = True) -> Stamp | None:
    """A date, perhaps with a time. `numbers_too` allows 20260601, seconds since 1970 and spreadsheet days."""
    written = " ".join(plain_letters(text).split())
    if found := _NUMERIC.fullmatch(written):
        # Dates with points are never month first.
        order = "ymd" if len(found[1]) == 4 else "dmy" if found[2] == "." else ""
        return _with_clock((int(found[1]), int(found[3]), int(found[4])), order, found[5])
    for pattern, day, month in ((_DAY_FIRST, 1, 2), (_MONTH_FIRST, 2, 1)):
        if (found := pattern.fullmatch(written)) and (number := _month(found[month])):
            return _with_clock((int(found[3]), number, int(found[day])), "ymd", found[4])
    if (found := _COMPACT.fullmatch(written)) and (numbers_too or not written.isdigit()):
        clock = found[4] and f"{found[4]}:{found[5]}:{found[6] or '00'}{found[7] or ''}"
        return _with_clock((int(found[1]), int(found[2]), int(found[3])), "ymd", clock)
    return _from_number(written) if numbers_too else None


def _month(name: str) -> int | None:
    return _MONTHS.get(name[:4]) or _MONTHS.get(name[:3])


def _with_clock(numbers: tuple[int, int, int], order: str, time: str | None) -> Stamp | None:
    clock = parse_clock(time) if time else None
    return None if time and not clock else Stamp(numbers, order, clock)


def _from_number(written: str) -> Stamp | None:
    if found := re.fullmatch(r"(1\d{9})(?:\d{3}|\.\d+)?", written, re.ASCII):
        moment = datetime.fromtimestamp(int(found[1]), UTC)
        return Stamp((moment.year, moment.month, moment.day), "ymd", Clock(int(found[1]) % DAY, 0))
    if re.fullmatch(r"[345]\d{4}([.,]\d+)?", written, re.ASCII):
        days, seconds = divmod(round(float(written.replace(",", ".")) * DAY), DAY)
        day = SPREADSHEET_EPOCH + timedelta(days)
        return Stamp((day.year, day.month, day.day), "ymd", Clock(seconds))
    return None


def is_date(cell: str, *, numbers_too: bool = False) -> bool:
    if len(cell) > 100 or cell.startswith(("1899-12-3", "1900-01-01")):
        return False
    return parse_stamp(split_range(cell)[0], numbers_too=numbers_too) is not None


def is_clock(cell: str) -> bool:
    return len(cell) < 50 and ":" in cell and parse_clock(split_range(cell)[0]) is not None
