"""Bring the ledger in line with all that is known of a market's rounds. Callers hold the market's lock."""

from collections.abc import Iterable

from sqlalchemy import Connection, Select, select

from wattfair.billing.ledger import Entry, entries_to_post
from wattfair.rounds.results import settle_round
from wattfair_schemas.base import slot_start
from wattfair_schemas.markets import RoundStatus
from wattfair_schemas.messages import EnergyMeasured, RoundCleared
from wattfair_services.bus.post import encode
from wattfair_services.store import ledger, rounds
from wattfair_services.store.database import insert_many, upsert
from wattfair_services.store.rounds import Round, RoundKey
from wattfair_services.store.tables import deadlines, energy, participants


def record_result(connection: Connection, result: RoundCleared) -> str | None:
    """Store a round's first result. Return the reason if this one cannot be right."""
    key = RoundKey(result.market, slot_start(result.round))
    found = rounds.find_rounds(connection, [key]).get(key)
    if found is None or found.book_hash != result.book_hash:
        return f"book_hash: round {result.round} has no sealed book with this hash"
    message = encode(result)
    standing = rounds.store_result(connection, key, message)
    if standing != message and RoundCleared.model_validate_json(standing) != result:
        return f"round {result.round} already has another result"
    return None


def record_energy(connection: Connection, measured: EnergyMeasured) -> set[int]:
    """Keep the highest revision of each slot's energy, and return the slots."""
    shared = {"market": measured.market, "revision": measured.revision}
    rows = [
        {
            **shared,
            "slot_start": slot_start(s.round),
            "participant": s.participant,
            "net_micro_kwh": s.net_micro_kwh,
        }
        for s in measured.slots
    ]
    if rows:
        insert = upsert(connection, energy)
        statement = insert.on_conflict_do_update(
            index_elements=list(energy.primary_key),
            set_={"net_micro_kwh": insert.excluded.net_micro_kwh, "revision": insert.excluded.revision},
            where=energy.c.revision < insert.excluded.revision,
        )
        # Of a slot that is named twice, the first counts.
        once = {(row["slot_start"], row["participant"]): row for row in reversed(rows)}
        insert_many(connection, statement, reversed(once.values()))
    return {slot_start(slot.round) for slot in measured.slots}


def record_deadline(connection: Connection, market: str, due_through: int) -> set[int]:
    """Move the market's deadline on, and return the slots that were waiting for it."""
    statement = upsert(connection, deadlines).on_conflict_do_update(
        index_elements=["market"],
        set_={"due_through": due_through},
        where=deadlines.c.due_through < due_through,
    )
    connection.execute(statement, {"market": market, "due_through": due_through})
    waiting = rounds.list_rounds(connection, market, RoundStatus.CLEARED, range(due_through + 1))
    return {each.key.slot_start for each in waiting}


def settle_slots(connection: Connection, market: str, slots: Iterable[int]) -> list[RoundKey]:
    """Settle each round that is ready, and return them. Correct each that was settled on other readings."""
    settled = []
    due_through = connection.scalar(select(deadlines.c.due_through).where(deadlines.c.market == market))
    found = rounds.find_rounds(connection, [RoundKey(market, slot) for slot in slots])
    for key, each in sorted(found.items()):
        is_due = due_through is not None and key.slot_start <= due_through
        if each.status is RoundStatus.SETTLED:
            _post(connection, each, metered_in(connection, each))
        elif each.status is RoundStatus.CLEARED and (is_due or not _awaits_a_reading(connection, each)):
            metered = metered_in(connection, each)
            # A member may have joined between the two queries.
            if is_due or (metered and None not in metered.values()):
                _post(connection, each, metered)
                settled.append(key)
    return settled


def _members_energy(of: Round) -> Select[str, int | None]:
    read = of.key.selects(energy) & (energy.c.participant == participants.c.id)
    net = select(energy.c.net_micro_kwh).where(read).scalar_subquery()
    return select(participants.c.id, net).where(
        participants.c.market == of.key.market,
        participants.c.joined_at < of.key.slot_start + of.terms.slot_seconds,
    )


def _awaits_a_reading(connection: Connection, of: Round) -> bool:
    """Asked for each batch of energy, so it must not load the whole round."""
    _, net = (members := _members_energy(of)).selected_columns
    return connection.execute(members.where(net.is_(None)).limit(1)).first() is not None


def metered_in(connection: Connection, of: Round) -> dict[str, int | None]:
    """The energy of each member who joined before the slot ended."""
    return dict(connection.execute(_members_energy(of)).all())


def owed_for(connection: Connection, of: Round, metered: dict[str, int | None]) -> dict[str, Entry]:
    """Traders who are missing from `metered` are added to it."""
    result = _stored_result(connection, of.key)
    # While the clock is down a gate stays open past its slot, so a trader may have joined after it.
    for name in {trade.participant for trade in result.trades} - metered.keys():
        own = select(energy.c.net_micro_kwh).where(of.key.selects(energy), energy.c.participant == name)
        metered[name] = connection.scalar(own)
    return settle_round(result, of.terms, metered)


def _post(connection: Connection, of: Round, metered: dict[str, int | None]) -> None:
    owed = owed_for(connection, of, metered)
    provisional = None in metered.values()
    if of.status is RoundStatus.CLEARED:
        ledger.post(connection, of.key, entries_to_post(owed, {}))
        rounds.advance(connection, of.key, RoundStatus.SETTLED, provisional=provisional)
    else:
        ledger.post(connection, of.key, entries_to_post(owed, ledger.round_balances(connection, of.key)))
        rounds.set_provisional(connection, of.key, provisional)


def _stored_result(connection: Connection, key: RoundKey) -> RoundCleared:
    return RoundCleared.model_validate_json(rounds.stored_result(connection, key))
