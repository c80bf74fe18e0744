"""Members and their meters, from the spreadsheet that a treasurer already keeps."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from pydantic import ValidationError

from wattfair.market.book_input import is_name
from wattfair.market.errors import InputError
from wattfair.readers.member_sheet.cells import DATES, Cells, Sheet, is_month_first
from wattfair.readers.member_sheet.columns import NAMING, OF_METERS, roles_of
from wattfair.readers.member_sheet.rows import SheetRow, Table, find_table
from wattfair.readers.tables.options import Findings
from wattfair.readers.tables.stamps import plain_letters
from wattfair.readers.tables.words import TOTAL, words_of
from wattfair_schemas.base import field_and_cause
from wattfair_schemas.limits import MAX_MEMBERS_PER_FILE
from wattfair_schemas.members import NewMeter, NewParticipant

MOST_ROWS = 10 * MAX_MEMBERS_PER_FILE
_NEVER = datetime.max.replace(tzinfo=UTC)


class MemberSheet(NamedTuple):
    """A member has only those fields set that the sheet gives."""

    members: list[NewParticipant]
    meters: list[NewMeter]


class _Given(NamedTuple):
    value: Any
    cells: Cells
    role: str


def read_member_sheet(path: Path, timezone: str, findings: Findings) -> MemberSheet:
    """A member may have several rows, one for each meter. Dates are on the clock of `timezone`."""
    given: dict[str, dict[str, _Given]] = {}
    meters: list[tuple[NewMeter, Cells, int]] = []
    member = None
    for cells in _rows(path, ZoneInfo(timezone), findings):
        fields, is_continued = _fields(cells), not any(cells.written(role) for role in NAMING)
        if (
            is_continued
            and member
            and not fields
            and any(map(cells.text, cells.sheet.roles.get("meter", [])))
        ):
            findings.understand(cells.place("meter"), f"it names no member, and is taken to be {member}'s")
        else:
            member = _id(cells, fields)
        own_meters = list(_meters(cells, member))
        meters += own_meters
        if member in given and not own_meters:
            role, line = given[member]["id"].role, given[member]["id"].cells.row.line
            raise cells.fault(role, f"{cells.written(role)} is on line {line} already")
        _add(given.setdefault(member, {"id": _Given(member, cells, _naming_role(cells))}), fields)
        if len(given) > MAX_MEMBERS_PER_FILE:
            raise InputError(f"{path}: it has more than {MAX_MEMBERS_PER_FILE} members")
    if not given:
        raise InputError(f"{path}: there is no member under the header")
    members = {name: _member(fields) for name, fields in given.items()}
    _refuse_shared_meters(meters, members)
    return MemberSheet(list(members.values()), [meter for meter, _, _ in meters])


def _rows(path: Path, zone: ZoneInfo, findings: Findings) -> list[Cells]:
    table = find_table(path, findings)
    headings, place = [" ".join(cell.split()) for cell in table.header.cells], f"{path}, {table.noun}"
    candidates = roles_of(headings)
    roles = {role: own if role in OF_METERS else own[:1] for role, own in candidates.items()}
    for role, (first, *others) in candidates.items():
        if role not in OF_METERS and any(words_of(headings[c]) == words_of(headings[first]) for c in others):
            raise InputError(f"{place} {table.header.line}: there are two columns {headings[first]}")
    taken = dict(sorted((column, role) for role, own in roles.items() for column in own))
    findings.understand(path, "read " + ", ".join(f"{headings[c]!r} as {role}" for c, role in taken.items()))
    if unused := [heading for column, heading in enumerate(headings) if heading and column not in taken]:
        findings.understand(path, f"not used: {', '.join(repr(heading[:60]) for heading in unused[:40])}")
    if "id" not in roles:
        findings.understand(
            path,
            "it has no column of member numbers, so each id is a code made from the name; "
            "an id can never be erased, so it does not show the name",
        )
    rows = list(_filled_rows(table, place, len(taken), findings))
    dates = (
        row.cells[c] for row in rows for c, role in taken.items() if role in DATES and c < len(row.cells)
    )
    sheet = Sheet(place, headings, roles, zone, is_month_first(dates, zone, path, findings), findings)
    return [Cells(sheet, row) for row in rows]


def _filled_rows(table: Table, place: str, known_columns: int, findings: Findings) -> Iterator[SheetRow]:
    """Without empty rows, repeated headers, totals and footnotes."""
    header, count, follows_gap = list(map(words_of, table.header.cells)), 0, False
    for row in table.rows:
        filled = [cell for cell in row.cells if cell]
        if not filled:
            follows_gap = count > 0
            continue
        is_header = words_of(row.cells[0]) == header[0] and list(map(words_of, row.cells)) == header
        # Three backticks end a table that was pasted from Markdown.
        if is_header or filled == ["```"]:
            continue
        is_total = TOTAL.fullmatch(plain_letters(filled[0]).rstrip(":"))
        is_note = follows_gap and len(filled) == 1 and len(filled[0].split()) > 1
        if known_columns > 1 and (is_total or is_note):
            findings.warn(f"{place} {row.line}", f"{filled[0][:40]!r} is no member, and is passed over")
            continue
        if any(row.cells[len(header) :]):
            raise InputError(f"{place} {row.line}: it has more values than the header has names")
        if (count := count + 1) > MOST_ROWS:
            raise InputError(f"{place} {row.line}: a file takes up to {MAX_MEMBERS_PER_FILE} members")
        follows_gap = False
        yield row


def _naming_role(cells: Cells) -> str:
    roles = [role for role in NAMING if role in cells.sheet.roles]
    return "id" if "id" in roles else next(filter(cells.text, roles), roles[0])


def _id(cells: Cells, fields: dict[str, _Given]) -> str:
    if "id" not in cells.sheet.roles and "name" in fields:
        # The same name gets the same id, so that a sheet can be imported again.
        return "m-" + hashlib.sha256(fields["name"].value.casefold().encode()).hexdigest()[:8]
    if not (name := cells.identifier("id")):
        raise cells.fault(_naming_role(cells), "the value is missing")
    if not is_name(name) or name in (".", ".."):
        raise cells.fault("id", "use 1 to 64 characters, with no control character")
    return name


def _fields(cells: Cells) -> dict[str, _Given]:
    """By their paths in a `NewParticipant`."""

    def joined(*roles: str) -> str | None:
        return " ".join(filter(None, map(cells.text, roles))) or None

    both = re.fullmatch(r"(?:(\S*\d(?: \d\d| ?[A-Z]{2})?) )?(.*)", cells.text("postcode and town") or "")
    postcode, town = both.groups() if both else (None, None)
    leaving = "last day" if cells.text("last day") else "left"
    found = {
        "name": (cells.text("name") or joined("first name", "last name") or cells.text("company"), "name"),
        "email": (cells.text("email"), "email"),
        "address.street": (joined("street", "house number"), "street"),
        "address.postcode": (cells.postcode() or postcode, "postcode"),
        "address.town": (cells.text("town") or town or None, "town"),
        "address.country": (cells.text("country"), "country"),
        "iban": (cells.text("iban"), "iban"),
        "mandate.id": ((cells.identifier("mandate id") and cells.text("mandate id")) or None, "mandate id"),
        "mandate.signed_on": (cells.day("mandate date"), "mandate date"),
        "tax_id": (cells.text("tax id"), "tax id"),
        "vat_id": (cells.text("vat id"), "vat id"),
        "vat": (cells.vat(), "vat"),
        "joined_at": (cells.moment("joined"), "joined"),
        "left_at": (_end(cells, leaving, days_later=int(leaving == "last day")), leaving),
        "max_kw": (cells.kw("max kW"), "max kW"),
        "tariff.retail": (cells.price("retail"), "retail"),
        "tariff.feed_in": (cells.price("feed-in"), "feed-in"),
    }
    return {field: _Given(value, cells, role) for field, (value, role) in found.items() if value is not None}


def _end(cells: Cells, role: str | int, days_later: int = 0) -> datetime | None:
    """An end is exclusive, which a date alone does not show."""
    end = cells.moment(role, days_later)
    if (
        end
        and end < _NEVER - timedelta(2)
        and not any((local := end.astimezone(cells.sheet.zone)).timetuple()[3:6])
    ):
        fact = f"billing ends at {local.isoformat()}, so {local.date() - timedelta(1)} is the last day billed"
        if (following := local.date() + timedelta(1)).day == 1 and not days_later:
            cells.sheet.findings.warn(
                cells.place(role), f"{fact}; to bill the whole month, write {following}"
            )
        else:
            cells.sheet.findings.understand(cells.place(role), fact)
    return end


def _add(known: dict[str, _Given], fields: dict[str, _Given]) -> None:
    for field, new in fields.items():
        if (old := known.setdefault(field, new)).value != new.value:
            raise new.cells.fault(
                new.role,
                f"line {old.cells.row.line} says otherwise of this member; "
                "if they are two, give each its own number",
            )


def _member(fields: dict[str, _Given]) -> NewParticipant:
    needs = (
        ("mandate.id", "mandate.signed_on", "the date on which the mandate was signed"),
        ("mandate.signed_on", "mandate.id", "the mandate's id"),
        ("tariff.feed_in", "tariff.retail", "the member's retail price"),
    )
    for field, other, what in needs:
        if field in fields and other not in fields:
            raise fields[field].cells.fault(fields[field].role, f"it needs {what} as well")
    if "joined_at" in fields and (left := fields.get("left_at")) and left.value <= fields["joined_at"].value:
        raise left.cells.fault(left.role, "the member must leave after it joins")
    body: dict[str, Any] = {}
    for field, given in fields.items():
        group, _, name = field.rpartition(".")
        (body.setdefault(group, {}) if group else body)[name] = given.value
    try:
        return NewParticipant.model_validate(body)
    except ValidationError as error:
        field, cause = field_and_cause(error.errors()[0])
        given = fields.get(field, fields["id"])
        raise given.cells.fault(given.role, cause) from None


def _meters(cells: Cells, member: str) -> Iterator[tuple[NewMeter, Cells, int]]:
    columns = cells.sheet.roles.get("meter", [])

    def own(role: str, column: int) -> int | None:
        """A lone column of dates at the end is every meter's. Otherwise each follows its meter's."""
        dates = cells.sheet.roles.get(role, [])
        if len(dates) == 1 and not columns[0] < dates[0] < columns[-1]:
            return dates[0]
        following = min((each for each in columns if each > column), default=len(cells.sheet.headings))
        return next((each for each in dates if column < each < following), None)

    for column in columns:
        for meter in cells.meter_ids(column):
            since, until = own("meter from", column), own("meter until", column)
            times = {
                "from": None if since is None else cells.moment(since),
                "until": None if until is None else _end(cells, until),
            }
            try:
                body = {"id": meter, "participant": member} | {name: at for name, at in times.items() if at}
                yield NewMeter.model_validate(body), cells, column
            except ValidationError as error:
                field, cause = field_and_cause(error.errors()[0])
                raise cells.fault({"id": column, "from": since}.get(field, until) or column, cause) from None


def _refuse_shared_meters(
    meters: list[tuple[NewMeter, Cells, int]], members: dict[str, NewParticipant]
) -> None:
    entries = defaultdict(list)
    for meter, cells, column in meters:
        member = members[meter.participant]
        until = min(meter.until or _NEVER, member.left_at or _NEVER)
        entries[meter.id].append((until, meter.since or member.joined_at, cells, column))
    for name, own in entries.items():
        for (until, _, earlier, _), (_, since, cells, column) in pairwise(
            sorted(own, key=lambda each: each[0])
        ):
            # A member without a date joins now, or when the import says.
            if until == _NEVER or (since and since < until):
                raise cells.fault(
                    column,
                    f"{name} is on line {earlier.row.line} for the same time; say when it changed hands",
                )
