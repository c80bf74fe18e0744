"""Stretches of a log that expired while they were still needed."""

import time
from typing import NamedTuple

from sqlalchemy import Connection, func, select

from wattfair_services.store.database import upsert
from wattfair_services.store.registry import recall
from wattfair_services.store.tables import losses


class Loss(NamedTuple):
    topic: str
    partition: int
    positions: range

    @property
    def id(self) -> str:
        return f"{self.topic}/{self.partition}/{self.positions.start}"


def _key(connection: Connection, loss: Loss) -> dict[str, str | int]:
    return {
        # A restore renews the store's id, as it does the positions.
        "bus": recall(connection, "id") or "",
        "topic": loss.topic,
        "log_partition": loss.partition,
        "first_position": loss.positions.start,
    }


def is_recorded(connection: Connection, loss: Loss) -> bool:
    recorded_to = connection.scalar(select(losses.c.next_position).filter_by(**_key(connection, loss)))
    return recorded_to is not None and recorded_to >= loss.positions.stop


def record(connection: Connection, loss: Loss) -> None:
    """A loss that has grown keeps its one row."""
    values = {"next_position": loss.positions.stop, "noticed_at": time.time()}
    statement = upsert(connection, losses).on_conflict_do_update(
        index_elements=list(losses.primary_key),
        set_=values,
        where=losses.c.next_position < loss.positions.stop,
    )
    connection.execute(statement, _key(connection, loss) | values)


def latest(connection: Connection, limit: int) -> list[tuple[Loss, float]]:
    """Each with the time when it was noticed, newest first."""
    rows = connection.execute(select(losses).order_by(losses.c.noticed_at.desc()).limit(limit))
    return [
        (Loss(row.topic, row.log_partition, range(row.first_position, row.next_position)), row.noticed_at)
        for row in rows
    ]


def records_lost(connection: Connection) -> int:
    return int(connection.scalar(select(func.sum(losses.c.next_position - losses.c.first_position))) or 0)
