"""Every service as a process, with `wattfair up` beside them as a second member of each group."""

import asyncio
import secrets
from contextlib import AsyncExitStack, ExitStack, asynccontextmanager, contextmanager
from dataclasses import dataclass, field

from tests.support import local_servers
from tests.support.forked import Fork
from tests.support.long_tests import LONG_TESTS
from tests.support.platform import OPERATOR_TOKEN
from tests.support.workers import new_process, workers
from wattfair_services import SERVICES
from wattfair_services.process.settings import settings_from_flags_alone
from wattfair_services.runtime.context import Context, open_context
from wattfair_services.tools.backup.backup import back_up
from wattfair_services.tools.backup.restore import restore

SESSION_SECONDS, RECEIPT_SECONDS = 3, 2


@dataclass
class Servers:
    """Empty on the embedded backend."""

    brokers: list = field(default_factory=list)
    redis: local_servers.LocalServer | None = None
    postgres: local_servers.LocalServer | None = None

    def addresses(self):
        if not self.brokers:
            return {}
        kafka = ",".join(broker.address for broker in self.brokers)
        return {"kafka": kafka, "redis": self.redis.address, "database": self.postgres.address}


@contextmanager
def cluster_servers():
    with ExitStack() as stack:
        started = (local_servers.kafka_cluster(3), local_servers.redis(), local_servers.postgres())
        yield Servers(*map(stack.enter_context, started))


@dataclass
class Site:
    servers: Servers
    context: Context
    workers: dict
    _stack: AsyncExitStack

    @property
    def gateways(self):
        return [self.workers["gateway"], self.workers["up"]]

    async def revive(self, *workers):
        """As a supervisor would. Only a start without servers may end a service, and then with status 1."""
        async with asyncio.timeout(180):
            for worker in workers or self.workers.values():
                while not await worker.is_ready():
                    if worker.status is not None:
                        assert worker.status == 1, f"{worker.name} ended with status {worker.status}"
                        assert "cannot use" in worker.lines[-1], f"{worker.name}: {worker.lines[-1]}"
                        worker.launch()
                    await asyncio.sleep(0.3)

    async def move_to_a_new_bus(self):
        """What the services advise an operator whose bus has lost its data. They must all be stopped."""
        old, name = self.context.settings, f"c{secrets.token_hex(4)}"
        new = old.model_copy(update={"namespace": name, "data": old.data.with_name(name)})
        await back_up(old, backup := old.data.with_name(f"{name}.backup"), with_bus=False)
        await restore(new, backup)
        self.context = await self._stack.enter_async_context(open_context(new))
        for worker in self.workers.values():
            worker.settings = new
            worker.launch()


@asynccontextmanager
async def open_site(servers, folder):
    settings = settings_from_flags_alone(
        **servers.addresses(),
        data=folder / "data",
        namespace=f"c{secrets.token_hex(4)}",
        partitions=4,
        session_seconds=SESSION_SECONDS,
        receipt_seconds=RECEIPT_SECONDS,
        operator_token=OPERATOR_TOKEN,
        requests_per_second=0,
    )
    async with AsyncExitStack() as contexts:
        context = await contexts.enter_async_context(open_context(settings))
        # Otherwise a long run spends much of its time importing libraries.
        start = new_process if LONG_TESTS else Fork
        async with workers([*SERVICES, "up"], settings, folder, start) as running:
            yield Site(servers, context, {worker.name: worker for worker in running}, contexts)
