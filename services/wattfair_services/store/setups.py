"""What the operator has set up in a market: its members, their meters and their prices."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple
from weakref import WeakKeyDictionary

from sqlalchemy import Connection, Pool, func, select

from wattfair.billing.price_changes import DatedKey, MarketPlan, MemberPlan, PriceChanges
from wattfair.market.roster import END_OF_TIME, Roster
from wattfair.market.schedule import moment, seconds
from wattfair.metering.wiring import Holding, Wiring
from wattfair_schemas.keys import SharingKey
from wattfair_schemas.markets import MarketRules
from wattfair_schemas.tariffs import OwnTariff, TariffPlan
from wattfair_services.store.rosters import stamped_rosters
from wattfair_services.store.tables import (
    markets,
    mechanisms,
    meter_entries,
    meters,
    own_tariffs,
    sharing_keys,
    tariffs,
)


class Setup(NamedTuple):
    stamp: str | None
    wiring: Wiring
    prices: PriceChanges

    @property
    def roster(self) -> Roster:
        return self.wiring.roster


# By database, and then by market.
_kept: WeakKeyDictionary[Pool, dict[str, Setup]] = WeakKeyDictionary()


def setups_of(connection: Connection, ids: Iterable[str]) -> dict[str, Setup]:
    """As this transaction sees them. A process keeps each until the market has a new stamp or member."""
    kept, found = _kept.setdefault(connection.engine.pool, {}), {}
    for market, (stamp, roster) in stamped_rosters(connection, ids).items():
        known = kept.get(market)
        if known is None or known.stamp != stamp:
            known = (
                _load(connection, market, stamp, roster)
                if stamp
                else Setup(None, Wiring(roster), PriceChanges())
            )
        elif len(known.roster) != len(roster):
            known = known._replace(wiring=Wiring(roster, known.wiring.other_meters, known.wiring.holdings))
        kept[market] = found[market] = known
    return found


def setup_of(connection: Connection, market: str) -> Setup:
    return setups_of(connection, [market])[market]


def _load(connection: Connection, market: str, stamp: str, roster: Roster) -> Setup:
    others = connection.execute(select(meters.c.id, meters.c.number).where(meters.c.market == market)).all()
    e = meter_entries.c
    entries = select(
        e.meter, e.participant, func.coalesce(e.starts_at, 0), func.coalesce(e.ends_at, END_OF_TIME)
    )
    holdings = list(
        map(Holding._make, connection.execute(entries.where(e.market == market).order_by(e.entry)))
    )
    return Setup(stamp, Wiring(roster, dict(others), holdings), _prices(connection, market, roster))


def _prices(connection: Connection, market: str, roster: Roster) -> PriceChanges:
    t, o, own = tariffs.c, own_tariffs.c, defaultdict(list)
    corrected = select(func.min(t.revision)).where(t.market == market, t.change.is_not(None))
    plans = select(t.change, t.effective_from, t.plan).where(
        t.market == market, t.revision >= corrected.scalar_subquery()
    )
    for row in connection.execute(
        select(own_tariffs).where(o.market == market).order_by(o.participant, o.change)
    ):
        plan = OwnTariff.model_validate_json(row.tariff) if row.tariff else None
        own[roster.number_of[row.participant]].append(MemberPlan(row.change, plan))
    rules = MarketRules.model_validate_json(
        connection.execute(select(markets.c.rules).where(markets.c.id == market)).scalar_one()
    )
    return PriceChanges(
        rules.timezone,
        [
            MarketPlan(change, since, TariffPlan.model_validate_json(plan))
            for change, since, plan in connection.execute(plans.order_by(t.revision))
        ],
        dict(own),
        _keys(connection, rules),
    )


def _keys(connection: Connection, rules: MarketRules) -> list[DatedKey]:
    m, k = mechanisms.c, sharing_keys.c
    later = connection.execute(select(m.first_slot, m.rules).where(m.market == rules.id))
    eras = [
        (seconds(rules.starts_at or moment(0)), rules),
        *((slot, MarketRules.model_validate_json(own)) for slot, own in later),
    ]
    changes = connection.execute(
        select(k.change, k.effective_from, k.sharing_key).where(k.market == rules.id).order_by(k.change)
    )
    return [DatedKey(None, slot, own.key) for slot, own in eras if own.key] + [
        DatedKey(change, since, SharingKey.model_validate_json(key)) for change, since, key in changes
    ]
