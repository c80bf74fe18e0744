"""The faults. Each returns once it is undone, without waiting for the markets to catch up."""

import asyncio
import os
import random
import signal
import time
from collections import Counter
from contextlib import AsyncExitStack
from functools import partial

from tests.chaos.load import SLOT
from tests.chaos.site import RECEIPT_SECONDS, SESSION_SECONDS
from tests.chaos.witness import WATCHED
from tests.support.kafka_admin import expire
from tests.support.platform import eventually
from wattfair_schemas.topics import BILLING_COLUMNS, BOOK_COLUMNS, BOOKS, ENERGY, ORDERS, RESULTS
from wattfair_services.bus.interface import GROUPS
from wattfair_services.process.outages import outlast
from wattfair_services.runtime.watch import dead_letters
from wattfair_services.store.registry import all_markets
from wattfair_services.store.rounds import ALL_TIME, list_rounds

GROUP_MEMBERS = ("ingestor", "clearing", "negotiation", "metering", "settlement")
OUTAGE_SECONDS = 3 * RECEIPT_SECONDS
REPLACEABLE = (BOOKS, BOOK_COLUMNS, RESULTS, ENERGY, BILLING_COLUMNS)


class Faults:
    def __init__(self, site, witness, load, seed):
        self._site, self._witness, self._random = site, witness, random.Random(seed)
        self.counts, self.broken, self.bus_outages = Counter(), set(), []
        self._load, self.earlier_letters, self.rounds_lost_with_the_bus = load, [], set()

    def deck(self):
        """Every kind at least once, in the seed's order."""
        faults = [partial(self.kill_a_service, name) for name in self._site.workers]
        faults += [partial(self.freeze_a_worker, name) for name in self._random.sample(GROUP_MEMBERS, 2)]
        faults += [self.repeat_messages, self.send_broken_messages] * 2 + [
            self.take_the_bus_down,
            self.lose_the_topics,
        ]
        if self._site.servers.brokers:
            faults += [self.wipe_redis, self.wipe_redis, self.restart_the_database, self.kill_a_broker]
            faults += [self.expire_records]
        else:
            faults += [self.kill_valkey] * 2
        self._random.shuffle(faults)
        return faults

    async def inject(self, count, report):
        while self.counts.total() < count:
            for fault in self.deck()[: count - self.counts.total()]:
                await asyncio.sleep(self._random.uniform(0, 1.5))
                kind = getattr(fault, "func", fault).__name__.replace("_", " ")
                self.counts[kind] += 1
                report(
                    f"{time.strftime('%X')} {self.counts.total()}: {kind} "
                    f"{' '.join(getattr(fault, 'args', ()))}"
                )
                await fault()

    async def kill_a_service(self, name):
        """Half of the time its double goes too, so that nothing takes over."""
        victims = {self._site.workers[each] for each in (name, self._random.choice([name, "up"]))}
        await self._site.revive(*victims)
        for worker in victims:
            worker.kill()
            worker.launch()

    async def freeze_a_worker(self, name):
        """Long enough to lose its partitions. It wakes believing that it has them."""
        await self._site.revive(worker := self._site.workers[name], self._site.workers["up"])
        worker.signal(signal.SIGSTOP)
        await asyncio.sleep(SESSION_SECONDS + self._random.uniform(1, 3))
        worker.signal(signal.SIGCONT)

    async def wipe_redis(self):
        if self._random.random() < 0.5:
            await self._site.context.redis.flushall()
        else:
            await _restart(self._site.servers.redis, 0.5)

    async def restart_the_database(self):
        await _restart(self._site.servers.postgres, self._random.uniform(0, 2))

    async def kill_a_broker(self):
        await _restart(self._random.choice(self._site.servers.brokers), self._random.uniform(3, 7))

    async def _valkey_id(self):
        return (await outlast("finding Valkey", self._site.context.redis.info))["process_id"]

    async def kill_valkey(self):
        os.kill(await self._valkey_id(), signal.SIGKILL)
        await asyncio.sleep(0.1)

    async def take_the_bus_down(self):
        """Frozen, which is harder to notice than dead."""
        await self._site.revive()
        ids = [broker.pid for broker in self._site.servers.brokers] or [await self._valkey_id()]
        for each in ids:
            os.kill(each, signal.SIGSTOP)
        began = time.monotonic()
        try:
            await asyncio.sleep(OUTAGE_SECONDS)
        finally:
            self.bus_outages.append((began, time.monotonic()))
            for each in ids:
                os.kill(each, signal.SIGCONT)

    async def _wait_until_handled(self):
        """Return where each group then stands. It is past all that the bus held at the call."""
        await self._site.revive()
        progress = partial(outlast, "asking", partial(self._site.context.bus.progress, GROUPS))
        then = await progress()

        def is_past(now):
            pairs = (pair for group in GROUPS for pair in zip(now[group], then[group], strict=True))
            return all(present.uncommitted.start >= earlier.held.stop for present, earlier in pairs)

        # Each look opens connections to every broker, which would take the cores from those who catch up.
        return await eventually(progress, is_past, 180, pause=0.5)

    async def expire_records(self):
        """The open rounds' bids, which Redis loses too, and the books, results and energy that are unread."""
        context, judged = self._site.context, (await self._wait_until_handled())["ingestor"]
        frozen = [self._site.workers[name] for name in ("clearing", "settlement", "up")]
        for worker in frozen:
            worker.signal(signal.SIGSTOP)
        try:
            await outlast("expiring", partial(expire, context, ORDERS, before=[p.committed for p in judged]))
            await context.redis.flushall()
            await asyncio.sleep(2 * SLOT)
            await outlast("expiring", partial(expire, context, *REPLACEABLE))
        finally:
            for worker in frozen:
                worker.signal(signal.SIGCONT)

    async def lose_the_topics(self):
        """No service may call itself ready or start again, until the store is moved to a new bus."""
        site, context = self._site, self._site.context
        async with AsyncExitStack() as meters_wait:
            # A reading that metering has not stored would be lost, and its sender told so.
            await site.revive()
            for lock in self._load.sending_readings.values():
                await meters_wait.enter_async_context(lock)
            # Twice, since samples become readings.
            await self._wait_until_handled()
            await self._wait_until_handled()
            self.earlier_letters += (await outlast("listing", partial(dead_letters, context)))[1]
            await self._witness.stop()
            await context.bus.drop()
            for worker in site.workers.values():
                await eventually(worker.is_ready, lambda is_ready: not is_ready, 120)
            for worker in site.workers.values():
                worker.kill()
            (refusing := site.workers["ingestor"]).launch()
            await eventually(partial(asyncio.to_thread, getattr, refusing, "status"))
            assert "--without-bus" in refusing.lines[-1], refusing.lines[-1]
            self.rounds_lost_with_the_bus |= await context.database.read(_rounds_without_a_book)
            await site.move_to_a_new_bus()
            self._witness.watch(site.context)
            await self._load.sample_again()
        await self._wait_until_handled()

    async def repeat_messages(self):
        """Half of the JSON copies lose their mark, so that the services meet the same thing in both forms."""
        for topic in WATCHED:
            recent = self._witness.messages[topic][-100:]
            again = random.Random(self._random.random()).sample(recent, min(len(recent), 20))
            again[::2] = [(key, _unmarked(value)) for key, value in again[::2]]
            await outlast("repeating", partial(self._site.context.post.send_encoded, topic, again))

    async def send_broken_messages(self):
        for topic in WATCHED:
            key, last = (self._witness.messages[topic] or [("plain", b'{"version":1}')])[-1]
            whole = _unmarked(last)
            kinds = (
                whole[: len(whole) // 2],
                whole.replace(b'"version":1', b'"version":9'),
                self._random.randbytes(50),
                b"[" * 5000,
            )
            self.broken.add((topic.name, value := self._random.choice(kinds)))
            await outlast("breaking", partial(self._site.context.post.send_encoded, topic, [(key, value)]))


def _unmarked(value):
    """No service reads a message that says it is a copy."""
    return value.replace(b',"is_copy":true}', b"}")


def _rounds_without_a_book(connection):
    found = (each for m in all_markets(connection) for each in list_rounds(connection, m.id, None, ALL_TIME))
    return {each.key for each in found if not each.book_hash}


async def _restart(server, down_seconds):
    server.stop()
    await asyncio.sleep(down_seconds)
    await asyncio.to_thread(server.start)
