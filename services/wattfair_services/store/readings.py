"""Every reading ever submitted. Many short ones that came together are a block, and the others are rows."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np
from sqlalchemy import ColumnElement, Connection, select, text

from wattfair.market.arrays import Ints
from wattfair.market.blocks import pack, split_where_changing, unpack
from wattfair.metering.energy import SOURCES_BY_RISING_RANK, Measure
from wattfair.metering.submissions import INTERVAL, KINDS, ROW, Readings
from wattfair_schemas.readings import Source
from wattfair_services.store.database import in_chunks, insert_many
from wattfair_services.store.lookups import (
    AnySelect,
    by_index,
    by_market,
    by_partial_index,
    for_each,
    for_keys,
    highest,
    lowest,
)
from wattfair_services.store.registry import Market
from wattfair_services.store.rosters import roster_of
from wattfair_services.store.tables import (
    IS_LONG,
    IS_ROW,
    SHARD_SIZE,
    SHORT_SECONDS,
    reading_blocks,
    readings,
    submissions,
)

Meters = dict[str, list[Measure]]
_Key = ColumnElement[Any]
_Line = tuple[int, int, str, Measure]

DAY = 86_400
FEWEST_IN_A_BLOCK = 8
_COLUMNS = ("kind", "starts_at", "ends_at", "in_micro_kwh", "out_micro_kwh", "source")


class Stored(NamedTuple):
    """A submission. Each meter has the number of its member, and `names` has every member's name."""

    market: Market
    sequence: int
    source: Source
    readings: Readings
    names: Sequence[str]


def latest_submissions(connection: Connection, markets: Iterable[str]) -> dict[str, int]:
    latest = by_market(
        connection, lambda market: highest(submissions.c.sequence, submissions.c.market == market), markets
    )
    return {market: sequence or 0 for market, sequence in latest.items()}


def sequences_of(connection: Connection, ids: Iterable[tuple[str, str]]) -> dict[tuple[str, str], int]:
    """By market and id, for the submissions that are stored."""
    rows = for_keys(
        connection,
        submissions,
        lambda market, name: select(submissions).where(
            by_index(submissions, market), submissions.c.id == name
        ),
        ids,
    )
    return {(row.market, row.id): row.sequence for row in rows}


def store(connection: Connection, new: Mapping[tuple[str, str], Stored]) -> None:
    """By market and id. The caller holds each market's metering lock."""
    ids = [{"market": market, "id": name, "sequence": each.sequence} for (market, name), each in new.items()]
    insert_many(connection, submissions.insert(), ids)
    blocks, rows = [], []
    for each in new.values():
        shared, in_a_block = (
            {"market": each.market.id, "sequence": each.sequence},
            np.zeros(len(each.readings.meter), bool),
        )
        for lines in _blocks_in(each):
            in_a_block[lines] = True
            own = each.readings.take(lines)
            extent = {
                "starts_at": own.start.min(),
                "ends_at": (own.start + own.seconds).max(),
                "first_meter": own.meter.min(),
                "last_meter": own.meter.max(),
                "shard": own.meter[0] // SHARD_SIZE,
            }
            content = {"source": each.source, "block": pack(np.array([lines, *own]), rising=3)}
            blocks.append(shared | content | {name: int(value) for name, value in extent.items()})
        if len(lines := np.flatnonzero(~in_a_block)):
            own = each.readings.take(lines)
            rows += [
                {
                    **shared,
                    "line": line,
                    "participant": each.names[meter],
                    "is_gross": bool(is_gross),
                    **dict(zip(_COLUMNS, measure, strict=True)),
                }
                for line, is_gross, (meter, measure) in zip(
                    lines.tolist(), own.is_gross.tolist(), own.measures(each.source), strict=True
                )
            ]
    insert_many(connection, reading_blocks.insert(), blocks)
    insert_many(connection, readings.insert(), rows)


def _blocks_in(submission: Stored) -> Iterator[Ints]:
    """The lines of each block. A row inside a slot stays out, so that `with_rows_inside` finds it."""
    own, schedule = submission.readings, submission.market.schedule
    starts_a_slot = (own.start - schedule.first_slot) % schedule.slot_seconds == 0
    lines = np.flatnonzero(
        ((own.kind == INTERVAL) & (own.seconds <= DAY)) | ((own.kind == ROW) & starts_a_slot)
    )
    place = own.start[lines] // DAY * 2**32 + own.meter[lines] // SHARD_SIZE
    order = np.argsort(place, kind="stable")
    return (
        lines[order[run]]
        for run in split_where_changing(place[order])
        if run.stop - run.start >= FEWEST_IN_A_BLOCK
    )


def load_submission(connection: Connection, market: Market, sequence: int) -> Stored:
    roster, source = roster_of(connection, market.id), "operator"
    tables = [np.zeros((1 + len(Readings._fields), 0), dtype=np.int64)]
    for row in connection.execute(
        select(reading_blocks).where(
            by_index(reading_blocks, market.id), reading_blocks.c.sequence == sequence
        )
    ):
        source = row.source
        tables.append(unpack(row.block, len(tables[0])))
    if rows := connection.execute(
        select(readings).where(readings.c.market == market.id, readings.c.sequence == sequence)
    ).all():
        source = rows[0].source
        tables.append(
            np.transpose(
                [
                    (
                        r.line,
                        roster.number_of[r.participant],
                        r.starts_at,
                        r.ends_at - r.starts_at,
                        KINDS.index(r.kind),
                        r.in_micro_kwh,
                        r.out_micro_kwh,
                        r.is_gross,
                        0,
                        0,
                    )
                    for r in rows
                ]
            )
        )
    table = np.hstack(tables)
    return Stored(
        market, sequence, cast(Source, source), Readings(*table[1:, np.argsort(table[0])]), roster.names
    )


