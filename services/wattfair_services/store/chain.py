"""Each market's chain of rounds, in the order of their slots."""

import secrets

from sqlalchemy import Connection, select

from wattfair.market.chain import BEFORE_THE_FIRST, link_of
from wattfair_schemas.member_api import ChainLink
from wattfair_schemas.messages import BookSealed
from wattfair_services.store import rounds
from wattfair_services.store.database import lock
from wattfair_services.store.registry import Market, recall, remember
from wattfair_services.store.rounds import RoundKey
from wattfair_services.store.tables import chain, results

LINKS_AT_ONCE = 200


def own_secret(connection: Connection) -> str:
    """Behind the salts of receipts and the ids of automatic bids. It never leaves the services."""
    return recall(connection, "secret") or remember(connection, "secret", secrets.token_hex(32))


def stored_link(connection: Connection, key: RoundKey) -> ChainLink | None:
    row = connection.execute(select(chain).where(key.selects(chain))).first()
    return ChainLink(round=key.round, **row._asdict()) if row else None


def extend(connection: Connection, market: Market) -> bool:
    """Link the next rounds that have a result. Return whether more may be waiting."""
    lock(connection, f"chain/{market.id}")
    own = select(chain.c.slot_start, chain.c.hash).where(chain.c.market == market.id)
    head = connection.execute(own.order_by(chain.c.slot_start.desc()).limit(1)).first()
    step = market.schedule.slot_seconds
    start, previous = (head[0] + step, head[1]) if head else (market.schedule.first_slot, BEFORE_THE_FIRST)
    waiting = select(results.c.slot_start).where(results.c.market == market.id, results.c.slot_start >= start)
    rows, secret = [], own_secret(connection)
    for number, slot in enumerate(
        connection.scalars(waiting.order_by(results.c.slot_start).limit(LINKS_AT_ONCE)).all()
    ):
        if slot != start + number * step:
            break
        key = RoundKey(market.id, slot)
        book = BookSealed.model_validate_json(rounds.stored_book(connection, key))
        link = link_of(book, rounds.stored_result(connection, key), previous, secret)
        rows.append({"slot_start": slot, **link.model_dump(exclude={"round"})})
        previous = link.hash
    if rows:
        connection.execute(chain.insert(), rows)
    return len(rows) == LINKS_AT_ONCE
