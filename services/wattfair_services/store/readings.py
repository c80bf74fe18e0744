"""Every reading ever submitted. Many short ones that came together are a block, and the others are rows."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection, func, select

from wattfair.market.arrays import Ints
from wattfair.market.blocks import pack, split_where_changing, unpack
from wattfair.metering.holds import DAY
from wattfair.metering.submissions import INTERVAL, KINDS, REGISTER, ROW, Readings
from wattfair.metering.wiring import Wiring
from wattfair_services.store.database import insert_many, upsert
from wattfair_services.store.lookups import by_index, by_market, for_keys, highest
from wattfair_services.store.registry import Market
from wattfair_services.store.tables import SHARD_SIZE, reading_blocks, readings, register_kinds, submissions

FEWEST_IN_A_BLOCK = 8
WITHDRAWN, RUN = "withdrawn", "-run"
BLOCK_COLUMNS = 1 + len(Readings._fields)
ROW_COLUMNS = [
    readings.c[name]
    for name in (
        *("sequence", "source", "participant", "kind", "block", "line", "starts_at", "ends_at"),
        *("in_micro_kwh", "out_micro_kwh", "is_gross", "lacks", "is_estimated", "stated_in", "stated_out"),
    )
]


class Stored(NamedTuple):
    """A submission, whose meters go by their numbers."""

    market: Market
    sequence: int
    source: str
    readings: Readings
    wiring: Wiring
    upload: str | None = None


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
    headings, blocks, rows = [], [], []
    for (market, name), each in new.items():
        own, shared = each.readings, {"market": market, "sequence": each.sequence}
        # A register on a slot's boundary closes the slot before it.
        start = own.start - (own.kind == REGISTER)
        time = {"starts_at": int(start.min()), "ends_at": int((start + np.maximum(own.seconds, 1)).max())}
        headings.append(shared | time | {"id": name, "upload": each.upload})
        shared["source"], is_single = each.source, np.ones(len(own.meter), np.bool_)
        for lines in _blocks_in(each):
            is_single[lines] = False
            blocks.append(shared | _block(own.take(lines), lines))
        for lines in _runs_in(own):
            is_single[lines] = False
            [first] = _rows(each, lines[:1])
            run = {
                "ends_at": int(own.start[lines[-1]]),
                "block": pack(np.array([lines, *own.take(lines)]), 7),
            }
            rows.append(shared | first | run | {"kind": first["kind"] + RUN})
        rows += (shared | row for row in _rows(each, np.flatnonzero(is_single)))
    insert_many(connection, submissions.insert(), headings)
    insert_many(connection, reading_blocks.insert(), blocks)
    insert_many(connection, readings.insert(), (row for row in rows if "block" in row))
    insert_many(connection, readings.insert(), (row for row in rows if "block" not in row))
    kinds = {(r["market"], r["source"], r["kind"]) for r in rows if str(r["kind"]).startswith("register")}
    insert_many(
        connection,
        upsert(connection, register_kinds).on_conflict_do_nothing(),
        (
            dict(zip(("market", "source", "kind"), each, strict=True))
            for each in sorted(kinds)
            if each[1] != WITHDRAWN
        ),
    )


def _block(own: Readings, lines: Ints) -> dict[str, Any]:
    extent = {
        "starts_at": own.start.min(),
        "ends_at": (own.start + own.seconds).max(),
        "first_meter": own.meter.min(),
        "last_meter": own.meter.max(),
        "shard": own.meter[0] // SHARD_SIZE,
    }
    return {name: int(value) for name, value in extent.items()} | {
        "block": pack(np.array([lines, *own]), rising=3)
    }


def _rows(submission: Stored, lines: Ints) -> Iterator[dict[str, Any]]:
    table = np.array([lines, *submission.readings.take(lines)]).T.tolist() if len(lines) else ()
    for line, meter, start, seconds, kind, taken, given, is_gross, lacks, is_estimated, *stated in table:
        # A register pairs with others of its direction and quality, and the index finds those by the kind.
        sort = ("", "-export", "-import")[lacks] + "-estimate" * is_estimated
        yield {
            "line": line,
            "participant": submission.wiring.name_of(meter),
            "kind": KINDS[kind] + sort * (kind == REGISTER),
            "starts_at": start,
            "ends_at": start + seconds,
            "in_micro_kwh": taken,
            "out_micro_kwh": given,
            "is_gross": bool(is_gross),
            "lacks": lacks,
            "is_estimated": bool(is_estimated),
            "stated_in": stated[0],
            "stated_out": stated[1],
        }


def _blocks_in(submission: Stored) -> Iterator[Ints]:
    """The lines of each block. A row inside a slot stays out, so that `with_rows_inside` finds it."""
    own, schedule = submission.readings, submission.market.schedule
    starts_a_slot = (own.start - schedule.first_slot) % schedule.slot_seconds == 0
    lines = np.flatnonzero(
        ((own.kind == INTERVAL) & (own.seconds <= DAY)) | ((own.kind == ROW) & starts_a_slot)
    )
    return _alike(lines, own.start[lines] // DAY * 2**32 + own.meter[lines] // SHARD_SIZE)


def _runs_in(own: Readings) -> Iterator[Ints]:
    """The lines of each meter's registers of one sort and day, in the order of time."""
    lines = np.flatnonzero(own.kind == REGISTER)
    lines = lines[np.argsort(own.start[lines], kind="stable")]
    sort = 6 * own.meter[lines] + 2 * own.lacks[lines] + own.is_estimated[lines]
    return _alike(lines, own.start[lines] // DAY * 2**32 + sort)


def _alike(lines: Ints, place: Ints) -> Iterator[Ints]:
    if len(lines) >= FEWEST_IN_A_BLOCK:
        order = np.argsort(place, kind="stable")
        runs = split_where_changing(place[order])
        yield from (lines[order[run]] for run in runs if run.stop - run.start >= FEWEST_IN_A_BLOCK)


def block_as_table(sequence: int, source: str, block: bytes) -> Ints:
    """The submission's number, 1 for the operator's, the line, and the columns of `Readings`."""
    table = unpack(block, 2 + BLOCK_COLUMNS)
    table[2:], table[0], table[1] = table[:-2].copy(), sequence, source == "operator"
    return table


def rows_as_table(rows: Iterable[Any], wiring: Wiring) -> Ints:
    """As `block_as_table`, for rows with the `ROW_COLUMNS`."""
    runs, singles = [], []
    for sequence, source, name, kind, block, line, start, end, *values in rows:
        if block:
            runs.append(block_as_table(sequence, source, block))
        else:
            what = (wiring.number_of(name), start, end - start, KINDS.index(kind.partition("-")[0]))
            singles.append((sequence, source == "operator", line, *what, *values))
    return np.hstack([np.array(singles, np.int64).reshape(-1, 2 + BLOCK_COLUMNS).T, *runs])


def load_submission(connection: Connection, market: Market, sequence: int, wiring: Wiring) -> Stored:
    b, r = reading_blocks.c, readings.c
    blocks = connection.execute(
        select(b.sequence, b.source, b.block).where(
            by_index(reading_blocks, market.id), b.sequence == sequence
        )
    ).all()
    rows = connection.execute(select(*ROW_COLUMNS).where(r.market == market.id, r.sequence == sequence)).all()
    table = np.hstack([rows_as_table(rows, wiring), *(block_as_table(*each) for each in blocks)])
    source = next((each.source for each in (*blocks, *rows)), "operator")
    return Stored(market, sequence, source, Readings(*table[3:, np.argsort(table[2])]), wiring)


def widen_time(connection: Connection, market: str, sequence: int, time: range) -> None:
    """Note that a submission bore on this time too, as registers do on the time since those before."""
    s = submissions.c
    own = (s.market == market) & (s.sequence == sequence)
    start, end = connection.execute(select(s.starts_at, s.ends_at).where(own)).one()
    if start is None or time.start < start or time.stop > end:
        wider = {"starts_at": min(start or time.start, time.start), "ends_at": max(end or 0, time.stop)}
        connection.execute(submissions.update().where(own).values(wider))


def time_with_readings(connection: Connection, market: str, period: range) -> range:
    """From the first to the last time in the period that any submission bore on, withdrawn or not."""
    s = submissions.c
    start, end = connection.execute(
        select(func.min(s.starts_at), func.max(s.ends_at)).where(
            s.market == market, s.starts_at < period.stop, s.ends_at > period.start
        )
    ).one()
    return range(0) if start is None else range(max(start, period.start), min(end, period.stop))
