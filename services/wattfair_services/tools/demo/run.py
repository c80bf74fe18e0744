"""Keep a generated neighbourhood's meters running against the real services."""

import asyncio
import secrets
import time
from collections.abc import Callable
from contextlib import AsyncExitStack
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import httpx
import numpy as np

from wattfair.families import MECHANISMS
from wattfair.market.errors import InputError
from wattfair.metering.meter_data import MeterData
from wattfair_schemas.base import round_id, slot_start
from wattfair_schemas.markets import NewMarket
from wattfair_schemas.tariffs import Tariff
from wattfair_services import SERVICES
from wattfair_services.process.outages import OutageError, stop_if_cancelled
from wattfair_services.process.settings import settings_from_flags_alone
from wattfair_services.runtime.context import open_context
from wattfair_services.runtime.launch import running
from wattfair_services.runtime.web import listen, url_of
from wattfair_services.store.registry import all_markets

# Its slots are the generated quarter-hours from 08:00 to 17:00, over and over, so that there is always trade.
DAYLIGHT = range(32, 68)


class Links(NamedTuple):
    console: str
    operator: str
    member: str
    member_name: str


async def serve_demo(
    meters: MeterData, market: NewMarket, port: int, keep_in: Path | None, announce: Callable[[Links], None]
) -> None:
    token = secrets.token_urlsafe(24)
    async with AsyncExitStack() as stack:
        listener = stack.enter_context(listen("127.0.0.1", port))
        folder = keep_in or Path(stack.enter_context(TemporaryDirectory(prefix="wattfair-")))
        context = await stack.enter_async_context(
            open_context(settings_from_flags_alone(data=folder, operator_token=token))
        )
        if await context.database.read(all_markets):
            raise InputError(f"{folder} already holds a market; give the demo a new place")
        await stack.enter_async_context(running(context, SERVICES, listener))
        url = url_of(listener)
        client = await stack.enter_async_context(httpx.AsyncClient(base_url=url, timeout=30, trust_env=False))

        async def call(method: str, path: str, body: Any, caller: str = token) -> Any:
            answer = await client.request(
                method, f"/v1/markets{path}", json=body, headers={"Authorization": f"Bearer {caller}"}
            )
            if not answer.is_success:
                raise OutageError(
                    f"the demo's {method} {path} was answered {answer.status_code}: {answer.text}"
                )
            return answer.json()

        first = slot_start((await call("POST", "", market.model_dump(mode="json")))["starts_at"])
        tokens = [
            (await call("POST", f"/{market.id}/participants", {"id": name}))["token"]
            for name in meters.participants
        ]
        if MECHANISMS[market.mechanism].bid_form:
            for own, wishes in zip(
                tokens, _wishes(len(tokens), Tariff(**market.tariff.model_dump())), strict=True
            ):
                await call("PUT", f"/{market.id}/auto-bid", wishes, own)
        announce(Links(url, f"{url}/#token={token}", f"{url}/#token={tokens[0]}", meters.participants[0]))

        for number, start in enumerate(count(first, market.slot_seconds)):
            await asyncio.sleep(start - time.time())
            stop_if_cancelled()
            await call("POST", f"/{market.id}/readings", {"readings": _readings(meters, number, start)})


def _wishes(members: int, tariff: Tariff) -> list[dict[str, Any]]:
    """Generated neighbours differ in what they would pay and accept."""
    shares = np.random.default_rng(0).uniform(0, 0.6, (members, 2)) * (tariff.retail - tariff.feed_in)
    return [
        {
            "enabled": True,
            "buy_price": round(tariff.retail - below, 3),
            "sell_price": round(tariff.feed_in + above, 3),
        }
        for below, above in shares.tolist()
    ]


def _readings(meters: MeterData, number: int, start: int) -> list[dict[str, Any]]:
    day, slot = divmod(number, len(DAYLIGHT))
    row = (day * 86_400 // meters.interval_seconds + DAYLIGHT[slot]) % len(meters.starts)
    return [
        {"timestamp": round_id(start), "participant": name, "consumption_kwh": used, "generation_kwh": made}
        for name, used, made in zip(
            meters.participants,
            meters.consumption_kwh[row].tolist(),
            meters.generation_kwh[row].tolist(),
            strict=True,
        )
    ]
