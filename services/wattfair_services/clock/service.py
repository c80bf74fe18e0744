"""The clock service. Only a round's first marks count, so two clocks, or one that restarts, do no harm."""

import asyncio
from dataclasses import dataclass
from math import floor

from sqlalchemy import Connection

from wattfair.market.schedule import Schedule
from wattfair.rounds.terms import round_terms
from wattfair_schemas.base import round_id
from wattfair_schemas.markets import RoundTerms
from wattfair_schemas.messages import GateClosed, Message, OffersClosed, ReadingsDue, RoundOpened
from wattfair_schemas.topics import ORDERS, READINGS
from wattfair_services.process.outages import outlast, stop_if_cancelled
from wattfair_services.runtime.context import Context
from wattfair_services.store import losses, mechanisms, registry, rounds
from wattfair_services.store.registry import DatedTariff, Market

# So that one market's catching up does not hold back the gates of the others.
MAX_OPENED_PER_TICK = 500


@dataclass
class Gates:
    """How far the gates of one era have been closed."""

    market: str
    era: Schedule
    next_to_close: int
    next_offers_to_close: int = 0

    def take_closes(self, now: float, next_to_open: int) -> list[Message]:
        slots = self.era.slots(self.next_to_close, min(next_to_open, self.era.first_with_gate_ahead(now)))
        offers = self._take_offer_closes(now, next_to_open)
        self.next_to_close += len(slots) * self.era.slot_seconds
        return [*offers, *(GateClosed(market=self.market, round=round_id(slot)) for slot in slots)]

    def _take_offer_closes(self, now: float, next_to_open: int) -> list[Message]:
        if self.era.offer_gate_seconds is None:
            return []
        end = min(next_to_open, self.era.first_with_gate_ahead(now + self.era.offer_gate_seconds))
        slots = self.era.slots(max(self.next_offers_to_close, self.next_to_close), end)
        self.next_offers_to_close = max(self.next_offers_to_close, end)
        return [OffersClosed(market=self.market, round=round_id(slot)) for slot in slots]


@dataclass
class Timetable:
    """How far one market's marks have been written."""

    market: Market
    next_to_open: int
    gates: list[Gates]
    tariffs: list[DatedTariff]
    tariff_count: int = 0
    due_through: int | None = None

    def take_marks(self, now: float) -> list[Message]:
        """The open and close marks that are due, oldest first."""
        schedule = self.market.schedule
        marks = self._take_closes(now)
        for slot in schedule.slots(self.next_to_open, schedule.first_not_yet_open(now))[:MAX_OPENED_PER_TICK]:
            marks.append(RoundOpened(market=self.market.id, round=round_id(slot), terms=self._terms(slot)))
            self.next_to_open = slot + schedule.slot_seconds
            # A round missed in downtime closes at once, and its members trade with the grid.
            marks += self._take_closes(now)
        return marks

    def _take_closes(self, now: float) -> list[Message]:
        return [mark for gates in self.gates for mark in gates.take_closes(now, self.next_to_open)]

    def take_deadline(self, now: float) -> list[Message]:
        due = self.market.schedule.last_with_readings_due(now)
        if due is None or (self.due_through is not None and due <= self.due_through):
            return []
        self.due_through = due
        return [ReadingsDue(market=self.market.id, round=round_id(due))]

    def _terms(self, slot: int) -> RoundTerms:
        plan = next(tariff.plan for tariff in reversed(self.tariffs) if tariff.effective_from <= slot)
        return round_terms(self.market.rules_at(slot), self.market.schedule, plan, slot)


def _resume(connection: Connection, market: Market) -> Timetable:
    slots = rounds.ALL_TIME[max(market.schedule.first_slot, market.live_from) :: market.schedule.slot_seconds]
    next_to_close, next_to_open = rounds.first_unsealed_and_missing(connection, market.id, slots)
    gates = (Gates(market.id, era, max(next_to_close, era.first_slot)) for era in market.schedule.eras)
    return Timetable(
        market, next_to_open, [each for each in gates if each.era.has_slot(each.next_to_close)], []
    )


def _change_counts(connection: Connection) -> tuple[int, int, int]:
    return (
        registry.tariff_count(connection),
        losses.records_lost(connection),
        mechanisms.current_edition(connection),
    )


class Timekeeper:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._timetables: dict[str, Timetable] = {}
        self._tariff_count = self._records_lost = self._edition = 0
        self._nothing_due_in: int | None = None

    async def tick(self) -> None:
        context = self._context
        now = await context.clock.now()
        await self._notice_changes()
        # Marks fall on whole seconds, so a second in which none was due needs no second look.
        if floor(now) == self._nothing_due_in:
            return
        marks = [mark for timetable in self._timetables.values() for mark in timetable.take_marks(now)]
        deadlines = [due for timetable in self._timetables.values() for due in timetable.take_deadline(now)]
        self._nothing_due_in = None if marks else floor(now)
        # The timetables have moved on, so these very marks are sent until they are in.
        if any(isinstance(mark, GateClosed) for mark in marks):
            paused = await outlast(
                "clock: reading pauses", lambda: context.database.read(registry.paused_markets)
            )
            marks = [
                mark.model_copy(update={"paused": True})
                if isinstance(mark, GateClosed) and mark.market in paused
                else mark
                for mark in marks
            ]
        await outlast("clock: writing marks", lambda: context.post.send(ORDERS, marks))
        await outlast("clock: writing deadlines", lambda: context.post.send(READINGS, deadlines))

    async def _notice_changes(self) -> None:
        database = self._context.database
        tariff_count, records_lost, edition = await database.read(_change_counts)
        if records_lost != self._records_lost:
            # Marks may be among them, so every market resumes from what the database has.
            self._timetables, self._tariff_count, self._records_lost = {}, 0, records_lost
        if edition != self._edition:
            # The ingestor refuses marks that crossed with a change, so these resume likewise.
            for market_id in await database.read(
                mechanisms.changed_since, list(self._timetables), self._edition
            ):
                del self._timetables[market_id]
            self._tariff_count, self._edition = 0, edition
        if tariff_count == self._tariff_count:
            return
        self._nothing_due_in = None
        counts = await database.read(registry.tariff_counts)
        new = await self._context.registry.load(counts.keys() - self._timetables.keys(), max_age=0)
        for market_id, count in counts.items():
            timetable = self._timetables.get(market_id) or await database.read(_resume, new[market_id])
            if timetable.tariff_count != count:
                timetable.tariffs = await database.read(
                    registry.tariffs_from, market_id, timetable.next_to_open
                )
                timetable.tariff_count = count
            self._timetables[market_id] = timetable
        self._tariff_count = sum(counts.values())


async def run(context: Context) -> None:
    timekeeper = Timekeeper(context)
    while True:
        await outlast("clock: tick", timekeeper.tick)
        stop_if_cancelled()
        await asyncio.sleep(context.clock.tick_seconds)
