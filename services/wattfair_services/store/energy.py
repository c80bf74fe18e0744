"""The energy that settlement has recorded for each member and slot."""

from collections.abc import Sequence
from zoneinfo import ZoneInfo

import numpy as np
from sqlalchemy import Connection, func, select

from wattfair.market.arrays import Floats
from wattfair.market.schedule import same_time_before
from wattfair_services.store.lookups import for_each
from wattfair_services.store.registry import Market
from wattfair_services.store.rounds import within
from wattfair_services.store.tables import energy

MOST_NAMES_IN_A_QUERY = 100


def net_history(connection: Connection, market: Market, slot: int, days: int, names: Sequence[str]) -> Floats:
    """Net consumption at a slot's time on earlier days: a row for each day, and NaN without a reading."""
    return net_in(
        connection,
        market,
        same_time_before(slot, days, ZoneInfo(market.rules.timezone), market.schedule),
        names,
    )


def net_in(connection: Connection, market: Market, slots: Sequence[int], names: Sequence[str]) -> Floats:
    row_of, column_of = ({key: index for index, key in enumerate(keys)} for keys in (slots, names))
    e = energy.c
    query = select(e.slot_start, e.participant, e.net_micro_kwh).where(
        e.market == market.id, e.net_micro_kwh.is_not(None)
    )
    if len(names) <= MOST_NAMES_IN_A_QUERY:
        rows = for_each(
            connection,
            energy,
            lambda slot, name: query.where(e.slot_start == slot, e.participant == name),
            slots,
            names,
        )
    else:
        rows = for_each(connection, energy, lambda slot: query.where(e.slot_start == slot), slots)
    history = np.full((len(slots), len(names)), np.nan)
    for start, name, net in rows:
        if name in column_of:
            history[row_of[start], column_of[name]] = net
    return history


def count_measured(connection: Connection, market: str, period: range) -> int:
    return (
        connection.scalar(select(func.count()).where(energy.c.market == market, within(energy, period))) or 0
    )
