"""Numbers in a table's cells, with either decimal mark and any grouping of thousands."""

import re
from collections.abc import Callable, Iterable

import numpy as np
import polars as pl

from wattfair.market.arrays import Floats
from wattfair.market.errors import InputError
from wattfair.readers.tables.stamps import plain_letters

BLANKS = frozenset({"", "-", "--", "n/a", "na", "nan", "null", "none", "#n/a"})
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_WRITTEN_WITH = {
    mark: re.compile(
        rf"[+-]?(?:[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+|\d*)(?:[{mark}]\d*)?(?:e[+-]?\d+)?", re.ASCII
    )
    for mark, group in ((".", ","), (",", "."))
}


def _tidy(cell: str) -> str:
    written = plain_letters(cell).strip().replace("\u2019", "'")
    if found := re.fullmatch(r"\((.+)\)|([\d.,]+)-", written):
        return f"-{found[1] or found[2]}"
    return written


def _parse(written: str, mark: str) -> float | None:
    if not (_WRITTEN_WITH[mark].fullmatch(written) and re.match(r"[+-]?[.,]?\d", written)):
        return None
    return float(re.sub(rf"[^\de+\-{mark}]", "", written).replace(",", "."))


def is_number(cell: str) -> bool:
    written = re.sub(r"\s*[km]?wh?$", "", _tidy(cell))
    return any(_parse(written, mark) is not None for mark in ".,")


class NumberReader:
    """Learns a file's decimal mark from its values, and then holds all of them to it."""

    def __init__(self, mark: str | None, likely_marks: str, unit: str = "") -> None:
        """Until the mark is known, 1,234 has decimals if its mark is likely. `unit` may follow a value."""
        self.mark = mark
        self._likely_marks = likely_marks
        self._unit = unit.lower()

    def learn(self, cells: Iterable[str]) -> None:
        for written in map(self._bare, cells):
            if self.mark:
                return
            fitting = [mark for mark in ".," if _parse(written, mark) is not None]
            if len(fitting) == 1:
                self.mark = fitting[0]

    def _bare(self, cell: str) -> str:
        return _tidy(cell).removesuffix(self._unit).strip()

    @property
    def reads_plainly(self) -> bool:
        """Whether a value that an ordinary parser accepts is sure to mean what it makes of it."""
        return "." in (self.mark or self._likely_marks)

    def read(self, cells: pl.Series, place: Callable[[int], str]) -> Floats:
        """NaN for a blank. `place` names a row by its index."""
        values = (
            cells.cast(pl.Float64, strict=False) if cells.dtype != pl.String or self.reads_plainly else None
        )
        if values is None or values.null_count() > cells.null_count():
            distinct = cells.drop_nulls().unique(maintain_order=True).to_list()
            self.learn(distinct)
            numbers = [self._one(cell, lambda cell: place(cells.index_of(cell) or 0)) for cell in distinct]
            values = cells.replace_strict(distinct, numbers, default=None, return_dtype=pl.Float64)
        found: Floats = values.to_numpy()
        if np.isinf(found).any():
            row = int(np.argmax(np.isinf(found)))
            raise InputError(f"{place(row)}: {str(cells[row])[:40]!r} is not a finite number")
        return found

    def _one(self, cell: str, place: Callable[[str], str]) -> float:
        written = self._bare(cell)
        if written in BLANKS:
            return np.nan
        if self.mark is None and _EITHER.fullmatch(written) and written[-4] not in self._likely_marks:
            raise InputError(
                f"{place(cell)}: {cell!r} may have decimals or thousands; say which mark is the decimal one "
                "with --decimal , or --decimal ."
            )
        number = _parse(written, self.mark or ("," if "," in written else "."))
        if number is None:
            other_mark = (
                f", with {self.mark!r} as the file's decimal mark (--decimal)"
                if self.mark and is_number(written)
                else ""
            )
            raise InputError(f"{place(cell)}: {cell[:40]!r} is not a finite number{other_mark}")
        return number
