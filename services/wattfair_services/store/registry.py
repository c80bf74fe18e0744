"""Markets, their tariffs and their participants."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple
from zoneinfo import ZoneInfo

from sqlalchemy import Connection, func, select

from wattfair.market.schedule import Schedule, local_day
from wattfair_schemas.markets import MarketRules
from wattfair_schemas.messages import MarketMessage
from wattfair_schemas.tariffs import TariffPlan
from wattfair_services.bus.interface import Record
from wattfair_services.bus.post import Batch
from wattfair_services.store.database import Database, insert_many, insert_new, lock, upsert
from wattfair_services.store.lookups import by_index, for_each, for_keys, highest
from wattfair_services.store.tables import facts, markets, participants, pauses, strangers, tariffs


@dataclass(frozen=True, eq=False)
class Market:
    rules: MarketRules
    schedule: Schedule
    live_from: int = 0
    """The slots before this were past when the market was created."""

    @property
    def id(self) -> str:
        return self.rules.id

    def day_at(self, time: int) -> range:
        return local_day(time, ZoneInfo(self.rules.timezone))


class Member(NamedTuple):
    market: str
    id: str


class DatedTariff(NamedTuple):
    effective_from: int
    plan: TariffPlan


class Registry:
    """Markets by id. Their rules never change, so they are cached."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._known: dict[str, Market] = {}

    async def market(self, market_id: str) -> Market | None:
        if market_id not in self._known:
            await self.load([market_id])
        return self._known.get(market_id)

    async def load(self, ids: Iterable[str]) -> None:
        """Many at once, ahead of asking for each."""
        if unknown := set(ids) - self._known.keys():
            self._known |= await self._database.read(find_markets, unknown)

    async def attach_markets(self, batch: Batch) -> list[tuple[Record, MarketMessage, Market]]:
        """A batch's messages, each with its market. Those for no market are rejected."""
        attached, messages = [], [(r, m) for r, m in batch.decode() if isinstance(m, MarketMessage)]
        await self.load(message.market for _, message in messages)
        for record, message in messages:
            if market := self._known.get(message.market):
                attached.append((record, message, market))
            else:
                batch.reject(record, f"market: there is no market {message.market}")
        return attached


def find_markets(connection: Connection, ids: Iterable[str]) -> dict[str, Market]:
    rows = for_each(connection, markets, lambda name: select(markets).where(markets.c.id == name), ids)
    rules = {row.id: MarketRules.model_validate_json(row.rules) for row in rows}
    return {row.id: Market(rules[row.id], Schedule.of(rules[row.id]), row.live_from or 0) for row in rows}


def live_from(connection: Connection, market: str) -> int | None:
    time: int | None = connection.scalar(select(markets.c.live_from).where(markets.c.id == market))
    return time


def market_ids(connection: Connection) -> list[str]:
    return sorted(connection.scalars(select(markets.c.id)))


def remember(connection: Connection, name: str, value: str) -> str:
    """Store a fact unless one has that name already, and return the one that stands."""
    insert_new(connection, facts, name=name, value=value)
    return str(recall(connection, name))


def recall(connection: Connection, name: str) -> str | None:
    value: str | None = connection.scalar(select(facts.c.value).where(facts.c.name == name))
    return value


def set_paused(connection: Connection, market: str, paused: bool) -> None:
    if paused:
        insert_new(connection, pauses, market=market)
    else:
        connection.execute(pauses.delete().where(pauses.c.market == market))


def paused_markets(connection: Connection) -> set[str]:
    return set(connection.scalars(select(pauses.c.market)))


def add_market(connection: Connection, rules: MarketRules, tariff: DatedTariff) -> bool:
    added = insert_new(connection, markets, id=rules.id, rules=rules.model_dump_json())
    if added:
        add_tariff(connection, rules.id, tariff)
    return added


def all_markets(connection: Connection) -> list[MarketRules]:
    return [MarketRules.model_validate_json(row.rules) for row in sorted(connection.execute(select(markets)))]


def add_tariff(connection: Connection, market: str, tariff: DatedTariff) -> None:
    lock(connection, f"tariffs/{market}")
    revision = connection.scalar(select(func.count()).where(tariffs.c.market == market))
    values = {"effective_from": tariff.effective_from, "plan": tariff.plan.model_dump_json()}
    connection.execute(tariffs.insert().values(market=market, revision=revision, **values))


