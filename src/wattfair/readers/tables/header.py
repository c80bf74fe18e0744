"""Find a table's header below its title rows, and the columns that hold its time."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

from wattfair.market.errors import InputError
from wattfair.readers.tables.numbers import BLANKS, is_number
from wattfair.readers.tables.options import Marks, ReadOptions
from wattfair.readers.tables.sheets import Sheet
from wattfair.readers.tables.stamps import is_clock, is_date, plain_letters
from wattfair.readers.tables.words import END, HOUR, START, TIME, mentions, words_of

SAMPLE_ROWS = 40
# Time and names stand to the left of however many columns of values.
LEADING_COLUMNS = 30
_ONLY_A_UNIT = re.compile(r"[\[(]?\s*([km]?wh?|(\w{2,4}|[€$£])\s*/\s*[km]wh)\s*[\])]?")


@dataclass(frozen=True)
class Header:
    sheet: Sheet
    names: list[str]
    first_line: int
    title_rows: list[list[str]]
    sample: list[list[str]]

    def cells(self, column: int) -> list[str]:
        """The column's first few values that are not blank."""
        cells = (row[column] for row in self.sample if column < len(row))
        return [cell for cell in cells if cell.lower() not in BLANKS]

    def holds(self, column: int, kind: Callable[[str], bool]) -> bool:
        cells = self.cells(column)
        return 2 * sum(map(kind, cells)) >= len(cells) > 0

    def chosen(self, options: ReadOptions, role: str) -> list[int]:
        """The columns that --column gives this role."""
        return [self._named(name) for given_role, name in options.columns if given_role == role]

    def _named(self, name: str) -> int:
        for column, own in enumerate(self.names):
            if words_of(own) == words_of(name):
                return column
        if name.isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        raise InputError(f"{self.sheet.place}: --column: there is no column {name!r} among {self.listing()}")

    def listing(self) -> str:
        return ", ".join(repr(name) for name in self.names[:12] if name) + ", ..." * (len(self.names) > 12)


@dataclass(frozen=True)
class TimeColumns:
    date: int
    clock: int | None = None
    end: int | None = None
    marks: Marks | None = None
    is_utc: bool = False
    used: frozenset[int] = frozenset()

    def applied_to(self, options: ReadOptions) -> ReadOptions:
        return replace(
            options, stamps=options.stamps or self.marks, timezone="UTC" if self.is_utc else options.timezone
        )


def header_at(sheet: Sheet, line: int) -> Header:
    """The header on this line, with a row of units under it if there is one. Line 0 is no header."""
    if line > len(sheet.head):
        raise InputError(f"{sheet.place}: --header-row: only the first {len(sheet.head)} rows are looked at")
    names, below = list(sheet.head[line - 1]) if line else [], sheet.head[line:]
    if line and below and _is_units_row(below[0]):
        units = zip(names, below[0] + [""] * len(names), strict=False)
        names = [
            name if set(words_of(unit)) <= set(words_of(name)) else f"{name} {unit}" for name, unit in units
        ]
        below = below[1:]
    sample = [row for row in below if any(row)][:SAMPLE_ROWS]
    names = names or [f"column {n + 1}" for n in range(max(map(len, sample), default=0))]
    return Header(sheet, names, len(sheet.head) - len(below) + 1, sheet.head[: max(0, line - 1)], sample)


def _is_units_row(row: list[str]) -> bool:
    return any(_ONLY_A_UNIT.fullmatch(plain_letters(cell)) for cell in row) and not any(
        is_number(cell) or is_date(cell) or mentions(cell, TIME - {"utc"}) for cell in row
    )


def find_header(sheet: Sheet, options: ReadOptions) -> Header:
    """Find the column of dates, and go up from its first row of data to the row that names it."""
    if options.header_row is not None:
        return header_at(sheet, options.header_row)
    rows = [row[:LEADING_COLUMNS] for row in sheet.head]
    for numbers_too in (False, True):
        dated = [
            (index, column)
            for index, row in enumerate(rows)
            for column, cell in enumerate(row)
            if is_date(cell, numbers_too=numbers_too)
            and any(map(is_number, row[:column] + row[column + 1 :]))
        ]
        if dated:
            [(column, _)] = Counter(column for _, column in dated).most_common(1)
            first = min(index for index, each in dated if each == column)
            return header_at(sheet, _naming_line(rows[:first], column))
    for index, row in enumerate(rows):
        if len(row) > 1 and any(mentions(cell, TIME) for cell in row):
            return header_at(sheet, index + 1)
    raise InputError(
        f"{sheet.place}: no row near its top has a date and a number, so it is no table of readings"
    )


def _naming_line(rows_above: list[list[str]], column: int) -> int:
    candidates = [
        (line, row[column])
        for line, row in reversed(list(enumerate(rows_above, 1)))
        if len(row) > max(column, 1)
        and sum(map(bool, row)) >= 1 + bool(row[column])
        and not (is_date(row[column]) or _is_units_row(row))
    ]
    return next(
        (line for line, name in candidates if mentions(name, TIME)), candidates[0][0] if candidates else 0
    )


def find_time_columns(header: Header, options: ReadOptions) -> TimeColumns:
    names, columns = header.names, header.chosen(options, "time")
    leading = columns or range(min(len(names), LEADING_COLUMNS))

    def holds_dates(column: int) -> bool:
        named = bool(columns) or mentions(names[column], TIME) or names[column] == "column 1"
        return header.holds(column, lambda cell: is_date(cell, numbers_too=named))

    dates = [column for column in leading if holds_dates(column)]
    dates = dates or [column for column in leading if columns or mentions(names[column], TIME)][:1]
    if not dates:
        raise InputError(
            f"{header.sheet.place}: none of {header.listing()} holds dates; name it with --column time=NAME"
        )

    def holds_clocks(column: int) -> bool:
        # 12.30 is a time only under a name that says so.
        named = mentions(names[column], TIME) and not re.search("wh?\\b", names[column].lower())
        return header.holds(
            column, lambda cell: is_clock(cell.replace(".", ":", 1) if named and len(cell) < 6 else cell)
        )

    clocks = [column for column in leading if column not in dates and holds_clocks(column)]
    periods = [
        c
        for c in leading
        if (columns or mentions(names[c], HOUR)) and c not in dates and header.holds(c, str.isdecimal)
    ]

    def best(candidates: list[int]) -> int:
        return min(candidates, key=lambda c: (_marks(names[c]) == "end", not mentions(names[c], TIME)))

    date = best(dates)
    has_own_time = any(re.search(r"(?<![\d:+-])(?!00:00)\d\d?:\d\d", cell) for cell in header.cells(date))
    clock = best(clocks or periods) if (clocks or periods) and not has_own_time else None
    stamp_name = names[date] if clock is None else f"{names[date]} {names[clock]}"
    marks = _marks(stamp_name)
    ends = [
        c for c in clocks + dates if c not in (date, clock) and _marks(names[c]) == "end" and marks != "end"
    ]
    is_utc = mentions(stamp_name, frozenset({"utc", "gmt"})) and not re.search(r"[+-]\s*\d", stamp_name)
    used = frozenset([*dates, *clocks, *([] if clock is None else [clock])])
    return TimeColumns(date, clock, ends[0] if ends else None, "start" if ends else marks, is_utc, used)


def _marks(name: str) -> Marks | None:
    starts, ends = mentions(name, START), mentions(name, END)
    return None if starts == ends else "start" if starts else "end"
