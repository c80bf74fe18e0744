"""Members who bid, negotiate and have their meters read over HTTP, and remember what they were told."""

import asyncio
import itertools
import random
import time
from collections import Counter, defaultdict, deque
from functools import partial
from typing import NamedTuple

import httpx
import numpy as np

from tests.chaos import invoiced, past_months, sampled
from tests.support.platform import OPERATOR_TOKEN, bearer, reading
from wattfair.assets.street import Street
from wattfair_schemas.base import round_id
from wattfair_services.home.negotiator import Negotiator
from wattfair_services.process.outages import stop_if_cancelled

SLOT = 4
MEMBERS = [f"home{number}" for number in range(8)]
AUTOMATIC = "automatic"
MARKETS = {
    "plain": {"mechanism": "uniform"},
    "compensated": {"mechanism": "vcg", "compensation": "eds/simple"},
    "searched": {"mechanism": "combinatorial", "offer_gate_seconds": SLOT},
    "negotiated": {
        "mechanism": "cadmm",
        "negotiation": {"slots": 3, "answer_seconds": 1, "deadline_seconds": 8},
    },
}
BIDS_A_SECOND, RECENT_SAMPLES = 10, 200


class Request(NamedTuple):
    began: float
    ended: float
    status: int | None
    is_file: bool


class Told(NamedTuple):
    """`mark` is an amount that no other bid has."""

    mark: float
    outcome: str


