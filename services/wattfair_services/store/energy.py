"""The energy that settlement has recorded for each member and slot."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from sqlalchemy import Connection, func, select

from wattfair.market.arrays import Floats, Ints
from wattfair.market.blocks import pack, split_where_changing, unpack
from wattfair.market.schedule import same_time_before
from wattfair.metering.member_energy import Cells
from wattfair_services.store.database import insert_many, upsert
from wattfair_services.store.lookups import for_each, for_keys, highest
from wattfair_services.store.registry import Market
from wattfair_services.store.rosters import roster_of
from wattfair_services.store.rounds import RoundKey, rows_of, within
from wattfair_services.store.tables import SHARD_SIZE, energy_blocks

IS_READ, NET, NEXT_REVISION, BOTH_WAYS, IN_DOUBT, STATED_IN, STATED_OUT = _COLUMNS = range(7)
OF_CELLS = [IS_READ, NET, BOTH_WAYS, IN_DOUBT, STATED_IN, STATED_OUT]
"""The columns that `Cells` has too, in its order."""
Tiles = dict[RoundKey, list[tuple[int, bytes]]]
"""Each round's blocks, with their shards."""
_e = energy_blocks.c


class Measured(NamedTuple):
    market: str
    revision: int
    cells: Cells


def record(
    connection: Connection, measured: Iterable[Measured], *, as_correction: bool = False
) -> set[RoundKey]:
    """Keep the highest revision of each cell, and return the rounds that the cells are in.

    A correction also replaces its own revision, and returns only the rounds whose energy it changed.
    """
    changes: dict[tuple[str, int, int], list[tuple[int, Ints]]] = defaultdict(list)
    for market, revision, cells in measured:
        # Backwards, so that the first counts of a cell that is named twice.
        table = np.array(cells)[:, ::-1]
        table = table[:, np.lexsort([table[1] // SHARD_SIZE, table[0]])]
        for run in split_where_changing(table[0], table[1] // SHARD_SIZE):
            slot, member = table[:2, run.start].tolist()
            changes[market, slot, member // SHARD_SIZE].append((revision, table[1:, run]))
    stored = {
        row[:3]: row
        for row in for_keys(
            connection,
            energy_blocks,
            lambda market, slot, shard: select(energy_blocks).where(
                _e.market == market, _e.slot_start == slot, _e.shard == shard
            ),
            changes,
        )
    }
    rows, touched = [], set()
    for key, own in sorted(changes.items()):
        known = stored.get(key)
        tile = _whole_tile(known.block if known else None)
        before = tile[OF_CELLS] if as_correction else None
        for revision, (member, is_read, net, both_ways, *rest) in own:
            is_newer = tile[NEXT_REVISION, member % SHARD_SIZE] <= revision + as_correction
            new = np.array(
                [is_read, net * is_read, np.full_like(net, revision + 1), both_ways * is_read, *rest]
            )
            tile[:, member[is_newer] % SHARD_SIZE] = new[:, is_newer]
        if before is None or (before != tile[OF_CELLS]).any():
            touched.add(RoundKey(*key[:2]))
        block = pack(tile[:, : np.flatnonzero(tile[NEXT_REVISION])[-1] + 1])
        if known is None or block != known.block:
            # The column says how far the bus has brought energy, and a correction runs ahead of that.
            reached = max(known.revision if known else 0, *(0 if as_correction else each for each, _ in own))
            rows.append(
                {"market": key[0], "slot_start": key[1], "shard": key[2], "revision": reached, "block": block}
            )
    insert = upsert(connection, energy_blocks)
    replacing = {"revision": insert.excluded.revision, "block": insert.excluded.block}
    insert_many(
        connection,
        insert.on_conflict_do_update(index_elements=list(energy_blocks.primary_key), set_=replacing),
        rows,
    )
    return touched


def _whole_tile(block: bytes | None) -> Ints:
    tile = np.zeros((len(_COLUMNS), SHARD_SIZE), dtype=np.int64)
    if block:
        known = unpack(block, len(_COLUMNS))
        tile[:, : known.shape[1]] = known
    return tile


def load_tiles(connection: Connection, keys: Iterable[RoundKey]) -> Tiles:
    tiles: Tiles = defaultdict(list)
    for market, slot, shard, _, block in rows_of(connection, energy_blocks, keys):
        tiles[RoundKey(market, slot)].append((shard, block))
    return dict(tiles)


def with_energy(connection: Connection, keys: Iterable[RoundKey]) -> set[RoundKey]:
    query = select(_e.market, _e.slot_start)
    rows = for_keys(
        connection,
        energy_blocks,
        lambda market, slot: query.where(_e.market == market, _e.slot_start == slot),
        keys,
    )
    return set(map(RoundKey._make, rows))


def side_by_side(tiles: Tiles, keys: Sequence[RoundKey], members: int) -> Ints:
    """By the blocks' columns, then by round and by member's number."""
    energy = np.zeros((len(_COLUMNS), len(keys), members), dtype=np.int64)
    for row, key in enumerate(keys):
        for shard, block in tiles.get(key, ()):
            room, known = energy[:, row, shard * SHARD_SIZE :], unpack(block, len(_COLUMNS))
            room[:, : known.shape[1]] = known[:, : room.shape[1]]
    return energy


def net_history(connection: Connection, market: Market, slot: int, days: int, names: Sequence[str]) -> Floats:
    """Net consumption at a slot's time on earlier days: a row for each day, and NaN without a reading."""
    earlier = same_time_before(slot, days, ZoneInfo(market.rules.timezone), market.schedule)
    return net_in(connection, market, earlier, names)


def net_in(connection: Connection, market: Market, slots: Sequence[int], names: Sequence[str]) -> Floats:
    numbers, row_of = (
        roster_of(connection, market.id).numbers(names),
        {slot: n for n, slot in enumerate(slots)},
    )
    order = np.argsort(numbers)
    columns_in = {
        int(numbers[order[run.start]]) // SHARD_SIZE: order[run]
        for run in split_where_changing(numbers[order] // SHARD_SIZE)
    }
    query = select(_e.slot_start, _e.shard, _e.block).where(_e.market == market.id)
    history = np.full((len(slots), len(names)), np.nan)
    for start, shard, block in for_each(
        connection,
        energy_blocks,
        lambda slot, shard: query.where(_e.slot_start == slot, _e.shard == shard),
        slots,
        columns_in,
    ):
        is_read, net, *_ = _whole_tile(block)[:, numbers[columns_in[shard]] % SHARD_SIZE]
        history[row_of[start], columns_in[shard]] = np.where(is_read, net, np.nan)
    return history


def count_measured(connection: Connection, market: str, period: range) -> int:
    blocks = connection.scalars(select(_e.block).where(_e.market == market, within(energy_blocks, period)))
    return sum(int(np.count_nonzero(unpack(block, len(_COLUMNS))[NEXT_REVISION])) for block in blocks)


def last_slot_before(connection: Connection, market: str, time: int) -> int | None:
    slot: int | None = connection.scalar(highest(_e.slot_start, _e.market == market, _e.slot_start < time))
    return slot


def latest_revision(connection: Connection, market: str) -> int:
    return connection.scalar(select(func.max(_e.revision)).where(_e.market == market)) or 0
