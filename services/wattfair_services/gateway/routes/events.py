"""A market's changes, as server-sent events."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime

from fastapi import HTTPException, Request
from fastapi.responses import StreamingResponse
from pydantic import BaseModel

from wattfair_schemas.member_api import MarketEvent
from wattfair_services.gateway.access import Caller
from wattfair_services.gateway.events import Change
from wattfair_services.gateway.requests import AnyVisit, Visit, guarded_router
from wattfair_services.gateway.routes.rounds import round_view
from wattfair_services.process.outages import OUTAGES

router = guarded_router("events")

HEARTBEAT_SECONDS = 5


class EventStream(StreamingResponse):
    media_type = "text/event-stream"


@router.get("/{market_id}/events", response_class=EventStream)
async def follow_market(request: Request, visit: AnyVisit) -> EventStream:
    """`round` events carry a round as the caller may see it, and `market` events the time and any pause.

    The stream starts with the present state. It goes on only if the request accepts `text/event-stream`.
    """
    visit.gateway.events.check_room(request.state.caller.token_hash)
    goes_on = EventStream.media_type in request.headers.get("accept", "")
    return EventStream(_events(visit, request.state.caller, goes_on), headers={"X-Accel-Buffering": "no"})


def _event(name: str, data: BaseModel) -> str:
    return f"event: {name}\ndata: {data.model_dump_json()}\n\n"


async def _events(visit: Visit, caller: Caller, goes_on: bool) -> AsyncIterator[str]:
    paused, told_at = False, time.monotonic()
    # The answer has begun, so all that an outage can do is end it.
    with suppress(HTTPException, *OUTAGES):
        async with visit.gateway.events.follow(visit.market.id, caller.token_hash) as changes:
            while goes_on or not changes.empty():
                change: Change = paused
                with suppress(TimeoutError):
                    async with asyncio.timeout(told_at + HEARTBEAT_SECONDS - time.monotonic()):
                        change = await changes.get()
                if change is None or not await visit.gateway.authenticator.still_admits(caller):
                    return
                if isinstance(change, bool):
                    paused, told_at = change, time.monotonic()
                    now = datetime.fromtimestamp(await visit.context.clock.now(), UTC)
                    yield _event("market", MarketEvent(now=now, paused=paused))
                else:
                    # A stream may outlast a change of mechanism, which moves the gates.
                    market = await visit.context.registry.market(visit.market.id) or visit.market
                    yield _event("round", await round_view(replace(visit, market=market), change))
