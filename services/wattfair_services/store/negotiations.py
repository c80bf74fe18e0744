"""Negotiations: who takes part, where each starts in the log, and how it ended."""

import json
import time
import zlib
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, exists, select

from wattfair_schemas.messages import MembersCalled
from wattfair_services.bus.post import encode
from wattfair_services.store.database import insert_new
from wattfair_services.store.rounds import RoundKey
from wattfair_services.store.tables import negotiations, participants


class Opened(NamedTuple):
    key: RoundKey
    slots: int
    members: list[str]
    position: int
    overtaken: bool
    """A later day's opened first, as can happen when days are caught up after downtime."""


def record_opening(connection: Connection, key: RoundKey, slots: int, position: int, paused: bool) -> None:
    """Only the first opening counts, with the members that there are by then. A paused day has none."""
    p = participants.c
    has_not_left = p.left_at.is_(None) | (p.left_at > key.slot_start)
    members = sorted(connection.scalars(select(p.id).where(p.market == key.market, has_not_left)))
    values = {
        "slots": slots,
        "members": json.dumps([] if paused else members),
        "opened_position": position,
        "opened_at": time.time(),
    }
    insert_new(connection, negotiations, **key._asdict(), **values)


def _running() -> ColumnElement[bool]:
    return negotiations.c.ended.is_(None)


def running_in(connection: Connection, market: str) -> list[Opened]:
    """Oldest first."""
    n, later = negotiations.c, negotiations.alias().c
    overtaken = exists().where(
        later.market == n.market, later.slot_start > n.slot_start, later.opened_position < n.opened_position
    )
    query = select(n.slot_start, n.slots, n.members, n.opened_position, overtaken).where(
        n.market == market, _running()
    )
    return [
        Opened(RoundKey(market, start), slots, json.loads(members), position, is_overtaken)
        for start, slots, members, position, is_overtaken in connection.execute(
            query.order_by(n.opened_position)
        )
    ]


def opening_times(connection: Connection) -> dict[RoundKey, float]:
    """Of every negotiation that is running."""
    n = negotiations.c
    rows = connection.execute(select(n.market, n.slot_start, n.opened_at).where(_running()))
    return {RoundKey(market, start): opened_at for market, start, opened_at in rows}


def record_ending(connection: Connection, key: RoundKey, last_call: MembersCalled) -> None:
    assert last_call.record is not None
    values = {"ended": last_call.record.ended, "last_call": zlib.compress(encode(last_call), 1)}
    connection.execute(negotiations.update().where(key.selects(negotiations), _running()).values(values))


def last_call(
    connection: Connection, market: str, slot_start: int | None = None, *, after: int | None = None
) -> MembersCalled | None:
    """How a day's negotiation ended, or by default the latest that has, of those `after` a day."""
    n = negotiations.c
    query = select(n.last_call).where(n.market == market, ~_running(), n.slot_start > (after or 0))
    query = (
        query.order_by(n.slot_start.desc()) if slot_start is None else query.where(n.slot_start == slot_start)
    )
    stored = connection.scalar(query.limit(1))
    return MembersCalled.model_validate_json(zlib.decompress(stored)) if stored else None
