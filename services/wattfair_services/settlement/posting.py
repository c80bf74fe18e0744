"""Bring the ledger in line with all that is known of some rounds. Callers hold each market's lock."""

from collections.abc import Iterable, Mapping
from itertools import groupby
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from wattfair.billing.ledger import HOUSE_ACCOUNTS, entries_to_post
from wattfair.families import find_mechanism
from wattfair.market.arrays import Ints, Mask
from wattfair.rounds.settling import Read, settle_rounds
from wattfair_schemas.markets import RoundStatus
from wattfair_services.settlement.inputs import due_through, waiting_in
from wattfair_services.store import balances, documents, energy, ledger, periods, rounds
from wattfair_services.store.database import in_runs
from wattfair_services.store.ledger import Posting, Sums
from wattfair_services.store.registry import Market
from wattfair_services.store.round_readings import billed_together, key_of, readings_of
from wattfair_services.store.rounds import Round, RoundKey
from wattfair_services.store.setups import Setup, setups_of

CELLS_AT_ONCE = 100_000


class Ready(NamedTuple):
    """Rounds of one market that are billed together."""

    rounds: list[Round]
    read: Read


def settle_slots(
    connection: Connection,
    markets: Mapping[str, Market],
    keys: Iterable[RoundKey],
    newly_due: Mapping[str, range],
) -> list[Round]:
    """Settle each round that is ready, and return those. Correct each that was settled on other readings."""
    due, touched = due_through(connection, list(markets)), set(keys)
    due_in_past = _due_in_past(
        connection,
        markets,
        due,
        {key.market for key in touched if key.slot_start < markets[key.market].live_from} | set(newly_due),
    )
    live = [
        (name, range(max(period.start, markets[name].live_from), period.stop))
        for name, period in newly_due.items()
    ]
    touched |= waiting_in(connection, [*live, *due_in_past.items()])

    def is_due(of: Round) -> bool:
        market, slot = of.key
        return slot in due_in_past.get(market, ()) if of.is_past else slot <= due[market]

    known = rounds.find_rounds(connection, touched)
    keyed = [each for each in known.values() if find_mechanism(each.terms.mechanism).needs_key]
    setups = setups_of(connection, (each.key.market for each in keyed))
    together = {
        key
        for each in keyed
        for key in billed_together(each, markets[each.key.market], setups[each.key.market])
    }
    known |= rounds.find_rounds(connection, together - known.keys())
    found = [
        each for _, each in sorted(known.items()) if each.status in (RoundStatus.CLEARED, RoundStatus.SETTLED)
    ]
    # A result usually comes long before its readings, and then nothing more needs reading.
    measured = energy.with_energy(connection, (each.key for each in found if not is_due(each)))
    found = [each for each in found if is_due(each) or each.key in measured]
    setups, settled = setups_of(connection, (each.key.market for each in found)), []
    for run in in_runs(found, lambda each: len(setups[each.key.market].roster) + 100, CELLS_AT_ONCE):
        keys = (
            key
            for each in run
            for key in billed_together(each, markets[each.key.market], setups[each.key.market])
        )
        tiles, ready = energy.load_tiles(connection, keys), []
        for (market, dated, *_), group in groupby(
            run,
            lambda each: (
                each.key.market,
                key_of(each, setups[each.key.market]),
                each.terms.mechanism,
                each.terms.paused,
            ),
        ):
            own = list(group)
            read = readings_of(own, tiles, markets[market], setups[market], dated)
            # A value that is held has come, and waiting would not help.
            is_awaited = read.is_member & read.metered.missing & ~read.in_doubt
            is_complete = read.is_member.any(axis=1) & ~is_awaited.any(axis=1)
            rows = np.flatnonzero(
                is_complete | np.array([each.status is RoundStatus.SETTLED or is_due(each) for each in own])
            )
            if len(rows):
                ready.append(Ready([own[row] for row in rows], read.take(rows)))
        if ready:
            settled += _post(connection, ready, markets, setups)
    return settled


def _due_in_past(
    connection: Connection, markets: Mapping[str, Market], due: Mapping[str, int], among: set[str]
) -> dict[str, range]:
    """Time that had passed when a market was created is due only up to its latest reading.

    Otherwise all of it would settle without readings, before the first file could come.
    """
    latest = {
        name: energy.last_slot_before(connection, name, markets[name].live_from)
        for name in among
        if markets[name].live_from
    }
    return {name: range(min(slot, due[name]) + 1) for name, slot in latest.items() if slot is not None}


def _post(
    connection: Connection, ready: list[Ready], markets: Mapping[str, Market], setups: Mapping[str, Setup]
) -> list[Round]:
    every = [each for group in ready for each in group.rounds]
    results = documents.stored_results(connection, (each.key for each in every))
    posted = ledger.postings_of(
        connection, (each.key for each in every if each.status is RoundStatus.SETTLED)
    )
    open_from = periods.open_from(connection, {each.key.market for each in every})
    postings: list[Posting] = []
    is_provisional: dict[RoundKey, bool] = {}
    for own, read in ready:
        market = own[0].key.market
        roster, prices = setups[market].roster, setups[market].prices
        cleared = [documents.parse_result(results[each.key]) for each in own]
        owed, is_billed = settle_rounds(cleared, [each.terms for each in own], roster, read, prices)
        is_unsure = np.asarray((is_billed & (read.metered.missing | read.in_doubt)).any(axis=1))
        is_provisional |= zip((each.key for each in own), is_unsure.tolist(), strict=True)
        price_change = prices.latest
        for row, each in enumerate(own):
            earlier = posted.get(each.key, [])
            if (table := _difference(owed[:, row], is_billed[row], earlier)).size:
                revision = max((posting.revision for posting in earlier), default=-1) + 1
                booked_at = open_from[market] if each.key.slot_start < open_from[market] else None
                postings.append(Posting(each.key, revision, booked_at, table, price_change))
    ledger.post(connection, postings)
    balances.take_in(
        connection, markets, {market: setup.roster for market, setup in setups.items()}, postings
    )
    fresh = [each for each in every if each.status is RoundStatus.CLEARED]
    rounds.advance(
        connection,
        RoundStatus.SETTLED,
        [(each.key, {"provisional": is_provisional[each.key]}) for each in fresh],
    )
    changed = (
        each.key
        for each in every
        if each.status is RoundStatus.SETTLED and each.provisional != is_provisional[each.key]
    )
    rounds.update_rounds(connection, [(key, {"provisional": is_provisional[key]}) for key in changed])
    return fresh


def _difference(owed: Ints, is_billed: Mask, earlier: list[Posting]) -> Ints:
    posted = Sums(len(is_billed), earlier)
    lacks_entry = ~posted.has_entry
    lacks_entry[: len(HOUSE_ACCOUNTS)] = False
    lacks_entry[len(HOUSE_ACCOUNTS) :] &= is_billed
    return entries_to_post(owed, posted.fields, lacks_entry)
