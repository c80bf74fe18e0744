"""An operator who bills the last two months from meter files, and remembers which were acknowledged."""

import asyncio
import itertools
import time
from collections import Counter

import numpy as np

from wattfair_schemas.base import round_id

MARKET, MECHANISM = "past", "sdr"
TARIFF = {"retail": 0.3, "feed_in": 0.1, "fee": 0.01}
HOUR = 3600
SLOTS, SLOTS_PER_FILE = 60 * 24, 5 * 24
# Names settle ties in rounding, so these must sort as those of `compare` do: 0, 1, 10, 11 and so on.
MEMBERS = [f"flat{number}" for number in range(50)]
MEMBERS_PER_CORRECTION = 35
PAUSE_SECONDS = (2, 8)


class PastMonths:
    def __init__(self, seed):
        self._chance = np.random.default_rng(seed)
        # No file covers the last day, so some rounds must go on waiting.
        self.first_slot = (int(time.time()) // HOUR - SLOTS - 24) * HOUR
        self.watt_hours = np.full((SLOTS, len(MEMBERS)), np.nan)
        """Each slot's and member's net energy in the last acknowledged file that had it."""
        self.submissions, self.files = Counter(), Counter()

    @property
    def rules(self):
        timing = {"slot_seconds": HOUR, "gate_closure_seconds": 0, "starts_at": round_id(self.first_slot)}
        return {"id": MARKET, "mechanism": MECHANISM, "tariff": TARIFF} | timing

    @property
    def due(self):
        """The slots that must settle: all up to the last one with a reading."""
        last_row = int(np.flatnonzero(~np.isnan(self.watt_hours).all(axis=1))[-1])
        return range(self.first_slot, self._slot(last_row + 1), HOUR)

    @property
    def metered(self):
        return {
            (MARKET, self._slot(row), MEMBERS[column]): 1000 * int(self.watt_hours[row, column])
            for row, column in np.argwhere(~np.isnan(self.watt_hours)).tolist()
        }

    def _slot(self, row):
        return self.first_slot + row * HOUR

    async def keep_uploading(self, upload, goes_on):
        """New days come in any order, so many rounds settle before their file. Each third file corrects."""
        unsent, sent = self._chance.permutation(range(0, SLOTS, SLOTS_PER_FILE)).tolist(), []
        for number in itertools.count(1):
            if unsent and number % 3:
                sent.append(first_row := unsent.pop())
                kind, columns = "new", np.arange(len(MEMBERS))
            else:
                # It may reach into the days of the next file.
                shifted = self._chance.choice(sent) + self._chance.integers(SLOTS_PER_FILE // 2)
                first_row = min(int(shifted), SLOTS - SLOTS_PER_FILE)
                kind, columns = "corrections", self._chance.permutation(len(MEMBERS))[:MEMBERS_PER_CORRECTION]
            rows = range(first_row, first_row + SLOTS_PER_FILE)
            net = self._chance.integers(-2000, 2000, (len(rows), len(columns)))
            attempts = await upload(self._file(rows, columns, net), f"file-{number}")
            self.watt_hours[np.ix_(rows, columns)] = net
            self.submissions.update((MARKET, self._slot(row)) for row in rows)
            self.files.update({kind: 1, "sent again": int(attempts > 1)})
            await asyncio.sleep(self._chance.uniform(*PAUSE_SECONDS))
            if not goes_on():
                return

    def _file(self, rows, columns, watt_hours):
        names, stamps = [MEMBERS[column] for column in columns], (round_id(self._slot(row)) for row in rows)
        lines = (
            f"{stamp},{name},{max(net, 0) / 1000},{max(-net, 0) / 1000}"
            for stamp, nets in zip(stamps, watt_hours.tolist(), strict=True)
            for name, net in zip(names, nets, strict=True)
        )
        return "\n".join(["timestamp,participant,consumption_kwh,generation_kwh", *lines]).encode()
