"""How large the sheets of an ods file become once their repeated rows, cells and spaces are written out."""

from dataclasses import dataclass
from xml.parsers import expat

from wattfair.market.errors import InputError
from wattfair.readers.tables.files import Source, ZipEntry, byte_blocks

_OUTSIDE, _SHEET, _ROW, _CELL = range(4)
_LEVELS = {
    "table:table": _SHEET,
    "table:table-row": _ROW,
    "table:table-cell": _CELL,
    "table:covered-table-cell": _CELL,
}
_VALUES = frozenset(
    ["table:formula", "office:value", "office:value-type"]
    + [f"office:{kind}-value" for kind in ("string", "date", "time", "boolean")]
)


@dataclass
class SheetSize:
    last_column: int = 0
    last_row: int = 0
    characters: int = 0


def sheets_in_ods(workbook: Source, content: ZipEntry) -> list[SheetSize]:
    walk, parser = _Walk(), expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = walk.start, walk.end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = walk.text, _refuse_doctype
    try:
        for block in byte_blocks(content):
            parser.Parse(block)
        parser.Parse(b"", True)
    except InputError:
        raise
    except (expat.ExpatError, LookupError, ValueError) as error:
        raise InputError(f"{workbook}: cannot read it as a workbook: {error}") from None
    return walk.sheets


def _refuse_doctype(*_: object) -> None:
    raise ValueError("it declares a document type")


class _Walk:
    """An empty cell or row takes room only if a value comes after it."""

    def __init__(self) -> None:
        self.sheets: list[SheetSize] = []
        self._level = _OUTSIDE
        self._row = self._column = self._row_copies = self._cell_copies = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "text:s":
            self._count_characters(_repeats(attributes, "text:c"))
        if (level := _LEVELS.get(tag)) is None:
            return
        if level != self._level + 1:
            raise ValueError(f"a {tag} is out of place")
        self._level = level
        if level == _SHEET:
            self.sheets.append(SheetSize())
            self._row = 0
        elif level == _ROW:
            self._row_copies = _repeats(attributes, "table:number-rows-repeated")
            self._row, self._column = self._row + self._row_copies, 0
        else:
            self._start_cell(attributes)

    def end(self, tag: str) -> None:
        if tag in _LEVELS:
            self._level, self._cell_copies = self._level - 1, 0

    def text(self, text: str) -> None:
        self._count_characters(len(text))

    def _start_cell(self, attributes: dict[str, str]) -> None:
        columns = _repeats(attributes, "table:number-columns-repeated")
        self._column += columns
        if values := [attributes[name] for name in attributes.keys() & _VALUES]:
            sheet, self._cell_copies = self.sheets[-1], columns * self._row_copies
            sheet.last_column, sheet.last_row = max(sheet.last_column, self._column), self._row
            self._count_characters(max(map(len, values)))

    def _count_characters(self, count: int) -> None:
        if self._cell_copies:
            self.sheets[-1].characters += count * self._cell_copies


def _repeats(attributes: dict[str, str], name: str) -> int:
    written = attributes.get(name, "1")
    if not written.isdecimal() or len(written) > 18:
        raise ValueError(f"{name} is {written[:20]!r}")
    return max(int(written), 1)
