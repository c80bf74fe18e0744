"""The one function that both hosts of the metering service call."""

import asyncio
from collections.abc import Iterator

import numpy as np
from pydantic_core import to_json
from sqlalchemy import Connection

from wattfair.market.blocks import row_count
from wattfair.market.errors import InputError
from wattfair.market.roster import Roster
from wattfair.metering.reading_checks import reading_faults
from wattfair.metering.submissions import Submission
from wattfair_schemas.base import round_id
from wattfair_schemas.limits import MAX_SLOTS_PER_BLOCK, MAX_SLOTS_PER_REQUEST
from wattfair_schemas.messages import EnergyMeasured, MarketMessage, ReadingsSubmitted
from wattfair_schemas.topics import BILLING_COLUMNS, ENERGY
from wattfair_services.bus.interface import Record
from wattfair_services.bus.post import Batch, as_copy, encode
from wattfair_services.runtime.context import Context
from wattfair_services.store import readings
from wattfair_services.store.database import in_chunks, in_runs, lock
from wattfair_services.store.measuring import Measured, measure
from wattfair_services.store.readings import Stored
from wattfair_services.store.registry import Market
from wattfair_services.store.rosters import rosters_of

# Bounds the memory of one transaction, and lets settlement start on one run while the next is measured.
READINGS_AT_ONCE = 50_000
SLOTS_PER_COPY = 8_000

Work = list[tuple[Record, MarketMessage, Market]]


async def meter(context: Context, batch: Batch) -> None:
    for work in in_runs(await context.registry.attach_markets(batch), _reading_count, READINGS_AT_ONCE):
        done = await context.database.write(_meter, batch, work)
        await context.post.send(
            BILLING_COLUMNS, [each.message() if isinstance(each, Measured) else each for each in done]
        )
        if context.settings.json_copies:
            await context.post.send_encoded(ENERGY, await asyncio.to_thread(list, _copies(done)))


def _reading_count(work: tuple[Record, MarketMessage, Market]) -> int:
    if not isinstance(message := work[1], ReadingsSubmitted):
        return 1
    return row_count(message.packed.columns) if message.packed else len(message.readings)


def _meter(connection: Connection, batch: Batch, work: Work) -> list[Measured | MarketMessage]:
    """In the order of the log. A deadline passes through here so that it cannot overtake readings."""
    sent = [(record, each, market) for record, each, market in work if isinstance(each, ReadingsSubmitted)]
    markets = {market.id for _, _, market in sent}
    lock(connection, *(f"metering/{market}" for market in markets))
    rosters, latest = rosters_of(connection, markets), readings.latest_submissions(connection, markets)
    earlier = readings.sequences_of(connection, ((each.market, each.submission_id) for _, each, _ in sent))
    new: dict[tuple[str, str], Stored] = {}
    stored: dict[Record, Stored] = {}
    for record, message, market in sent:
        if (name := (market.id, message.submission_id)) in earlier:
            stored[record] = readings.load_submission(connection, market, earlier[name])
        elif name not in new:
            try:
                stored[record] = new[name] = _checked(
                    message, market, rosters[market.id], latest[market.id] + 1
                )
                latest[market.id] += 1
            except InputError as error:
                batch.reject(record, str(error))
    readings.store(connection, new)
    measured = dict(zip(stored, measure(connection, list(stored.values())), strict=True))
    for record, each in measured.items():
        if each.faults:
            batch.reject(record, f"stored, but some slots stay provisional: {'; '.join(each.faults[:10])}")
    return [
        measured.get(record, message)
        for record, message, _ in work
        if record in measured or not isinstance(message, ReadingsSubmitted)
    ]


def _checked(message: ReadingsSubmitted, market: Market, roster: Roster, sequence: int) -> Stored:
    if message.source == "member" and not market.rules.member_readings:
        raise InputError("source: in this market only the operator sends readings")
    submission, most = (
        Submission.in_message(message),
        MAX_SLOTS_PER_BLOCK if message.packed else MAX_SLOTS_PER_REQUEST,
    )
    if refused := reading_faults(submission, roster.number_of, market.schedule, most):
        raise InputError(f"{refused[0].field}: {refused[0].cause}")
    numbered = submission.readings._replace(meter=roster.numbers(submission.names)[submission.readings.meter])
    return Stored(market, sequence, message.source or "operator", numbered, roster.names)


def _copies(done: list[Measured | MarketMessage]) -> Iterator[tuple[str, bytes]]:
    """The same as JSON, for outside readers. Rounds that were never live are left out."""
    for each in done:
        if not isinstance(each, Measured):
            yield each.key, as_copy(encode(each))
            continue
        market, names = each.submission.market, each.submission.names
        heading = EnergyMeasured(market=market.id, revision=each.submission.sequence, slots=[]).model_dump()
        live = np.array(each.cells)[:, each.cells.slot_start >= market.live_from]
        # Plain dictionaries, because a model for each would cost as much as all the rest.
        slots = (
            {"participant": names[member], "round": round_id(slot), "net_micro_kwh": net if is_read else None}
            for slot, member, is_read, net in zip(
                *live[:, np.argsort(live[0], kind="stable")].tolist(), strict=True
            )
        )
        for chunk in in_chunks(slots, SLOTS_PER_COPY):
            yield market.id, as_copy(to_json(heading | {"slots": chunk}))
