"""Look at dead letters, and put them back on their topics."""

import base64
from collections.abc import Sequence

from pydantic import ValidationError
from sqlalchemy import Connection, select

from wattfair.market.errors import InputError
from wattfair_schemas.base import describe
from wattfair_schemas.messages import DeadLetter, Message
from wattfair_schemas.topics import TOPICS, Topic
from wattfair_services.bus.interface import Record
from wattfair_services.runtime.context import Context
from wattfair_services.runtime.watch import dead_letters, letter_id
from wattfair_services.store.registry import remember
from wattfair_services.store.tables import facts

REDELIVERED = "redelivered/"


async def listed(context: Context) -> list[tuple[DeadLetter, bool]]:
    """Each letter, and whether it has been delivered again."""
    (_, letters), done = await dead_letters(context), await context.database.read(_redelivered)
    return [(letter, letter_id(letter) in done) for letter in letters]


def _redelivered(connection: Connection) -> set[str]:
    names = connection.scalars(select(facts.c.name).where(facts.c.name.startswith(REDELIVERED)))
    return {name.removeprefix(REDELIVERED) for name in names}


async def find(context: Context, ids: Sequence[str]) -> list[DeadLetter]:
    by_id = {letter_id(letter): letter for letter in (await dead_letters(context))[1]}
    if unknown := [each for each in ids if each not in by_id]:
        raise InputError(
            f"there is no dead letter {unknown[0]!r}; `wattfair dead-letters list` gives their ids"
        )
    return [by_id[each] for each in ids]


def _topic_of(letter: DeadLetter) -> Topic:
    for topic in TOPICS:
        if topic.name == letter.topic:
            return topic
    raise InputError(f"{letter_id(letter)!r}: this release has no such topic")


async def value_of(context: Context, letter: DeadLetter) -> bytes:
    """The record's bytes, or the large message that it stands for while its parts are on the bus."""
    record = Record(letter.partition, letter.position, base64.b64decode(letter.value_base64))
    whole = (await context.post.unpack(_topic_of(letter), [record])).records
    return (whole[0] if whole else record).value


async def redeliver(context: Context, ids: Sequence[str], corrected: bytes | None = None) -> None:
    """Nothing is sent unless all are valid messages. Each goes to the partition where it belongs."""
    outgoing = []
    for letter in await find(context, ids):
        value, topic = await value_of(context, letter) if corrected is None else corrected, _topic_of(letter)
        try:
            message = topic.decode(value)
        except ValidationError as error:
            cause = describe(error.errors())
            raise InputError(
                f"{letter_id(letter)}: no valid message of {topic.name}: {cause!r}; give a "
                "corrected one with --file"
            ) from None
        if not isinstance(message, Message):
            raise InputError(f"{letter_id(letter)}: the parts of this large message are no longer on the bus")
        outgoing.append((letter, topic, message.key, value))
    for letter, topic, key, value in outgoing:
        await context.post.send_encoded(topic, [(key, value)])
        await context.database.write(remember, REDELIVERED + letter_id(letter), "")
