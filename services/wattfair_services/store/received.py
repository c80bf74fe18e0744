"""Look up the stored readings that bear on a stretch of time."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from sqlalchemy import ColumnElement, Connection, func, select, text

from wattfair.market.arrays import Ints
from wattfair.market.roster import END_OF_TIME
from wattfair.metering.energy import SOURCES_BY_RISING_RANK
from wattfair.metering.holds import DAY
from wattfair.metering.registers import REACH
from wattfair.metering.spans import Received
from wattfair.metering.submissions import REGISTER, Readings
from wattfair.metering.wiring import Wiring
from wattfair_services.store.database import in_chunks
from wattfair_services.store.lookups import AnySelect, by_index, by_partial_index, for_each, for_keys
from wattfair_services.store.readings import (
    FEWEST_IN_A_BLOCK,
    ROW_COLUMNS,
    RUN,
    WITHDRAWN,
    block_as_table,
    rows_as_table,
)
from wattfair_services.store.tables import (
    IS_LONG,
    IS_ROW,
    SHARD_SIZE,
    SHORT_SECONDS,
    reading_blocks,
    readings,
    register_kinds,
)

_Key = ColumnElement[Any]
# A new register can change which are misread within its reach, and those depend on others within theirs.
MANY_NEIGHBOURS = 2 * REACH + 10
QUARTER_HOURS_A_DAY = 96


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


class Archive:
    """One market's readings, but for the withdrawn. `up_to` leaves out the submissions after that one."""

    def __init__(self, connection: Connection, market: str, wiring: Wiring, up_to: int | None = None) -> None:
        self._connection, self._market, self._wiring, self._up_to = connection, market, wiring, up_to
        k = register_kinds.c
        self._register_kinds = connection.execute(select(k.source, k.kind).where(k.market == market)).all()

    def intervals(self, meters: Ints, period: range) -> Received:
        """Those that touch the period, and rows at its end."""
        rows = (row for names in in_chunks(self._names(meters)) for row in self._interval_rows(names, period))
        return _received([rows_as_table(rows, self._wiring), *self._in_blocks(meters, period)])

    def registers(self, meters: Ints, period: range, *, many_neighbours: bool = False) -> Received:
        """Those in the period, and on each side of it the nearest one or `MANY_NEIGHBOURS` at least."""
        tables, wanted = [rows_as_table((), self._wiring)], MANY_NEIGHBOURS if many_neighbours else 1
        for names in in_chunks(self._names(meters)) if self._register_kinds else ():
            for source, kind in self._register_kinds:
                if kind.endswith(RUN) and many_neighbours:
                    tables.append(self._many_in_runs(names, period, source, kind))
                else:
                    rows = self._register_rows(names, period, source, kind, wanted)
                    tables.append(rows_as_table(rows, self._wiring))
        return _received(tables)

    def _names(self, meters: Ints) -> Iterator[str]:
        return map(self._wiring.name_of, meters.tolist())

    def _is_early(self, sequence: _Key) -> list[ColumnElement[bool]]:
        # With a bare column, SQLite would read every earlier submission through the primary key.
        return [] if self._up_to is None else [sequence + 0 <= self._up_to]

    def _in_blocks(self, meters: Ints, period: range) -> Iterator[Ints]:
        b = reading_blocks.c
        # A block's readings start within a day, and last a day at most.
        query = select(b.sequence, b.source, b.block).where(
            b.market == self._market,
            b.starts_at.between(period.start - 2 * DAY, period.stop),
            b.ends_at >= period.start,
            b.first_meter <= int(meters.max()),
            b.last_meter >= int(meters.min()),
            b.source != WITHDRAWN,
            *self._is_early(b.sequence),
        )
        shards, shard_of = np.unique(meters // SHARD_SIZE, return_inverse=True)
        is_wanted = np.zeros((len(shards), SHARD_SIZE), np.bool_)
        is_wanted[shard_of, meters % SHARD_SIZE] = True
        for row in for_each(
            self._connection, reading_blocks, lambda shard: query.where(b.shard == shard), shards.tolist()
        ):
            own = Readings(*(table := block_as_table(*row))[3:])
            in_time = (own.start + own.seconds >= period.start) & (own.start < period.stop)
            yield table[
                :,
                in_time & is_wanted[shards.searchsorted(own.meter[0] // SHARD_SIZE), own.meter % SHARD_SIZE],
            ]

    def _own(self, name: _Key, source: _Key | str, kind: str) -> AnySelect:
        r = readings.c
        return select(*ROW_COLUMNS).where(
            by_index(readings, self._market),
            r.participant == name,
            r.source == source,
            r.kind == kind,
            *self._is_early(r.sequence),
        )

    def _interval_rows(self, names: list[str], period: range) -> Iterator[Any]:
        r, connection = readings.c, self._connection
        # An interval that ends after this, and yet touches the period, is a long one.
        horizon = period.stop + SHORT_SECONDS

        def short(name: _Key, source: _Key, kind: Any) -> AnySelect:
            in_time = r.ends_at.between(period.start, horizon), r.starts_at < period.stop
            return self._own(name, source, kind).where(*in_time)

        def long(name: _Key) -> AnySelect:
            is_long = by_partial_index(readings, self._market) & text(IS_LONG) & (r.kind == "interval")
            return select(*ROW_COLUMNS).where(
                is_long,
                r.participant == name,
                r.ends_at > horizon,
                r.starts_at < period.stop,
                r.source != WITHDRAWN,
                *self._is_early(r.sequence),
            )

        yield from for_each(connection, readings, short, names, SOURCES_BY_RISING_RANK, ("row", "interval"))
        yield from for_each(connection, readings, long, names)

    def _register_rows(
        self, names: list[str], period: range, source: str, kind: str, beyond: int
    ) -> Sequence[Any]:
        """With the rows of `beyond` more times on each side."""
        other = readings.alias()
        time = other.c.ends_at

        def around(name: _Key) -> AnySelect:
            alike = select(time).where(
                by_index(other, self._market),
                other.c.participant == name,
                other.c.source == source,
                other.c.kind == kind,
                *self._is_early(other.c.sequence),
            )
            first, last = (
                (side.distinct() if beyond > 1 else side)
                .offset(beyond - 1)
                .limit(1)
                .correlate_except(other)
                .scalar_subquery()
                for side in (
                    alike.where(time < period.start).order_by(time.desc()),
                    alike.where(time > period.stop).order_by(time),
                )
            )
            # A run is found by its end, and others that end later on its day may correct it.
            end = func.coalesce(last, END_OF_TIME) + DAY * kind.endswith(RUN)
            return self._own(name, source, kind).where(
                readings.c.ends_at.between(func.coalesce(first, 0), end)
            )

        return for_each(self._connection, readings, around, names)

    def _many_in_runs(self, names: list[str], period: range, source: str, kind: str) -> Ints:
        """A few runs hold enough for most meters. Those with shorter runs are looked up again."""
        few = MANY_NEIGHBOURS // QUARTER_HOURS_A_DAY + 2
        rows, tables, again = defaultdict(list), [], []
        for row in self._register_rows(names, period, source, kind, few):
            rows[row.participant].append(row)
        for name, own in rows.items():
            table = rows_as_table(own, self._wiring)
            sides = [
                (np.count_nonzero(times < period.start), np.count_nonzero(times > period.stop))
                for times in (np.unique([row.ends_at for row in own]), np.unique(Readings(*table[3:]).start))
            ]
            if any(runs >= few and times < MANY_NEIGHBOURS for runs, times in zip(*sides, strict=True)):
                again.append(name)
            else:
                tables.append(table)
        more = self._register_rows(again, period, source, kind, MANY_NEIGHBOURS // FEWEST_IN_A_BLOCK + 2)
        return np.hstack([rows_as_table(more, self._wiring), *tables])


def _received(tables: list[Ints]) -> Received:
    table = np.hstack(tables)
    sequence, is_operators, _, *columns = table[:, np.argsort(table[0] << 24 | table[2], kind="stable")]
    return Received(Readings(*columns), sequence, is_operators)


def with_more(received: Received, more: Received | None, *, registers: bool) -> Received:
    """With the registers, or the intervals, of readings that are not stored."""
    if more is None:
        return received
    more = more.take((more.readings.kind == REGISTER) == registers)
    columns = (np.append(*pair) for pair in zip(received.readings, more.readings, strict=True))
    return Received(
        Readings(*columns),
        np.append(received.sequence, more.sequence),
        np.append(received.is_operators, more.is_operators),
    )
