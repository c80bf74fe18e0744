"""Decide what each column of a meter table is for."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from wattfair.market.errors import InputError
from wattfair.readers.meters import vocabulary
from wattfair.readers.meters.layouts import Layout
from wattfair.readers.meters.quality import is_quality_column
from wattfair.readers.meters.vocabulary import Direction, is_not_energy, meaning_of, unit_in
from wattfair.readers.tables.header import Header, TimeColumns
from wattfair.readers.tables.numbers import is_number
from wattfair.readers.tables.options import ReadOptions
from wattfair.readers.tables.stamps import is_clock, parse_clock, plain_letters, split_range
from wattfair.readers.tables.words import TOTAL, mentions, words_of

DIRECTIONS: tuple[Direction, ...] = ("import", "export", "net")
FEWEST_CLOCK_COLUMNS = 12
# Directions, and whether they are measured at the grid, that give a home's net energy. The best come first.
_WAYS_TO_NET: list[list[tuple[Direction, bool]]] = [
    [("import", True), ("export", True)],
    [("import", False), ("export", False)],
    [("import", False), ("export", True)],
    [("import", True), ("export", False)],
    [("net", True)],
    [("import", True)],
    [("import", False)],
    [("export", True)],
    [("export", False)],
]


class Use(NamedTuple):
    """What to do with one column or label. `participant` is set where each home has its own columns."""

    direction: Direction
    participant: str | None = None
    is_gross: bool = False


@dataclass(frozen=True)
class Columns:
    """With a `label` column, or `clocks`, each row's label gives the direction and `values` has no uses."""

    time: TimeColumns
    values: dict[int, Use | None]
    participant: int | None
    label: int | None
    unit: int | None
    qualities: Sequence[int]
    clocks: Sequence[str] = ()


def assign_columns(header: Header, time: TimeColumns, layout: Layout, options: ReadOptions) -> Columns:
    names = header.names
    free = [column for column in range(len(names)) if column not in time.used]
    by_clock = [column for column in free if is_clock(names[column])]
    if len(by_clock) < FEWEST_CLOCK_COLUMNS:
        by_clock = []
    given = {c: Use(direction) for direction in DIRECTIONS for c in header.chosen(options, direction)}
    free = [column for column in free if column not in by_clock and column not in given]

    unit = next((c for c in free[:30] if header.holds(c, vocabulary.is_unit)), None)
    label = next(
        iter(header.chosen(options, "label") or [c for c in free[:30] if _holds_labels(header, c, layout)]),
        None,
    )
    free = [column for column in free if column not in (unit, label)]
    qualities = [c for c in free if is_quality_column(names[c], header.cells(c))]
    free = sorted(set(free) - set(qualities))
    participant = next(
        iter(header.chosen(options, "participant") or _participant_columns(header, free, time)), None
    )
    if by_clock:
        time = replace(
            time, clock=None, end=None, marks="start" if _starts_at_midnight(names[by_clock[0]]) else "end"
        )
        return Columns(
            time,
            dict.fromkeys(by_clock),
            participant,
            label,
            unit,
            qualities,
            _clocks([names[c] for c in by_clock]),
        )
    if given:
        return Columns(time, dict(given), participant, None, unit, qualities)
    if uses := _by_owner(header, layout):
        return Columns(time, dict(uses), None, None, unit, qualities)
    if layout.participant_row and participant is None and sum(map(bool, map(layout.direction_of, names))) > 1:
        raise InputError(
            f"{header.sheet.place}: it looks like {layout.name}, but no row {layout.participant_row!r} "
            "above the header says whose each column is"
        )

    numeric = [c for c in free if c != participant and _holds_energy(header, c)]
    amounts = [
        c
        for c in numeric
        if unit_in(names[c]) or mentions(names[c], vocabulary.VALUE) or meaning_of(names[c]).direction
    ] or numeric
    if label is not None and len(amounts) == 1:
        return Columns(time, {amounts[0]: None}, participant, label, unit, qualities)
    uses = _by_name(
        header, numeric if layout.import_ else amounts, layout, has_participant=participant is not None
    )
    # Beside exports, a column that was not understood is very likely the imports.
    lacks_imports = len(uses) < len(numeric) and all(use.direction == "export" for use in uses.values())
    if not uses or (lacks_imports and not layout.import_):
        raise InputError(
            f"{header.sheet.place}: cannot tell which of {header.listing()} hold the energy; name them with "
            "--column import=NAME and --column export=NAME, or --column net=NAME"
        )
    return Columns(time, dict(uses), participant, None, unit, qualities)


def _holds_labels(header: Header, column: int, layout: Layout) -> bool:
    if any(mentions(header.names[column], words) for words in vocabulary.PARTICIPANT[:2]):
        return False
    return any(layout.direction_of(cell) or meaning_of(cell).direction for cell in set(header.cells(column)))


def _holds_energy(header: Header, column: int) -> bool:
    name = header.names[column]
    if is_not_energy(name) or not words_of(name):
        return False
    if meaning_of(name).direction and unit_in(name):
        return True
    return header.holds(column, is_number) or (not header.cells(column) and bool(meaning_of(name).direction))