def with_rows_inside(
    connection: Connection, slots: Iterable[tuple[str, int, int]]
) -> dict[tuple[str, int], set[str]]:
    """For each market, slot's start and slot's end: the meters that have a row after that start."""
    r, found = readings.c, defaultdict(set)
    for market, slot, name in for_keys(
        connection,
        readings,
        lambda market, start, end: select(r.market, start.label("slot"), r.participant).where(
            by_partial_index(readings, market), text(IS_ROW), r.ends_at > start, r.ends_at < end
        ),
        slots,
    ):
        found[market, slot].add(name)
    return found


def load_readings(
    connection: Connection, market: str, periods: dict[str, range], up_to: int | None = None
) -> Meters:
    """Each meter's readings that touch its period, and the registers just outside it, as they arrived.

    `up_to` leaves out the submissions after that one.
    """
    names_by_period = defaultdict(list)
    for name, period in periods.items():
        names_by_period[period].append(name)
    meters: Meters = {name: [] for name in periods}
    for period, names in names_by_period.items():
        lines = [
            line for chunk in in_chunks(names) for line in _rows(connection, market, chunk, period, up_to)
        ]
        lines += _in_blocks(connection, market, names, period, up_to)
        for *_, name, line in sorted(lines):
            meters[name].append(line)
    return meters


def _in_blocks(
    connection: Connection, market: str, names: list[str], period: range, up_to: int | None
) -> Iterator[_Line]:
    roster, b = roster_of(connection, market), reading_blocks.c
    numbers = roster.numbers(names)
    # A block's readings start within a day, and last a day at most.
    query = select(b.sequence, b.source, b.block).where(
        b.market == market,
        b.starts_at.between(period.start - 2 * DAY, period.stop),
        b.ends_at >= period.start,
        b.first_meter <= int(numbers.max()),
        b.last_meter >= int(numbers.min()),
        b.sequence + 0 <= (2**62 if up_to is None else up_to),
    )
    is_wanted = np.bincount(numbers, minlength=len(roster)) > 0
    for sequence, source, block in for_each(
        connection,
        reading_blocks,
        lambda shard: query.where(b.shard == shard),
        (numbers // SHARD_SIZE).tolist(),
    ):
        lines, *columns = unpack(block, 1 + len(Readings._fields))
        own = Readings(*columns)
        starts_in_time = own.start + (own.seconds > 0) <= period.stop
        kept = is_wanted[own.meter] & (own.start + own.seconds >= period.start) & starts_in_time
        for line, (meter, measure) in zip(lines[kept].tolist(), own.take(kept).measures(source), strict=True):
            yield sequence, line, roster.names[meter], measure


def _rows(
    connection: Connection, market: str, names: list[str], period: range, up_to: int | None
) -> Iterable[_Line]:
    r, other = readings.c, readings.alias()
    wanted = select(r.sequence, r.line, r.participant, *(r[name] for name in _COLUMNS))
    registers = by_index(other, market) & (other.c.kind == "register")
    if up_to is not None:
        # With a bare column, SQLite would read every earlier submission through the primary key.
        wanted = wanted.where(r.sequence + 0 <= up_to)
        registers &= other.c.sequence + 0 <= up_to
    # An interval that ends after this, and yet touches the period, is a long one.
    horizon = period.stop + SHORT_SECONDS

    def own(name: _Key, source: _Key, kind: _Key | str) -> AnySelect:
        return wanted.where(
            by_index(readings, market), r.participant == name, r.source == source, r.kind == kind
        )

    def instants(name: _Key, source: _Key, kind: _Key) -> AnySelect:
        return own(name, source, kind).where(r.ends_at.between(period.start, period.stop))

    def intervals(name: _Key, source: _Key) -> AnySelect:
        return own(name, source, "interval").where(
            r.ends_at.between(period.start, horizon), r.starts_at < period.stop
        )

    def long_intervals(name: _Key) -> AnySelect:
        is_long = by_partial_index(readings, market) & text(IS_LONG)
        return wanted.where(is_long, r.participant == name, r.ends_at > horizon, r.starts_at < period.stop)

    def register_at(nearest: AnySelect, name: _Key, source: _Key) -> AnySelect:
        edge = nearest.where(registers, other.c.participant == name, other.c.source == source)
        return own(name, source, "register").where(
            r.ends_at == edge.correlate_except(other).scalar_subquery()
        )

    before = highest(other.c.ends_at, other.c.ends_at < period.start)
    after = lowest(other.c.ends_at, other.c.ends_at > period.stop)
    for rows in (
        for_each(connection, readings, instants, names, SOURCES_BY_RISING_RANK, ("row", "register")),
        for_each(connection, readings, intervals, names, SOURCES_BY_RISING_RANK),
        for_each(connection, readings, long_intervals, names),
        for_each(connection, readings, partial(register_at, before), names, SOURCES_BY_RISING_RANK),
        for_each(connection, readings, partial(register_at, after), names, SOURCES_BY_RISING_RANK),
    ):
        for sequence, line, name, *values in rows:
            yield sequence, line, name, Measure(*values)
