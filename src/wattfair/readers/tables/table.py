"""A small CSV file with fixed column names, as spreadsheets and people save it."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from wattfair.market.errors import InputError

SEPARATORS = ",;\t|"
MOST_TITLE_ROWS = 30
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_THOUSANDS_OR_DECIMALS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")


@dataclass(frozen=True)
class Row:
    path: Path
    line: int
    cells: dict[str, str]
    separator: str

    def fault(self, column: str, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.line}, {column}: {cause}")

    def text(self, column: str) -> str:
        if not self.cells.get(column):
            raise self.fault(column, "the value is missing")
        return self.cells[column]

    def number(self, column: str) -> float:
        written = self.text(column)
        if self.separator != ";" and _THOUSANDS_OR_DECIMALS.fullmatch(written):
            raise self.fault(column, f"{written!r} may have thousands or decimals; write it with a point")
        plain = written.replace(",", ".").replace("\N{MINUS SIGN}", "-")
        if not _NUMBER.fullmatch(plain) or abs(float(plain)) == float("inf"):
            raise self.fault(column, f"{written!r} is not a finite number")
        return float(plain)


def _column_name(cell: str) -> str:
    return re.sub(r"[\s_-]+", "_", cell.strip().lower())


def rows_in(text: str, path: Path, required: Collection[str]) -> Iterator[Row]:
    """The rows under the first line that names the required columns. Empty rows are passed over."""
    separator, header_row, names = _find_header(path, text, required)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    try:
        for raw in islice(reader, header_row + 1, None):
            cells = [cell.strip() for cell in raw]
            # The end of a table that was pasted from Markdown.
            if cells == ["```"]:
                continue
            if any(cells[len(names) :]):
                raise InputError(
                    f"{path}, line {reader.line_num}: it has more values than the header has names"
                )
            # Files that were joined repeat their header.
            if any(cells) and not (
                _column_name(cells[0]) == names[0] and list(map(_column_name, cells)) == names
            ):
                yield Row(path, reader.line_num, dict(zip(names, cells, strict=False)), separator)
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from None


def _find_header(path: Path, text: str, required: Collection[str]) -> tuple[str, int, list[str]]:
    fewest_missing = list(required)
    for separator in SEPARATORS:
        rows = csv.reader(io.StringIO(text[:100_000], newline=""), delimiter=separator, skipinitialspace=True)
        for index, cells in enumerate(islice(rows, MOST_TITLE_ROWS + 1)):
            names = [_column_name(cell) for cell in cells]
            missing = [name for name in required if name not in names]
            if not missing:
                if twice := [name for name in names if name and names.count(name) > 1]:
                    raise InputError(f"{path}, line {rows.line_num}: there are two columns {twice[0]}")
                return separator, index, names
            fewest_missing = min(fewest_missing, missing, key=len)
    raise InputError(f"{path}: no column {', '.join(fewest_missing)}; the header needs {','.join(required)}")
