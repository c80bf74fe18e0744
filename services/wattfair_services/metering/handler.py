"""The one function that both hosts of the metering service call."""

import asyncio
from collections.abc import Iterator

import numpy as np
from pydantic_core import to_json
from sqlalchemy import Connection

from wattfair.market.blocks import row_count
from wattfair.market.errors import InputError
from wattfair.metering.reading_checks import reading_faults
from wattfair.metering.submissions import Submission
from wattfair.metering.wiring import NO_METER, Wiring
from wattfair_schemas.base import round_id
from wattfair_schemas.limits import MAX_SLOTS_PER_BLOCK, MAX_SLOTS_PER_REQUEST
from wattfair_schemas.messages import EnergyMeasured, MarketMessage, ReadingsSubmitted
from wattfair_schemas.topics import BILLING_COLUMNS, ENERGY
from wattfair_services.bus.interface import Record
from wattfair_services.bus.post import Batch, as_copy, encode
from wattfair_services.runtime.context import Context
from wattfair_services.store import meters, readings, uploads
from wattfair_services.store.database import in_chunks, in_runs, lock
from wattfair_services.store.measuring import Measured, measure
from wattfair_services.store.readings import WITHDRAWN, Stored
from wattfair_services.store.registry import Market
from wattfair_services.store.setups import setups_of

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
    setups, latest = setups_of(connection, markets), readings.latest_submissions(connection, markets)
    earlier = readings.sequences_of(connection, ((each.market, each.submission_id) for _, each, _ in sent))
    withdrawn = uploads.withdrawn_among(
        connection, ((each.market, each.upload_id) for _, each, _ in sent if each.upload_id)
    )

    accepted: dict[tuple[str, str], tuple[Record, Submission]] = {}
    for record, message, market in sent:
        if (name := (market.id, message.submission_id)) not in earlier and name not in accepted:
            try:
                accepted[name] = record, _checked(message, market, setups[market.id].wiring)
            except InputError as error:
                batch.reject(record, str(error))
                continue
            names = accepted[name][1].names if message.names_meters else []
            if (setups[market.id].wiring.numbers(names) == NO_METER).any():
                meters.meet(connection, market.id, names)
                setups |= setups_of(connection, [market.id])

    new: dict[tuple[str, str], Stored] = {}
    stored: dict[Record, Stored] = {}
    for record, message, market in sent:
        name, wiring = (market.id, message.submission_id), setups[market.id].wiring
        if name in earlier:
            stored[record] = readings.load_submission(connection, market, earlier[name], wiring)
        elif name in accepted and accepted[name][0] is record:
            names, own = accepted[name][1]
            source = (
                WITHDRAWN if (market.id, message.upload_id) in withdrawn else message.source or "operator"
            )
            latest[market.id] += 1
            numbered = own._replace(meter=wiring.numbers(names)[own.meter])
            stored[record] = new[name] = Stored(
                market, latest[market.id], source, numbered, wiring, message.upload_id
            )
    readings.store(connection, new)
    measured = dict(zip(stored, measure(connection, list(stored.values())), strict=True))
    done: list[Measured | MarketMessage] = []
    for record, each, _ in work:
        done += measured.get(record, []) if isinstance(each, ReadingsSubmitted) else [each]
    return done


def _checked(message: ReadingsSubmitted, market: Market, wiring: Wiring) -> Submission:
    if message.source == "member" and not market.rules.member_readings:
        raise InputError("source: in this market only the operator sends readings")
    submission, most = (
        Submission.in_message(message),
        MAX_SLOTS_PER_BLOCK if message.packed else MAX_SLOTS_PER_REQUEST,
    )

    def is_known(name: str) -> bool:
        return bool(message.names_meters) or name in wiring.roster.number_of

    if refused := reading_faults(submission, is_known, market.schedule, most):
        raise InputError(f"{refused[0].field}: {refused[0].cause}")
    return submission


def _copies(done: list[Measured | MarketMessage]) -> Iterator[tuple[str, bytes]]:
    """The same as JSON, for outside readers. Rounds that were never live are left out."""
    for each in done:
        if not isinstance(each, Measured):
            yield each.key, as_copy(encode(each))
            continue
        market, names = each.submission.market, each.submission.wiring.roster.names
        heading = EnergyMeasured(market=market.id, revision=each.revision, slots=[]).model_dump()
        live = np.array(each.cells[:4])[:, each.cells.slot_start >= market.live_from]
        # Plain dictionaries, because a model for each would cost as much as all the rest.
        slots = (
            {"participant": names[member], "round": round_id(slot), "net_micro_kwh": net if is_read else None}
            for slot, member, is_read, net in zip(
                *live[:, np.argsort(live[0], kind="stable")].tolist(), strict=True
            )
        )
        for chunk in in_chunks(slots, SLOTS_PER_COPY):
            yield market.id, as_copy(to_json(heading | {"slots": chunk}))
