"""Store the results, energy and deadlines that reach settlement. Callers hold each market's lock."""

from collections.abc import Mapping, Sequence

import numpy as np
from sqlalchemy import Connection, select

from wattfair.market.blocks import unpack
from wattfair.market.errors import InputError
from wattfair.market.millionths import MILLION, largest
from wattfair.market.packed_round import as_trades, checked_trades
from wattfair.market.roster import Roster
from wattfair.metering.member_energy import Cells
from wattfair_schemas.base import slot_start
from wattfair_schemas.columns import AnyResult, EnergyColumns, ResultColumns
from wattfair_schemas.limits import MAX_KWH
from wattfair_schemas.markets import RoundStatus
from wattfair_schemas.messages import EnergyMeasured
from wattfair_services.bus.post import encode
from wattfair_services.store import documents
from wattfair_services.store.database import insert_many, upsert
from wattfair_services.store.lookups import by_index, by_market, for_keys
from wattfair_services.store.registry import Market
from wattfair_services.store.rounds import RoundKey, find_rounds
from wattfair_services.store.tables import deadlines, rounds


def key_of(result: AnyResult) -> RoundKey:
    return RoundKey(result.market, slot_start(result.round))


def record_results(connection: Connection, results: Sequence[AnyResult]) -> list[str | None]:
    """Store each round's first result. For each, return the reason if it cannot be right."""
    found = find_rounds(connection, map(key_of, results))
    faults = [
        _fault(each, known.book_hash if (known := found.get(key_of(each))) else None) for each in results
    ]
    messages = [encode(each) for each in results]
    offered = zip(map(key_of, results), messages, faults, strict=True)
    standing = documents.store_results(
        connection, {key: message for key, message, fault in reversed(list(offered)) if not fault}
    )
    for index, (result, message) in enumerate(zip(results, messages, strict=True)):
        if (
            not faults[index]
            and (first := standing[key_of(result)]) != message
            and as_trades(documents.parse_result(first)) != as_trades(result)
        ):
            faults[index] = f"round {result.round} already has another result"
    return faults


def _fault(result: AnyResult, book_hash: str | None) -> str | None:
    if book_hash != result.book_hash:
        return f"book_hash: round {result.round} has no sealed book with this hash"
    try:
        if isinstance(result, ResultColumns):
            checked_trades(result)
    except InputError as error:
        return str(error)
    return None


def cells_in(message: EnergyColumns | EnergyMeasured, market: Market, roster: Roster) -> Cells:
    """Cells of no member or of no slot could never be billed, and are left out."""
    if isinstance(message, EnergyColumns):
        table = unpack(message.cells, len(Cells._fields))
    else:
        rows = [
            (
                slot_start(each.round),
                roster.number_of.get(each.participant, -1),
                each.net_micro_kwh is not None,
                each.net_micro_kwh or 0,
                *[0] * (len(Cells._fields) - 4),
            )
            for each in message.slots
        ]
        table = np.array(rows, dtype=np.int64).reshape(-1, len(Cells._fields)).T
    cells, schedule = Cells(*table), market.schedule
    if (
        largest(table[3:5]) > MAX_KWH * MILLION
        or largest(table[6:]) > MAX_KWH * MILLION + 1
        or table[4:].min(initial=0) < 0
        or ((cells.is_read | cells.in_doubt) >> 1).any()
        or message.revision >= 2**62
    ):
        raise InputError("cells: a value is out of range")
    is_known = (
        (cells.member >= 0)
        & (cells.member < len(roster))
        & ((cells.slot_start - schedule.first_slot) % schedule.slot_seconds == 0)
    )
    return cells if is_known.all() else Cells(*table[:, is_known])


def due_through(connection: Connection, markets: Sequence[str]) -> dict[str, int]:
    """Each market's last slot that waits for readings no longer, or -1."""
    found = by_market(
        connection,
        lambda market: select(deadlines.c.due_through).where(deadlines.c.market == market),
        markets,
    )
    return {market: -1 if due is None else due for market, due in found.items()}


def record_deadlines(connection: Connection, due: Mapping[str, int]) -> dict[str, range]:
    """Move the markets' deadlines on, and return the time that each has passed over."""
    before = due_through(connection, list(due))
    moved = {
        market: range(before[market] + 1, slot + 1) for market, slot in due.items() if slot > before[market]
    }
    insert = upsert(connection, deadlines)
    statement = insert.on_conflict_do_update(
        index_elements=["market"], set_={"due_through": insert.excluded.due_through}
    )
    insert_many(connection, statement, ({"market": market, "due_through": due[market]} for market in moved))
    return moved


def waiting_in(connection: Connection, periods: Sequence[tuple[str, range]]) -> set[RoundKey]:
    """The rounds that have a result and are not settled."""
    r = rounds.c
    cleared = select(r.market, r.slot_start).where(r.status == RoundStatus.CLEARED.value)
    rows = for_keys(
        connection,
        rounds,
        lambda market, start, stop: cleared.where(
            by_index(rounds, market), r.slot_start >= start, r.slot_start < stop
        ),
        ((market, period.start, period.stop) for market, period in periods if period),
    )
    return set(map(RoundKey._make, rows))
