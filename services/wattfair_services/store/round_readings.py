"""The energy that rounds are billed on, and who is a member in each."""

from collections.abc import Iterable, Sequence

import numpy as np
from sqlalchemy import Connection

from wattfair.billing.price_changes import DatedKey
from wattfair.families import find_mechanism
from wattfair.market.arrays import Ints
from wattfair.market.columns import Metered
from wattfair.rounds.keyed import Intervals, under_key
from wattfair.rounds.settling import Read
from wattfair_services.store import energy
from wattfair_services.store.registry import Market
from wattfair_services.store.rounds import Round, RoundKey
from wattfair_services.store.setups import Setup


def key_of(found: Round, setup: Setup) -> DatedKey | None:
    takes_a_key = setup.prices.keys and find_mechanism(found.terms.mechanism).needs_key
    return setup.prices.key_at(found.key.slot_start) if takes_a_key else None


def billed_together(found: Round, market: Market, setup: Setup) -> Iterable[RoundKey]:
    """The rounds in the same interval of a sharing key, with this one."""
    if (dated := key_of(found, setup)) is None:
        return [found.key]
    slots = Intervals.of(dated, market.schedule, market.rules.timezone).whole(
        np.array([found.key.slot_start])
    )
    return (RoundKey(market.id, slot) for slot in slots.tolist())


def readings_of(
    own: Sequence[Round], tiles: energy.Tiles, market: Market, setup: Setup, dated: DatedKey | None
) -> Read:
    """Of rounds in order, with one mechanism and key. `tiles` has all that are billed together with them."""
    family, starts = find_mechanism(own[0].terms.mechanism), np.array([each.key.slot_start for each in own])
    is_netted = family.nets_readings and market.rules.netting == "slot"
    if dated is None:
        return _read(starts, tiles, market, setup, is_netted=is_netted, needs_statement=False)
    intervals = Intervals.of(dated, market.schedule, market.rules.timezone)
    read = _read(
        intervals.whole(starts),
        tiles,
        market,
        setup,
        is_netted=is_netted,
        needs_statement=dated.key.is_stated,
    )
    # An interval may begin before its key does, or end after the market.
    is_in = [slot >= dated.effective_from and market.schedule.has_slot(slot) for slot in read.starts.tolist()]
    read = read._replace(is_member=read.is_member & np.array(is_in)[:, None])
    return under_key(read, intervals, setup.roster, family).take(read.starts.searchsorted(starts))


def load_readings(
    connection: Connection, own: Sequence[Round], market: Market, setup: Setup, dated: DatedKey | None
) -> Read:
    together = {key for each in own for key in billed_together(each, market, setup)}
    return readings_of(own, energy.load_tiles(connection, together), market, setup, dated)


def _read(
    starts: Ints, tiles: energy.Tiles, market: Market, setup: Setup, *, is_netted: bool, needs_statement: bool
) -> Read:
    """A member without a meter has used nothing."""
    roster, step = setup.roster, market.schedule.slot_seconds
    cells = energy.side_by_side(tiles, [RoundKey(market.id, slot) for slot in starts.tolist()], len(roster))
    if not (is_there := roster.left_at > starts[:, None]).all():
        cells *= is_there
    in_doubt = cells[energy.IN_DOUBT] > 0
    missing = (cells[energy.IS_READ] == 0) & (setup.wiring.needs_reading(starts, step) | in_doubt)
    stated = None
    if needs_statement:
        # Energy of which the grid operator has not said what was shared cannot be billed yet.
        is_unstated = (cells[energy.STATED_IN] == 0) & ((cells[energy.NET] | cells[energy.BOTH_WAYS]) != 0)
        cells, missing, in_doubt = cells * ~is_unstated, missing | is_unstated, in_doubt & ~is_unstated
        stated = np.maximum(cells[[energy.STATED_IN, energy.STATED_OUT]] - 1, 0)
    metered = Metered(cells[energy.NET], missing, None if is_netted else cells[energy.BOTH_WAYS], stated)
    is_member = is_there & (roster.joined_at < np.minimum(starts[:, None] + step, roster.left_at))
    return Read(starts, metered, in_doubt, is_member)
