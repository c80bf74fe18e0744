"""The negotiation service. Timers only write marks to the log, so any number of workers may run them."""

import asyncio
import time

from wattfair_schemas.messages import TimeRanOut
from wattfair_schemas.topics import NEGOTIATION
from wattfair_services.negotiation.coordinator import Coordinator
from wattfair_services.process.outages import outlast, stop_if_cancelled
from wattfair_services.runtime.context import Context
from wattfair_services.runtime.loop import consume
from wattfair_services.store.negotiations import opening_times
from wattfair_services.store.rounds import RoundKey

TICK_SECONDS = 0.2
# How soon a mark is written again while it has had no effect.
REPEAT_SECONDS = 2


class Timer:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._next_mark: dict[tuple[RoundKey, int, bool], float] = {}

    async def tick(self) -> None:
        context, next_mark, marks = self._context, {}, []
        running = await context.database.read(opening_times)
        markets = await context.registry.load((key.market for key in running), max_age=0)
        for key, opened_at in running.items():
            rules, now = markets[key.market].rules_at(key.slot_start).negotiation, time.monotonic()
            assert rules is not None
            iteration, is_over = (
                await context.checkpoints.iteration(key),
                time.time() > opened_at + rules.deadline_seconds,
            )
            wait = (
                0
                if is_over
                else rules.answer_seconds
                if iteration
                else min(rules.answer_seconds, REPEAT_SECONDS)
            )
            due = self._next_mark.get((key, iteration, is_over), now + wait)
            if due <= now:
                marks.append(
                    TimeRanOut(
                        market=key.market, first_round=key.round, iteration=iteration, deadline=is_over
                    )
                )
            next_mark[key, iteration, is_over] = due if due > now else now + REPEAT_SECONDS
        await context.post.send(NEGOTIATION, marks)
        self._next_mark = next_mark


async def run(context: Context) -> None:
    timer = Timer(context)
    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(consume(context, NEGOTIATION, "negotiation", Coordinator(context).handle))
        while True:
            await outlast("negotiation: timer", timer.tick)
            stop_if_cancelled()
            await asyncio.sleep(TICK_SECONDS)
