"""A replay's members as the files that the gateway takes, since a request for each would take seconds."""

import csv
import io
from pathlib import Path

from wattfair.readers.tables.table import rows_in

COLUMN = "participant"


def member_file(names: list[str]) -> bytes | None:
    """None if a name would not be read back as it is, such as the header's own word."""
    text = io.StringIO()
    csv.writer(text, quoting=csv.QUOTE_ALL).writerows([name] for name in (COLUMN, *names))
    read_back = [row.cells[COLUMN] for row in rows_in(text.getvalue(), Path(), (COLUMN,))]
    # With the mark in front, nobody has to guess the encoding.
    return text.getvalue().encode("utf-8-sig") if read_back == names else None