class Load:
    def __init__(self, site, client, seed):
        self._site, self._client, self._random = site, client, random.Random(seed)
        self._marks = (round(0.5 + number / 100_000, 5) for number in itertools.count())
        self._tokens, self.first_slot = {}, None
        self.last_slot = 2**40
        self.requests = []
        self.bids = defaultdict(list)
        self.metered = {}
        self.submissions = Counter()
        self.past = past_months.PastMonths(seed)
        self.sampled, self._recent_samples = sampled.SampledMeters(seed), deque(maxlen=RECENT_SAMPLES)
        self.invoiced = invoiced.InvoicedDays(seed)
        self.sending_readings = {
            market: asyncio.Lock()
            for market in (*MARKETS, past_months.MARKET, sampled.MARKET, invoiced.MARKET)
        }

    async def create_markets(self):
        async def call(method, path, body, token=OPERATOR_TOKEN):
            url = f"{self._site.gateways[0].url}/v1/markets{path}"
            answer = await self._client.request(method, url, json=body, headers=bearer(token), timeout=60)
            assert answer.is_success, f"{method} {path}: {answer.text}"
            return answer.json()

        async def join(market, name, slot, /, **details):
            member = {"id": name, "joined_at": round_id(slot), **details}
            self._tokens[market, name] = (await call("POST", f"/{market}/participants", member))["token"]

        await call("POST", "", self.past.rules)
        for name in past_months.MEMBERS:
            await join(past_months.MARKET, name, self.past.first_slot)
        await call("POST", "", self.sampled.rules)
        for name in sampled.METERS:
            await join(sampled.MARKET, name, self.sampled.first_slot)
        await call("POST", "", self.invoiced.rules)
        await call("PUT", f"/{invoiced.MARKET}/invoicing", self.invoiced.issuer)
        for name, details in invoiced.MEMBERS.items():
            await join(invoiced.MARKET, name, self.invoiced.first_slot, **details)
        # On a busy machine the first gate may close soon, so the live markets are all created at once.
        self.first_slot = int(time.time()) + 2 * SLOT
        shared = {
            "tariff": {"retail": 0.3, "feed_in": 0.1},
            "slot_seconds": SLOT,
            "gate_closure_seconds": 0,
            "starts_at": round_id(self.first_slot),
            "open_rounds": 4,
        }
        await asyncio.gather(
            *(call("POST", "", {"id": name} | shared | own) for name, own in MARKETS.items())
        )
        for market in MARKETS:
            for name in self._members_of(market):
                await join(market, name, self.first_slot)
        await call("PUT", "/plain/auto-bid", {"enabled": True}, self._tokens["plain", AUTOMATIC])

    def _members_of(self, market):
        return [*MEMBERS, AUTOMATIC] if market == "plain" else MEMBERS

    async def _ask(self, method, path, body, token=OPERATOR_TOKEN, **headers):
        """Either gateway's answer, or None if it died or was frozen."""
        gateway = self._random.choice(self._site.gateways)
        options = {"content" if isinstance(body, bytes) else "json": body, "headers": bearer(token) | headers}
        try:
            return await self._client.request(method, f"{gateway.url}/v1/markets{path}", **options)
        except httpx.TransportError:
            return None

    async def _send(self, method, path, body, token=OPERATOR_TOKEN, **headers):
        """A request that needs the bus. Return its status, or None."""
        began = time.monotonic()
        answer = await self._ask(method, path, body, token, **headers)
        status = answer and answer.status_code
        assert status in (None, 200, 202, 404, 409, 422, 503), f"{method} {path}: {status}"
        self.requests.append(Request(began, time.monotonic(), status, isinstance(body, bytes)))
        return status

    async def keep_bidding(self):
        busy = set()
        async with asyncio.TaskGroup() as bids:
            while time.time() < self.last_slot:
                await asyncio.sleep(self._random.expovariate(BIDS_A_SECOND))
                market, name = (
                    self._random.choice(["plain", "plain", "compensated", "searched"]),
                    self._random.choice(MEMBERS),
                )
                # Some come too late and some too early.
                slot = self._slot_now() + SLOT * self._random.choice([0, 1, 1, 1, 2, 2, 2, 3, 5])
                if self.first_slot <= slot <= self.last_slot and (key := (market, slot, name)) not in busy:
                    busy.add(key)
                    bids.create_task(self._bid(key, busy))

    def _slot_now(self):
        return int(time.time()) - (int(time.time()) - self.first_slot) % SLOT

    async def _bid(self, key, busy):
        (market, slot, name), kwh = key, next(self._marks)
        price = round(self._random.uniform(0.1, 0.3), 3)
        if market != "searched":
            body = {"orders": [{"side": self._random.choice(["buy", "sell"]), "kwh": kwh, "price": price}]}
        elif name in MEMBERS[:2]:
            body = {"offers": [{"resource": "sun", "kwh": kwh, "price": price}]}
        else:
            body = {
                "bundles": [
                    {"provider": self._random.choice(MEMBERS[:2]), "kwh": {"sun": 0.2}, "utility": kwh}
                ]
            }
        status = await self._send(
            "PUT", f"/{market}/rounds/{round_id(slot)}/bid", body, self._tokens[market, name]
        )
        # A bid that came too early counts if a fault repeats it in time.
        outcome = {200: "accepted", 409: "refused", 422: "refused"}.get(status, "unknown")
        self.bids[key].append(Told(kwh, outcome))
        # An unknown bid may still arrive, so a later one would leave two right answers.
        if outcome != "unknown":
            busy.remove(key)

    async def keep_reading(self, market):
        """Each slot's readings, in time if they can be, and now and then a correction."""
        chance = random.Random(f"{self._random.random()}{market}")
        for slot in itertools.count(self.first_slot, SLOT):
            await asyncio.sleep(slot + SLOT - time.time())
            if slot > self.last_slot:
                return
            await self._read(market, slot, self._members_of(market), chance)
            if chance.random() < 0.3:
                earlier = chance.randrange(self.first_slot, slot + 1, SLOT)
                await self._read(market, earlier, chance.sample(MEMBERS, 2), chance)

    async def _read(self, market, slot, names, chance):
        watt_hours = {name: chance.randint(-2000, 2000) for name in names}
        await self._send_readings(
            market, [reading(name, slot, net / 1000) for name, net in watt_hours.items()]
        )
        self.submissions[market, slot] += 1
        self.metered |= {(market, slot, name): 1000 * net for name, net in watt_hours.items()}

    async def _send_readings(self, market, readings):
        body, key = {"readings": readings}, {"Idempotency-Key": str(self._random.random())}
        async with self.sending_readings[market]:
            while await self._send("POST", f"/{market}/readings", body, **key) != 200:  # noqa: ASYNC110
                await asyncio.sleep(0.2)

    def _goes_on(self):
        return time.time() < self.last_slot - 2 * SLOT

    async def keep_invoicing(self):
        send_readings = partial(self._send_readings, invoiced.MARKET)
        await self.invoiced.keep_invoicing(send_readings, self._as_treasurer, self._goes_on)

    async def _as_treasurer(self, method, path, body=None):
        """Tries again after an outage, and while a run has to wait for its readings."""
        while True:
            answer = await self._ask(method, f"/{invoiced.MARKET}{path}", body)
            if answer and answer.is_success:
                return answer
            assert not answer or answer.status_code in (409, 503), f"{method} {path}: {answer.text}"
            await asyncio.sleep(0.5)

    async def keep_uploading(self):
        await self.past.keep_uploading(self._upload, self._goes_on)

    async def _upload(self, file, key):
        """Return how many attempts it took. The key keeps a late one from undoing a later file."""
        path, headers, attempts = f"/{past_months.MARKET}/meter-files", {"Idempotency-Key": key}, 1
        async with self.sending_readings[past_months.MARKET]:
            while (status := await self._send("POST", path, file, **headers)) != 200:
                assert status in (None, 503), f"{key} was refused with {status}"
                attempts += 1
                await asyncio.sleep(0.5)
        return attempts

    async def keep_sampling(self):
        await self.sampled.keep_sampling(self._sample, self._goes_on)

    async def _sample(self, samples):
        async with self.sending_readings[sampled.MARKET]:
            await self._send_samples(samples)
            self._recent_samples += samples

    async def sample_again(self):
        """As the manual advises after the bus is lost, since each meter's latest samples are lost with it."""
        if self._recent_samples:
            await self._send_samples(list(self._recent_samples))

    async def _send_samples(self, samples):
        while (status := await self._send("POST", f"/{sampled.MARKET}/samples", {"samples": samples})) != 200:
            assert status in (None, 503), f"samples were refused with {status}"
            await asyncio.sleep(0.2)

    async def keep_negotiating(self):
        net = np.linspace(-2, 2.5, len(MEMBERS))[:, None]
        options = {"headers": bearer(OPERATOR_TOKEN), "trust_env": False}
        async with httpx.AsyncClient(base_url=self._site.gateways[0].url, **options) as client:
            street, day = Street([None] * len(MEMBERS)), ""
            agent = Negotiator(client, "negotiated", MEMBERS, street, lambda slots: np.tile(net, len(slots)))
            while True:
                day = (await agent.next_day(day))[0].first_round
                stop_if_cancelled()
