"""Where a grid operator's own allocation departs from the key that it should follow."""

from itertools import groupby

import numpy as np
from sqlalchemy import Connection

from wattfair.families import TOLERANCE_MICRO_KWH, find_mechanism
from wattfair.market.millionths import MILLION
from wattfair.market.schedule import moment
from wattfair.rounds.keyed import Intervals, shared_energy
from wattfair_schemas.key_api import KeyCheck, KeyDifference
from wattfair_schemas.markets import RoundStatus
from wattfair_services.store import energy
from wattfair_services.store.registry import Market
from wattfair_services.store.round_readings import key_of, readings_of
from wattfair_services.store.rounds import RoundKey, list_rounds
from wattfair_services.store.setups import setup_of

CELLS_AT_ONCE = 200_000
_FIELDS = ("stated_in_kwh", "stated_out_kwh", "key_in_kwh", "key_out_kwh")


def check_key(connection: Connection, market: Market, period: range, limit: int) -> KeyCheck:
    """A member without a reading takes no part, as in the operator's own figures."""
    setup, checked, differing, differences = setup_of(connection, market.id), 0, 0, list[KeyDifference]()
    roster, at_once = setup.roster, 1 + CELLS_AT_ONCE // (len(setup.roster) + 100)
    while setup.prices.keys and (
        found := list_rounds(connection, market.id, RoundStatus.SETTLED, period, at_once)
    ):
        period = range(found[-1].key.slot_start + 1, period.stop)
        for dated, group in groupby(found, lambda each: key_of(each, setup)):
            if dated is None or (check := dated.key.as_check()) is None:
                continue
            own, recomputed = list(group), dated._replace(key=check)
            slots = Intervals.of(recomputed, market.schedule, market.rules.timezone).whole(
                np.array([each.key.slot_start for each in own])
            )
            tiles = energy.load_tiles(connection, [RoundKey(market.id, slot) for slot in slots.tolist()])
            reads = [readings_of(own, tiles, market, setup, each) for each in (dated, recomputed)]
            stated, by_key = (
                shared_energy(each, roster, find_mechanism(own[0].terms.mechanism)) for each in reads
            )
            is_stated = np.asarray((reads[0].is_member & ~reads[0].metered.missing).any(axis=1))
            differs = (np.abs(stated - by_key) > TOLERANCE_MICRO_KWH).any(axis=0) & is_stated[:, None]
            checked, differing = checked + int(is_stated.sum()), differing + int(differs.any(axis=1).sum())
            differences += (
                KeyDifference(
                    start=moment(own[row].key.slot_start),
                    participant=roster.names[member],
                    **dict(
                        zip(
                            _FIELDS,
                            np.append(stated[:, row, member], by_key[:, row, member]) / MILLION,
                            strict=True,
                        )
                    ),
                )
                for row, member in np.argwhere(differs)[: limit - len(differences)].tolist()
            )
    return KeyCheck(checked_slots=checked, differing_slots=differing, differences=differences)
