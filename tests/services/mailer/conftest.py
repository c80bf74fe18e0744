import secrets
from contextlib import aclosing, asynccontextmanager

import pytest

from tests.support.mail_server import MailServer
from tests.support.platform import NOON, Platform
from wattfair_services.process.settings import settings_from_flags_alone
from wattfair_services.runtime.context import open_context

MARKET = {
    "id": "street",
    "mechanism": "uniform",
    "slot_seconds": 3600,
    "gate_closure_seconds": 0,
    "tariff": {"retail": 0.3, "feed_in": 0.1},
}


@pytest.fixture(params=["embedded", "cluster-database"])
def backend(request, embedded_settings):
    """Mail never touches the bus, so only the database varies."""
    if request.param == "embedded":
        return embedded_settings
    postgres = {
        "database": request.getfixturevalue("postgres").address,
        "namespace": f"t{secrets.token_hex(5)}",
    }
    return settings_from_flags_alone(**dict(embedded_settings) | postgres)


@pytest.fixture
async def smtp():
    """Not started yet."""
    server = MailServer()
    yield server
    await server.close()


@pytest.fixture
def open_street():
    """A gateway, and a market in which ana and ben have an address and cy has none."""

    @asynccontextmanager
    async def opening(settings, *services, **more):
        async with open_context(settings_from_flags_alone(**dict(settings) | more)) as context:
            platform = Platform(context)
            await platform.set_time(NOON)
            await platform.start("gateway", *services)
            try:
                async with aclosing(platform.http):
                    await platform.call("POST", "/v1/markets", MARKET, status=201)
                    platform.tokens = {}
                    for name in ("ana", "ben", "cy"):
                        new = {"id": name, "email": None if name == "cy" else f"{name}@example.org"}
                        added = await platform.call(
                            "POST", "/v1/markets/street/participants", new, status=201
                        )
                        platform.tokens[name] = added["token"]
                    yield platform
            finally:
                await platform.stop()

    return opening
