"""Keep a database with its bus. It stores positions in the log, which mean nothing on another bus."""

import asyncio
import secrets

from redis.asyncio import Redis
from sqlalchemy import Connection, select

from wattfair.market.errors import InputError
from wattfair_schemas.topics import ORDERS
from wattfair_services.bus.interface import GROUPS, Bus
from wattfair_services.process.outages import OutageError
from wattfair_services.store.database import Database
from wattfair_services.store.registry import recall, remember
from wattfair_services.store.rounds import last_marks_needed
from wattfair_services.store.tables import facts

BUS_FACT, STORE_FACT = "bus", "id"
# The other topics hold nothing that a position in the database refers to, and may be made anew.
_TOPIC_FACTS = {f"{BUS_FACT}/{topic.name}": topic.name for topic in GROUPS.values()}
PAIRING_FACTS = {BUS_FACT, STORE_FACT, *_TOPIC_FACTS}
# A broker that has just started may list no topics for a moment.
LOOKS_FOR_TOPICS, PAUSE_SECONDS = 8, 0.5
_WAY_OUT = (
    "If the bus has lost its data, run `wattfair backup --without-bus` and then `wattfair restore` into "
    "a new namespace or folder. To move to another bus, use `wattfair backup` and `wattfair restore`"
)


class TopicGoneError(OutageError):
    """The bus does not have a topic that the database was used with."""


def _known_topics(connection: Connection) -> dict[str, str]:
    """By name, with their ids. Before format 5 no ids were kept, but every paired store had `orders`."""
    stored = connection.execute(select(facts).where(facts.c.name.in_(_TOPIC_FACTS)))
    known = {_TOPIC_FACTS[name]: value for name, value in stored}
    return {ORDERS.name: ""} | known if recall(connection, BUS_FACT) else {}


async def check_topics(database: Database, bus: Bus) -> None:
    """A cluster's id may be fixed in its image and outlive its data. A topic's id is lost with the topic."""
    if not (known := await database.read(_known_topics)):
        return
    found = await bus.topic_ids()
    for name, known_id in known.items():
        if name not in found or (known_id and found[name] not in (known_id, "")):
            paired_with = await database.read(recall, BUS_FACT)
            place = f"this database belongs to the {paired_with}, and its topic {name} is"
            if name not in found:
                raise TopicGoneError(f"{place} not on this bus. {_WAY_OUT}")
            raise InputError(f"{place} not the one of that name on this bus. {_WAY_OUT}")


async def start_paired(database: Database, bus: Bus) -> None:
    """The check comes first, because starting would create empty topics in place of lost ones."""
    for looks_left in reversed(range(LOOKS_FOR_TOPICS)):
        try:
            await check_topics(database, bus)
            break
        except TopicGoneError as error:
            if not looks_left:
                raise InputError(str(error)) from None
            await asyncio.sleep(PAUSE_SECONDS)
    await bus.start()
    identity = await bus.identity()
    if (paired_with := await database.write(remember, BUS_FACT, identity)) != identity:
        raise InputError(f"this database belongs to the {paired_with}, not to the {identity}. {_WAY_OUT}")
    await _check_log_reaches_marks(database, bus)
    await database.write(_remember_topics, await bus.topic_ids())


async def _check_log_reaches_marks(database: Database, bus: Bus) -> None:
    """For a bus that fell back to an old copy of its disk, or was lost before its topics' ids were kept."""
    if marks := await database.read(last_marks_needed):
        extents = await bus.extent(ORDERS)
        if short := [partition for partition, mark in marks.items() if extents[partition].stop <= mark]:
            raise InputError(
                f"partition {short[0]} of topic orders ends before a round that this database has from it. "
                + _WAY_OUT
            )


def _remember_topics(connection: Connection, ids: dict[str, str]) -> None:
    for fact, name in _TOPIC_FACTS.items():
        if ids.get(name):
            remember(connection, fact, ids[name])


async def claim_namespace(database: Database, redis: Redis, namespace: str) -> None:
    """Services on two databases would share one log, and each would settle only some of it."""
    database_id = await database.write(remember, STORE_FACT, secrets.token_hex(8))
    in_use = await redis.set(f"{namespace}:database", database_id, nx=True, get=True)
    if in_use not in (None, database_id.encode()):
        raise InputError(
            f"namespace {namespace} belongs to another database; give every service the same "
            "--database, or choose another --namespace"
        )
