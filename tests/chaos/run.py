"""One run: start, load, inject, let it all settle, stop cleanly, and check."""

import asyncio
import time
from collections import Counter
from contextlib import AsyncExitStack

import httpx
from sqlalchemy import func, select

from tests.chaos import checks, past_months
from tests.chaos.faults import Faults
from tests.chaos.load import MARKETS, SLOT, Load
from tests.chaos.site import open_site
from tests.chaos.witness import Witness
from tests.support.platform import eventually
from wattfair_services.bus.interface import GROUPS
from wattfair_services.process.outages import outlast
from wattfair_services.runtime.watch import dead_letters, lag
from wattfair_services.store import tables
from wattfair_services.tools.audit.run import audit

SETTLE_SECONDS = 120


async def run(servers, folder, seed, count=None, report=print):
    """Return the run's figures, or fail an assertion. By default each kind of fault comes at least once."""
    async with open_site(servers, folder) as site, httpx.AsyncClient(timeout=10, trust_env=False) as client:
        load, witness = Load(site, client, seed), Witness()
        faults = Faults(site, witness, load, seed)
        async with AsyncExitStack() as watching, asyncio.TaskGroup() as tasks:
            witness.watch(site.context)
            watching.push_async_callback(witness.stop)
            await load.create_markets()
            negotiating = tasks.create_task(load.keep_negotiating())
            work = (
                load.keep_bidding(),
                load.keep_uploading(),
                load.keep_sampling(),
                load.keep_invoicing(),
                *map(load.keep_reading, MARKETS),
            )
            members = [tasks.create_task(each) for each in work]
            await asyncio.sleep(load.first_slot + SLOT - time.time())
            await faults.inject(count or len(faults.deck()), report)
            await site.revive()
            load.last_slot = int(time.time()) + 3 * SLOT
            await asyncio.wait_for(asyncio.gather(*members), SETTLE_SECONDS)
            await _settled(context := site.context, load)
            negotiating.cancel()
            statuses = await asyncio.gather(*(worker.stop() for worker in site.workers.values()))
            assert not any(statuses), (
                f"not all stopped cleanly: {dict(zip(site.workers, statuses, strict=True))}"
            )
            await eventually(witness.is_up_to_date)

        await context.database.read(checks.check_bids, load, faults)
        await context.database.read(checks.check_ledger, load)
        await context.database.read(checks.check_past_months, load.past)
        stored = await context.database.read(checks.check_samples, load.sampled)
        await context.database.read(checks.check_invoices, load.invoiced)
        traded = await context.database.read(checks.check_results, witness)
        checks.check_dead_letters(faults.earlier_letters + (await dead_letters(context))[1], faults)
        met_outage, slowest = checks.check_bus_outages(load, faults)
        audited = await audit(context.settings)
        assert (audited.difference, audited.unbilled_readings) == (None, 0)
        return {
            "faults": dict(faults.counts),
            "bids": dict(Counter(each.outcome for told in load.bids.values() for each in told)),
            "readings": len(load.metered),
            "files for past months": dict(load.past.files),
            "samples": sum(map(len, load.sampled.registers.values())),
            "slots that they cover": len(load.sampled.due),
            "readings stored for them": stored,
            "invoice runs": len(load.invoiced.runs),
            "corrections to invoiced days": load.invoiced.corrections,
            "rounds audited": audited.rounds,
            "rounds with trades": dict(traded),
            "requests while the bus was down": met_outage,
            "the slowest of them, in seconds": round(slowest, 1),
        }


async def _settled(context, load):
    r = tables.rounds.c
    is_live = r.market.in_(MARKETS) & (r.slot_start <= load.last_slot)
    is_past = (r.market == past_months.MARKET) & (r.slot_start < load.past.due.stop)
    query = select(func.count()).where(r.status == "settled", is_live | is_past)
    wanted = len(MARKETS) * len(range(load.first_slot, load.last_slot + 1, SLOT)) + len(load.past.due)

    async def left():
        settled = await context.database.read(lambda connection: connection.scalar(query))
        return wanted - settled

    await eventually(left, lambda count: count == 0, SETTLE_SECONDS)
    # The clock never stops writing, so it is enough that each group in turn is seen to have caught up.
    for group in sorted(GROUPS, key=lambda name: name.startswith("settlement")):
        await eventually(
            lambda: outlast("lag", lambda: lag(context)),
            lambda behind, name=group: not behind[name],
            SETTLE_SECONDS,
        )
