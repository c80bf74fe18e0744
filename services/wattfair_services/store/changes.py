"""Who changed what about a market, and when."""

import json
import secrets
from typing import Any, NamedTuple

from sqlalchemy import Connection, select

from wattfair.market.schedule import moment
from wattfair_schemas.members import Change
from wattfair_services.store.database import lock
from wattfair_services.store.lookups import highest
from wattfair_services.store.tables import changes, markets


class Author(NamedTuple):
    name: str
    now: int


def lock_for_change(connection: Connection, market: str) -> None:
    """Nothing of the market is measured or settled until the transaction ends."""
    lock(connection, f"metering/{market}", f"settlement/{market}")


def restamp(connection: Connection, market: str) -> None:
    """Have every process read the market's members, meters and prices again.

    The stamp is random, so what was read in a transaction that is later undone never passes for current.
    """
    connection.execute(markets.update().where(markets.c.id == market).values(stamp=secrets.token_hex(8)))


def record(
    connection: Connection,
    market: str,
    author: Author,
    kind: str,
    text: str,
    participant: str | None = None,
    **details: Any,
) -> int:
    """Return the change's number. Nothing given here may be a personal detail, since it is never erased."""
    lock(connection, f"metering/{market}")
    number: int = (connection.scalar(highest(changes.c.number, changes.c.market == market)) or 0) + 1
    what = {"kind": kind, "participant": participant, "text": text, "details": json.dumps(details)}
    connection.execute(
        changes.insert(),
        {"market": market, "number": number, "made_at": author.now, "made_by": author.name, **what},
    )
    return number


def list_changes(
    connection: Connection, market: str, before: int | None, limit: int | None, participant: str | None = None
) -> list[Change]:
    c = changes.c
    query = select(changes).where(c.market == market, c.number < (before or 2**31 - 1))
    if participant is not None:
        query = query.where(c.participant == participant)
    return [
        Change(
            number=row.number,
            at=moment(row.made_at),
            by=row.made_by,
            kind=row.kind,
            participant=row.participant,
            text=row.text,
            details=json.loads(row.details),
        )
        for row in connection.execute(query.order_by(c.number.desc()).limit(limit))
    ]
