"""A list of new members."""

from pathlib import Path

from wattfair.market.book_input import is_name
from wattfair.market.errors import InputError
from wattfair.readers.tables.table import rows_in
from wattfair.readers.tables.text import read_text
from wattfair_schemas.limits import MAX_MEMBERS_PER_FILE


def read_members(path: Path) -> list[str]:
    lines: dict[str, int] = {}
    for row in rows_in(read_text(path), path, ("participant",)):
        name = row.text("participant")
        if not is_name(name) or name in (".", ".."):
            raise row.fault("participant", "use 1 to 64 characters, with no control character")
        if name in lines:
            raise row.fault("participant", f"{name} is on line {lines[name]} already")
        if len(lines) == MAX_MEMBERS_PER_FILE:
            raise InputError(f"{path}: it has more than {MAX_MEMBERS_PER_FILE} members")
        lines[name] = row.line
    if not lines:
        raise InputError(f"{path}: there is no member under the header")
    return list(lines)
