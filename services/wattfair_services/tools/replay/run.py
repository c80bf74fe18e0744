"""Set up a replay's own services, play the meters, and clear away what was only temporary."""

import secrets
import ssl
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
from pydantic import SecretStr

from wattfair.community.community import Community
from wattfair.market.errors import InputError
from wattfair_schemas.markets import NewMarket
from wattfair_services import MARKET_SERVICES
from wattfair_services.process.collector import tune_collector
from wattfair_services.process.settings import Settings
from wattfair_services.runtime.clocks import DrivenClock
from wattfair_services.runtime.context import Context, open_context
from wattfair_services.runtime.launch import running
from wattfair_services.runtime.web import listen, url_of
from wattfair_services.store.registry import all_markets
from wattfair_services.tools.replay.driver import PATIENCE_SECONDS, Driver, Replayed, market_for
from wattfair_services.tools.replay.members import simulation_of
from wattfair_services.tools.replay.processes import service_processes

LOOPBACK = "127.0.0.1"


async def replay(
    community: Community,
    market: NewMarket,
    servers: Settings,
    *,
    keep_in: Path | None = None,
    namespace: str | None = None,
    serve_command: Sequence[str] | None = None,
    on_settled: Callable[[int], None] = lambda rounds: None,
) -> Replayed:
    """With a `serve_command`, each service runs in its own process.

    What the replay stores is kept only if it is given a folder or a namespace.
    """
    simulation = simulation_of(community, market)
    market = market_for(simulation, market)
    shares_servers = bool(servers.kafka or servers.database)
    is_temporary = keep_in is None and namespace is None
    token = secrets.token_hex(32)
    async with AsyncExitStack() as stack:
        own = {
            "data": keep_in or Path(stack.enter_context(TemporaryDirectory(prefix="wattfair-"))),
            # On shared servers, its fast clock must never meet a live market.
            "namespace": namespace or (f"replay_{secrets.token_hex(6)}" if shares_servers else "wattfair"),
            "operator_token": SecretStr(token),
            "host": LOOPBACK,
            "port": 0,
            "driven_clock": True,
            # Nobody else can be reading a bus that is thrown away.
            "json_copies": not is_temporary,
            "requests_per_second": 0,
            "receipt_seconds": PATIENCE_SECONDS / 4,
        }
        settings = servers.model_copy(update=own)
        context = await stack.enter_async_context(open_context(settings))
        if await context.database.read(all_markets):
            raise InputError(f"{namespace or keep_in} already holds a market; give the replay a new place")
        if is_temporary and shares_servers:
            stack.push_async_callback(context.drop)

        clock = DrivenClock(context.redis, settings.namespace)
        await clock.set(community.meters.first_start - 1)
        services = service_processes(settings, serve_command) if serve_command else _in_this_process(context)
        client = httpx.AsyncClient(
            base_url=await stack.enter_async_context(services),
            headers={"Authorization": f"Bearer {token}"},
            timeout=PATIENCE_SECONDS,
            trust_env=False,
            # Plain HTTP on loopback needs no authorities, and loading them is slow.
            verify=ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT),
        )
        driver = Driver(
            await stack.enter_async_context(client), clock, context, simulation, market, on_settled
        )
        replayed = await driver.run()
        if not is_temporary:
            await driver.wait_for_chain()
        return replayed


@asynccontextmanager
async def _in_this_process(context: Context) -> AsyncIterator[str]:
    with listen(LOOPBACK, 0) as listener:
        async with running(context, MARKET_SERVICES, listener):
            tune_collector()
            yield url_of(listener)
