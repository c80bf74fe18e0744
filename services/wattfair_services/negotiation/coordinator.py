"""Follow each market's negotiation through the log: call the members, keep a checkpoint, publish the end."""

import asyncio
from collections import defaultdict

from sqlalchemy import Connection

from wattfair.families import MECHANISMS, Opening, SealedRound, Session
from wattfair_schemas.base import slot_start
from wattfair_schemas.messages import Message, NegotiationOpened, RoundCleared, TimeRanOut
from wattfair_schemas.topics import CALLS, NEGOTIATION, RESULTS
from wattfair_services.bus.interface import Record, partition_of
from wattfair_services.bus.post import Batch, encode
from wattfair_services.process.outages import OutageError
from wattfair_services.runtime import recovery
from wattfair_services.runtime.checkpoints import Checkpoint
from wattfair_services.runtime.context import Context
from wattfair_services.store import negotiations
from wattfair_services.store.documents import store_result
from wattfair_services.store.losses import Loss
from wattfair_services.store.negotiations import Opened
from wattfair_services.store.registry import Market
from wattfair_services.store.rounds import Round, RoundKey, list_rounds

Entries = list[tuple[Record, Message]]


class Coordinator:
    def __init__(self, context: Context) -> None:
        self._context = context
        # For each partition, the sessions that have seen the log up to a position.
        self._seen: dict[int, tuple[int, dict[RoundKey, Session]]] = {}

    async def handle(self, batch: Batch) -> None:
        position, sessions = self._seen.pop(batch.partition, (-1, {}))
        if position != batch.first_position:
            sessions = {}
        by_market: dict[Market, Entries] = defaultdict(list)
        for record, message, market in await self._context.registry.attach_markets(batch, max_age=0):
            if (
                not market.ever_negotiates
                or partition_of(market.id, self._context.bus.partitions) != batch.partition
            ):
                batch.reject(record, f"market {market.id} has no negotiation on this partition")
            elif not isinstance(message, NegotiationOpened) or await self._open(
                batch, record, message, market
            ):
                by_market[market].append((record, message))

        for market, entries in by_market.items():
            for opened in await self._context.database.read(negotiations.running_in, market.id):
                if opened.position < batch.next_position:
                    await self._follow(batch, entries, market, opened, sessions)
        await self._release(batch, sessions)
        self._seen[batch.partition] = (batch.next_position, sessions)

    async def _release(self, batch: Batch, sessions: dict[RoundKey, Session]) -> None:
        """Between negotiations, nothing that came before will be read again."""
        bus = self._context.bus
        if not sessions:
            running = await self._context.database.read(negotiations.opening_times)
            if all(partition_of(key.market, bus.partitions) != batch.partition for key in running):
                await bus.release(NEGOTIATION, batch.partition, batch.first_position)

    async def _rounds(self, market: Market, first_slot: int) -> list[Round]:
        day = market.schedule.day_of(first_slot)
        return await self._context.database.read(list_rounds, market.id, None, day)

    async def _open(self, batch: Batch, record: Record, message: NegotiationOpened, market: Market) -> bool:
        key = RoundKey(market.id, slot_start(message.day.first_round))
        rounds = await self._rounds(market, key.slot_start)
        if len(rounds) != message.day.slots or not all(
            r.book_hash and r.terms.day == message.day for r in rounds
        ):
            batch.reject(record, f"the rounds of the day from {key.round} are not all sealed")
            return False
        await self._context.database.write(
            negotiations.record_opening,
            key,
            message.day.slots,
            record.position,
            any(r.terms.paused for r in rounds),
        )
        return True

    async def _follow(
        self,
        batch: Batch,
        entries: Entries,
        market: Market,
        opened: Opened,
        sessions: dict[RoundKey, Session],
    ) -> None:
        session = sessions.pop(opened.key, None)
        announced = session.call if session else None
        session = session or await self._resume(batch, market, opened)

        def fold() -> None:
            for record, message in entries:
                if fault := session.take(record.position, message):
                    batch.reject(record, fault)

        await asyncio.to_thread(fold)
        if session.call.record:
            await self._publish_end(opened.key, session)
            return
        # A timer that has lost track of the iteration shows that the checkpoint is gone.
        if session.call is not announced or any(isinstance(message, TimeRanOut) for _, message in entries):
            await self._announce(opened.key, session)
        sessions[opened.key] = session

    async def _resume(self, batch: Batch, market: Market, opened: Opened) -> Session:
        context = self._context
        rounds = [
            SealedRound(each.key.round, each.terms, str(each.book_hash))
            for each in await self._rounds(market, opened.key.slot_start)
        ]
        opening = Opening(market.id, rounds, opened.members, opened.position, opened.overtaken)
        rules = market.rules_at(opened.key.slot_start)
        session = MECHANISMS[rules.mechanism].open_session(opening, rules)
        if checkpoint := await context.checkpoints.position_and_state(opened.key):
            session.resume(*checkpoint)
        unseen = await self._still_held(
            opened, batch.partition, range(session.iteration_position, batch.first_position)
        )
        async for earlier in recovery.read_again(context, NEGOTIATION, batch.partition, unseen):
            for record, message in earlier.decode():
                if message.key == market.id:
                    session.take(record.position, message)
        return session

    async def _still_held(self, opened: Opened, partition: int, wanted: range) -> range:
        context = self._context
        if not wanted or (oldest := (await context.bus.extent(NEGOTIATION))[partition].start) <= wanted.start:
            return wanted
        if opened not in await context.database.read(negotiations.running_in, opened.key.market):
            raise OutageError("another worker has ended this negotiation, and let its records go")
        await recovery.report(context, Loss(NEGOTIATION.name, partition, range(wanted.start, oldest)))
        return range(oldest, wanted.stop)

    async def _announce(self, key: RoundKey, session: Session) -> None:
        # The call goes first: the timer starts from the checkpoint, and must not run before anyone is asked.
        call, state = encode(session.call), session.checkpoint()
        await self._context.post.send_encoded(CALLS, [(key.market, call)])
        checkpoint = Checkpoint(
            key.slot_start, session.iteration_position, session.call.iteration, state, call
        )
        await self._context.checkpoints.save(key.market, checkpoint)

    async def _publish_end(self, key: RoundKey, session: Session) -> None:
        context = self._context
        standing = await context.database.write(_store_results, await asyncio.to_thread(session.results))
        await context.post.send_encoded(RESULTS, [(key.market, value) for value in standing])
        await context.database.write(negotiations.record_ending, key, session.call)
        await context.checkpoints.forget(key.market)
        await context.post.send(CALLS, [session.call])


def _store_results(connection: Connection, results: list[RoundCleared]) -> list[bytes]:
    """Before they are published, because once the proposals have expired nobody can work them out again."""
    return [
        store_result(connection, RoundKey(each.market, slot_start(each.round)), encode(each))
        for each in results
    ]
