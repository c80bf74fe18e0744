"""A treasurer who invoices one past day after another, and remembers what was issued."""

import asyncio
import random
import time
from collections import Counter
from datetime import UTC, datetime

from tests.support.platform import reading
from tests.support.treasurer import ANA, BEN, ISSUER
from wattfair_schemas.base import round_id

MARKET = "invoiced"
MEMBERS = {"ana": ANA, "ben": BEN}
SLOT, DAY, DAYS = 3600, 86400, 100
# Ana buys what Ben sells at the mid price of 0.20, so every amount is whole cents.
KWH_FOR_A_CENT = 0.05
PAUSE_SECONDS = (3, 12)


class InvoicedDays:
    issuer = ISSUER

    def __init__(self, seed):
        self._chance = random.Random(seed)
        self.first_slot = (int(time.time()) // DAY - DAYS - 1) * DAY
        self._shared_cents = {}
        self.runs, self.owed_cents = [], []
        """Each run as it was acknowledged, and what Ana owed in all by then."""
        self.pdfs, self.paid = {}, set()
        self.submissions, self.corrections = Counter(), 0

    @property
    def rules(self):
        timing = {"slot_seconds": SLOT, "gate_closure_seconds": 0, "starts_at": round_id(self.first_slot)}
        return {"id": MARKET, "mechanism": "mid-market", "tariff": {"retail": 0.3, "feed_in": 0.1}} | timing

    async def keep_invoicing(self, send_readings, call, goes_on):
        for start in range(self.first_slot, self.first_slot + DAYS * DAY, DAY):
            await send_readings(self._day_and_corrections(start))
            run = await self._issue(call, datetime.fromtimestamp(start, UTC).date().isoformat())
            self.pdfs[run["last_number"]] = (await call("GET", f"/invoices/{run['last_number']}.pdf")).content
            await call("POST", "/invoice-payments", {"numbers": [run["first_number"]]})
            self.paid.add(run["first_number"])
            await asyncio.sleep(self._chance.uniform(*PAUSE_SECONDS))
            if not goes_on():
                return

    def _day_and_corrections(self, start):
        invoiced = range(self.first_slot, start, SLOT)
        corrected = self._chance.sample(invoiced, self._chance.randint(0, 3) if invoiced else 0)
        self.corrections += len(corrected)
        readings = []
        for slot in (*corrected, *range(start, start + DAY, SLOT)):
            used, spare = self._chance.randint(1, 40), self._chance.randint(1, 40)
            self._shared_cents[slot] = min(used, spare)
            self.submissions[MARKET, slot] += 1
            readings += [
                reading(name, slot, round(cents * KWH_FOR_A_CENT, 2))
                for name, cents in (("ana", used), ("ben", -spare))
            ]
        return readings

    async def _issue(self, call, last_day):
        """As after a double click, the two requests race, and perhaps on two gateways."""
        answers = await asyncio.gather(*(call("POST", "/invoice-runs", {"last_day": last_day}) for _ in "12"))
        run, again = (answer.json() | {"rendered": None} for answer in answers)
        assert run == again, f"{last_day} was issued twice: {run} and {again}"
        self.runs.append(run)
        self.owed_cents.append(sum(self._shared_cents.values()))
        return run
