"""The one function that both hosts of the metering service call."""

from sqlalchemy import Connection

from wattfair.metering.reading_checks import reading_faults
from wattfair_schemas.messages import MarketMessage, Message, ReadingsSubmitted
from wattfair_schemas.topics import ENERGY
from wattfair_services.bus.interface import Record
from wattfair_services.bus.post import Batch
from wattfair_services.runtime.context import Context
from wattfair_services.store.database import lock
from wattfair_services.store.readings import in_messages, measure
from wattfair_services.store.registry import Market, joining_times


async def meter(context: Context, batch: Batch) -> None:
    work = await context.registry.attach_markets(batch)
    if work:
        await context.post.send(ENERGY, await context.database.write(_meter, batch, work))


def _meter(
    connection: Connection, batch: Batch, work: list[tuple[Record, MarketMessage, Market]]
) -> list[Message]:
    lock(connection, *(f"metering/{market.id}" for _, _, market in work))
    outgoing: list[Message] = []
    for record, message, market in work:
        if not isinstance(message, ReadingsSubmitted):
            # A deadline passes through here so that it cannot overtake the readings that beat it.
            outgoing.append(message)
            continue
        if message.source == "member" and not market.rules.member_readings:
            batch.reject(record, "source: in this market only the operator sends readings")
            continue
        members = joining_times(connection, market.id, {reading.participant for reading in message.readings})
        if refused := reading_faults(message.readings, members, market.schedule):
            batch.reject(record, f"{refused[0].field}: {refused[0].cause}")
            continue
        energy, faults = measure(connection, message, market.schedule)
        outgoing += in_messages(energy)
        if faults:
            batch.reject(record, f"stored, but some slots stay provisional: {'; '.join(faults[:10])}")
    return outgoing
