"""Tables for the terminal."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

UNLIMITED_WIDTH = 10_000


def print_table(
    title: str, headings: Sequence[str], rows: Iterable[Sequence[str]], total: Sequence[str] | None = None
) -> None:
    """The first column is text and the rest are figures. Cells are never read as markup, nor cut short."""
    table = Table(box=box.SIMPLE, show_footer=total is not None, pad_edge=False)
    for index, heading in enumerate(headings):
        table.add_column(
            Text(heading), Text(total[index] if total else ""), justify="right" if index else "left"
        )
    for row in rows:
        table.add_row(*map(Text, row))
    console = Console(width=UNLIMITED_WIDTH)
    console.print(Text(title, style="bold"))
    console.print(table)