def _participant_columns(header: Header, free: list[int], time: TimeColumns) -> list[int]:
    def names_meters(column: int) -> bool:
        name, cells = header.names[column], header.cells(column)
        if unit_in(name) or meaning_of(name).direction or any(word.isdecimal() for word in words_of(name)):
            return False
        if mentions(name, vocabulary.PARTICIPANT[0]):
            return True
        stamps = {tuple(row[c] for c in time.used if c < len(row)) for row in header.sample}
        # A new value on every row, at a new time on every row, is a row number or a reading.
        counts_rows = len(set(cells)) == len(stamps) == len(header.sample) > 2
        has_fractions = any(is_number(cell) and not cell.isdecimal() for cell in cells)
        return bool(cells) and not (
            counts_rows or has_fractions or vocabulary.CUMULATIVE.search(plain_letters(name))
        )

    return [
        c
        for words in vocabulary.PARTICIPANT
        for c in free[:30]
        if mentions(header.names[c], words) and names_meters(c)
    ]


def _starts_at_midnight(name: str) -> bool:
    clock = parse_clock(split_range(name)[0])
    return clock is not None and clock.seconds == 0


def _clocks(names: list[str]) -> list[str]:
    return [*names[:-1], "24:00" if _starts_at_midnight(names[-1]) else names[-1]]


def owners_of(header: Header, layout: Layout) -> dict[int, str]:
    """Each column's participant, where the layout says how to find it. Totals have none."""
    if pattern := layout.participant_in_name:
        matches = (pattern.search(plain_letters(name)) for name in header.names)
        return {column: match[1] for column, match in enumerate(matches) if match}
    rows = (
        [(c, cell) for c, cell in enumerate(row[: len(header.names)]) if cell] for row in header.title_rows
    )
    owners = next((row for row in rows if row and "".join(words_of(row[0][1])) == layout.participant_row), [])
    return {column: owner for column, owner in owners[1:] if not TOTAL.fullmatch(plain_letters(owner))}


def _by_owner(header: Header, layout: Layout) -> dict[int, Use]:
    return {
        column: Use(direction, owner)
        for column, owner in owners_of(header, layout).items()
        if (direction := layout.direction_of(header.names[column]))
    }


def _by_name(header: Header, columns: list[int], layout: Layout, *, has_participant: bool) -> dict[int, Use]:
    names = [header.names[column] for column in columns]
    chosen = choose(names, layout, may_name_homes=not has_participant)
    if chosen or any(meaning_of(name).direction for name in names):
        return {columns[index]: use for index, use in chosen.items()}
    if len(columns) == 1:
        titled = {
            meaning_of(cell).direction for row in header.title_rows for cell in row if len(words_of(cell)) < 3
        }
        return {columns[0]: Use("export" if titled - {None} == {"export"} else "net")}
    homes = {
        c: Use("net", vocabulary.without_meaning(header.names[c]))
        for c in columns
        if not TOTAL.search(plain_letters(header.names[c]))
    }
    return {} if has_participant or any(meaning_of(header.names[c]).is_tariff_share for c in homes) else homes


def choose(names: Sequence[str], layout: Layout, *, may_name_homes: bool = False) -> dict[int, Use]:
    """Which columns or labels to add up, so that no energy counts twice. Empty if that is unclear."""
    if layout.import_:
        return {
            i: Use(direction, None, layout.gross)
            for i, name in enumerate(names)
            if (direction := layout.direction_of(name))
        }
    directed = [i for i, name in enumerate(names) if meaning_of(name).direction and not is_not_energy(name)]
    homes = defaultdict(list)
    for index in directed:
        meaning = meaning_of(names[index])
        homes[() if meaning.is_tariff_share else meaning.rest].append(index)
    senses = [meaning_of(names[index])[:2] for rest, own in homes.items() if rest for index in own]
    # Homes have like columns. Beside an unnamed column, unless it is their total, the others are its parts.
    only_totals = all(TOTAL.search(plain_letters(names[index])) for index in homes.get((), []))
    if may_name_homes and only_totals and len(set(senses)) < len(senses):
        chosen = [_for_one_home(names, own) for rest, own in homes.items() if rest]
        return {
            index: Use(direction, vocabulary.without_meaning(names[min(own)]), _has_generation(names, own))
            for own in (chosen if all(chosen) else [])
            for index, direction in own.items()
        }
    only = _for_one_home(names, directed)
    return {index: Use(direction, None, _has_generation(names, only)) for index, direction in only.items()}


def _has_generation(names: Sequence[str], chosen: dict[int, Direction]) -> bool:
    """Utilities say consumption for import, so only a column of generation shows that values are gross."""
    return any(meaning_of(names[index])[:2] == ("export", False) for index in chosen)


def _for_one_home(names: Sequence[str], indexes: list[int]) -> dict[int, Direction]:
    kinds = defaultdict(list)
    for index in indexes:
        kinds[meaning_of(names[index])[:2]].append(index)
    wanted = next((each for each in _WAYS_TO_NET if all(kind in kinds for kind in each)), [])
    parts = [(_without_overlap(names, kinds[kind]), kind[0]) for kind in wanted]
    return {index: way for own, way in parts for index in own} if all(own for own, _ in parts) else {}


def _without_overlap(names: Sequence[str], indexes: list[int]) -> list[int]:
    whole = [index for index in indexes if not meaning_of(names[index]).rest]
    if len(indexes) == 1 or len(whole) == 1:
        return whole or indexes
    return indexes if all(meaning_of(names[index]).is_tariff_share for index in indexes) else []
