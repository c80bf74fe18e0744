"""What is booked in a period for each member, with purchases apart from sales."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from sqlalchemy import Connection, select

from wattfair.billing.items import Itemised, Items
from wattfair.billing.ledger import HOUSE_ACCOUNTS
from wattfair.market.arrays import Ints
from wattfair.market.millionths import total
from wattfair.rounds.itemising import items_of
from wattfair_services.store import ledger
from wattfair_services.store.database import in_chunks
from wattfair_services.store.ledger import Posting, Sums
from wattfair_services.store.lookups import by_partial_index
from wattfair_services.store.registry import Market
from wattfair_services.store.rounds import Round, RoundKey, find_rounds, within
from wattfair_services.store.setups import Setup, setup_of
from wattfair_services.store.tables import ledger_blocks

ENTRIES_AT_ONCE = 100_000


def itemise(connection: Connection, market: Market, period: range) -> dict[str, Itemised]:
    """By id, for each member that has an entry booked in the period."""
    setup, b = setup_of(connection, market.id), ledger_blocks.c
    names = setup.roster.names
    in_time = select(b.slot_start).where(b.market == market.id, within(ledger_blocks, period))
    late = select(b.slot_start).where(
        by_partial_index(ledger_blocks, market.id), b.booked_at >= period.start, b.booked_at < period.stop
    )
    slots = sorted({slot for query in (in_time, late) for slot in connection.scalars(query)})
    # By whether they are corrections, and by day. Python's integers cannot overflow.
    sums: dict[tuple[bool, int], Ints] = defaultdict(
        lambda: np.zeros((len(Items._fields), len(names)), object)
    )
    has_entry, day = np.zeros(len(names), np.bool_), range(0)
    for chunk in in_chunks(slots, 1 + ENTRIES_AT_ONCE // (len(names) + 100)):
        keys = [RoundKey(market.id, slot) for slot in chunk]
        rounds, parts = find_rounds(connection, keys), defaultdict(list)
        for key, postings in sorted(ledger.postings_of(connection, keys).items()):
            day = day if key.slot_start in day else market.day_at(key.slot_start)
            booked = [each for each in postings if each.booked in period]
            earlier = [each for each in postings if each.booked < period.start]
            for each in booked:
                has_entry[each.table[0][each.table[0] >= 0]] = True
            if booked:
                items = _items(earlier + booked, rounds[key], setup)
                parts[key.slot_start < period.start, day.start].append(
                    items - _items(earlier, rounds[key], setup) if earlier else items
                )
        for place, own in parts.items():
            sums[place] += total(np.array(own), axis=0)
    tables = {place: table.T.tolist() for place, table in sorted(sums.items())}
    found = {}
    for member in np.flatnonzero(has_entry).tolist():
        days, corrections = (
            {
                day: Items(*table[member])
                for (is_late, day), table in tables.items()
                if is_late == late_ones and any(table[member])
            }
            for late_ones in (False, True)
        )
        found[names[member]] = Itemised(Items(*map(sum, zip(*days.values(), strict=True))), corrections, days)
    return found


def _items(postings: Sequence[Posting], of: Round, setup: Setup) -> Ints:
    entries = Sums(len(setup.roster), postings).fields[:, len(HOUSE_ACCOUNTS) :]
    change = max(each.price_change or 0 for each in postings)
    return items_of(entries, of.terms, of.key.slot_start, setup.prices, change)