def tariff_count(connection: Connection) -> int:
    """Rises with every new market and every change of tariff."""
    return connection.scalar(select(func.count()).select_from(tariffs)) or 0


def tariff_counts(connection: Connection) -> dict[str, int]:
    rows = connection.execute(select(tariffs.c.market, func.count()).group_by(tariffs.c.market))
    return dict(rows.all())


def tariffs_from(connection: Connection, market: str, slot_start: int) -> list[DatedTariff]:
    """The tariff in force at a slot and every one set after it, oldest first."""
    own = tariffs.c.market == market
    in_force = select(func.max(tariffs.c.revision)).where(own, tariffs.c.effective_from <= slot_start)
    rows = connection.execute(
        select(tariffs.c.effective_from, tariffs.c.plan)
        .where(own, tariffs.c.revision >= (connection.scalar(in_force) or 0))
        .order_by(tariffs.c.revision)
    )
    return [DatedTariff(start, TariffPlan.model_validate_json(plan)) for start, plan in rows]


class Joiner(NamedTuple):
    id: str
    token_hash: str
    joined_at: int


def add_participants(connection: Connection, market: str, joiners: Sequence[Joiner], now: int) -> str | None:
    """Add all, or none. Return the name of one who is a member already."""
    lock(connection, f"participants/{market}")
    if taken := joining_times(connection, market, (each.id for each in joiners)):
        return next(each.id for each in joiners if each.id in taken)
    last = connection.scalar(highest(participants.c.number, by_index(participants, market)))
    numbered = enumerate(joiners, 0 if last is None else last + 1)
    rows = ({"market": market, "number": n, "added_at": now, **each._asdict()} for n, each in numbered)
    insert_many(connection, participants.insert(), rows)
    return None


def add_participant(connection: Connection, member: Member, token_hash: str, joined_at: int) -> bool:
    return not add_participants(
        connection, member.market, [Joiner(member.id, token_hash, joined_at)], joined_at
    )


def member_with_token(connection: Connection, token_hash: str) -> Member | None:
    query = select(participants.c.market, participants.c.id).where(participants.c.token_hash == token_hash)
    row = connection.execute(query).first()
    return Member(*row) if row else None


def joining_times(connection: Connection, market: str, names: Iterable[str]) -> dict[str, int]:
    """When each of these joined. Names that are not members are left out."""
    query = select(participants.c.id, participants.c.joined_at).where(participants.c.market == market)
    rows = for_each(connection, participants, lambda name: query.where(participants.c.id == name), names)
    return {row.id: row.joined_at for row in rows}


def members_among(connection: Connection, bidders: Mapping[str, Iterable[str]]) -> dict[str, dict[str, int]]:
    """By market and for each bidder who is a member, the log position after which its bids count."""
    p, s = participants.c, strangers.c
    noted = (
        select(s.last_position)
        .where(s.market == p.market, s.id == p.id)
        .correlate(participants)
        .scalar_subquery()
    )
    members: dict[str, dict[str, int]] = {market: {} for market in bidders}
    for market, name, position in for_keys(
        connection,
        participants,
        lambda market, name: select(p.market, p.id, noted.label("position")).where(
            p.market == market, p.id == name
        ),
        ((market, name) for market, names in bidders.items() for name in names),
    ):
        members[market][name] = -1 if position is None else position
    return members


def admit_bidders(connection: Connection, market: str, last_positions: dict[str, int]) -> dict[str, int]:
    """Like `members_among`. The others are noted, so that reading the log again gives the same verdicts."""
    lock(connection, f"participants/{market}")
    admitted = members_among(connection, {market: last_positions})[market]
    unknown = [
        {"market": market, "id": name, "last_position": position}
        for name, position in last_positions.items()
        if name not in admitted
    ]
    if unknown:
        insert = upsert(connection, strangers)
        newer = insert.excluded.last_position
        statement = insert.on_conflict_do_update(
            index_elements=["market", "id"],
            set_={"last_position": newer},
            where=strangers.c.last_position < newer,
        )
        connection.execute(statement, unknown)
    return admitted
