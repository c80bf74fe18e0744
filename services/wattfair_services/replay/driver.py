"""Play a community's members and meters against the gateway, a window of slots at a time."""

import asyncio
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import httpx

from wattfair.arrays import Floats
from wattfair.community import Community
from wattfair.mechanisms import MECHANISMS
from wattfair.meter_data import MeterData
from wattfair.money import millionths
from wattfair.schedule import moment
from wattfair.settlement import grid_cost_micros
from wattfair_schemas.api import BidAnswers, Ledger, MarketView
from wattfair_schemas.base import round_id
from wattfair_schemas.limits import MAX_BIDS_PER_REQUEST
from wattfair_schemas.markets import NewMarket, RoundStatus
from wattfair_schemas.negotiation import NegotiationRecord
from wattfair_services.agent.negotiator import Negotiator
from wattfair_services.runtime.clocks import DrivenClock
from wattfair_services.runtime.outages import OutageError, stop_if_cancelled
from wattfair_services.runtime.store.database import in_chunks

BIDS_PER_WINDOW = 10_000
MOST_SLOTS_PER_WINDOW = 96
WINDOWS_IN_FLIGHT = 4
POLL_SECONDS = 0.02
PATIENCE_SECONDS = 120
NEGOTIATION_SECONDS = 3600


@dataclass(frozen=True)
class Replayed:
    rounds: int
    ledger: Ledger
    grid_only_micros: dict[str, int]
    negotiations: dict[str, NegotiationRecord]


def _windows(meters: MeterData) -> list[range]:
    size, slots = (
        max(1, min(MOST_SLOTS_PER_WINDOW, BIDS_PER_WINDOW // len(meters.participants))),
        range(len(meters.starts)),
    )
    return [slots[first : first + size] for first in slots[::size]]


class Driver:
    def __init__(
        self,
        client: httpx.AsyncClient,
        clock: DrivenClock,
        community: Community,
        market: NewMarket,
        on_settled: Callable[[int], None],
    ) -> None:
        self._client = client
        self._clock = clock
        self._community = community
        self._meters = meters = community.meters
        self._on_settled = on_settled
        self._takes_bids = MECHANISMS[market.mechanism].takes_bids
        self._negotiator = None
        self._windows = _windows(meters)
        if market.negotiation:
            self._windows = meters.days(market.negotiation.slots)
            self._negotiator = Negotiator(
                client, market.id, meters.participants, community.street(), self._expect
            )
        self._window = max(map(len, self._windows))
        # Time jumps a window at once, and its readings follow the jump, so they get two windows' grace.
        self._grace_seconds = 2 * self._window * meters.interval_seconds
        timing: dict[str, Any] = {
            "starts_at": moment(meters.first_start),
            "ends_at": moment(meters.end),
            "open_rounds": min(self._window, MOST_SLOTS_PER_WINDOW),
            "reading_deadline_seconds": self._grace_seconds,
        }
        if market.negotiation:
            # Our agents always answer, so a slow machine must not change the result.
            patience = {"answer_seconds": NEGOTIATION_SECONDS, "deadline_seconds": NEGOTIATION_SECONDS}
            timing["negotiation"] = community.negotiation_rules(market.negotiation).model_copy(
                update=patience
            )
        self._market = market.model_copy(update=timing)
        self._negotiations: dict[str, NegotiationRecord] = {}
        self._path = f"/v1/markets/{market.id}"
        self._grid_only_micros = dict.fromkeys(meters.participants, 0)

    async def run(self) -> Replayed:
        """The clock must stand just before the first slot."""
        meters = self._meters
        await self._call("POST", "/v1/markets", self._market.model_dump(mode="json"))
        for name in meters.participants:
            await self._call("POST", f"{self._path}/participants", {"id": name})

        rounds = len(meters.starts)
        for window in self._windows:
            await self._wait_for(opened=window[-1] + 1, settled=window[0] - WINDOWS_IN_FLIGHT * self._window)
            for chunk in in_chunks(self._bids(window) if self._takes_bids else (), MAX_BIDS_PER_REQUEST):
                await self._bid(chunk)
            await self._clock.set(meters.starts[window[-1]] + meters.interval_seconds - 1)
            for chunk in in_chunks(self._readings(window, await self._metered(window)), MAX_BIDS_PER_REQUEST):
                await self._call("POST", f"{self._path}/readings", {"readings": chunk})

        await self._clock.set(meters.end + self._grace_seconds)
        await self._wait_for(opened=rounds, settled=rounds)
        ledger = Ledger.model_validate(await self._call("GET", f"{self._path}/ledger"))
        return Replayed(rounds, ledger, self._grid_only_micros, self._negotiations)

    def _bids(self, window: range) -> Iterator[dict[str, Any]]:
        for slot in window:
            name_of_round = round_id(self._meters.starts[slot])
            for member, order in self._community.agents.bids(
                slot, self._community.prices.tariff(slot)
            ).as_orders():
                yield {
                    "participant": self._meters.participants[member],
                    "round": name_of_round,
                    "orders": [order],
                }

    def _expect(self, day: range) -> Floats:
        first = self._meters.starts.index(day.start)
        return self._community.planners.expected_net(range(first, first + len(day)))

    async def _metered(self, window: range) -> MeterData:
        """What the meters read in a window, after its negotiation if it has one."""
        if self._negotiator is None:
            return self._community.alone.take(window)
        try:
            async with asyncio.timeout(NEGOTIATION_SECONDS + PATIENCE_SECONDS):
                call, _, batteries = await self._negotiator.next_day(max(self._negotiations, default=""))
        except TimeoutError:
            raise OutageError("the negotiation service has not answered") from None
        assert call.record is not None
        self._negotiations[call.first_round] = call.record
        return self._meters.take(window).with_batteries(batteries.T)

    def _readings(self, window: range, metered: MeterData) -> Iterator[dict[str, Any]]:
        alone = self._community.alone.take(window)
        for row, slot in enumerate(window):
            timestamp, tariff = round_id(metered.starts[row]), self._community.prices.tariff(slot)
            columns = (
                each[row].tolist()
                for own in (metered, alone)
                for each in (own.consumption_kwh, own.generation_kwh)
            )
            for name, consumption, generation, taken, given in zip(
                metered.participants, *columns, strict=True
            ):
                if not math.isnan(consumption - generation):
                    self._grid_only_micros[name] += grid_cost_micros(
                        millionths(taken) - millionths(given), tariff
                    )
                    energy = {"consumption_kwh": consumption, "generation_kwh": generation}
                    yield {"timestamp": timestamp, "participant": name, **energy}

    async def _bid(self, bids: list[dict[str, Any]]) -> None:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while time.monotonic() < deadline:
            answers = BidAnswers.model_validate(
                await self._call("POST", f"{self._path}/bids", {"bids": bids})
            )
            if refused := [a for a in answers.answers if a.status not in ("accepted", "pending")]:
                raise OutageError(f"a bid of the replay was refused: {refused[0].detail}")
            if all(answer.status == "accepted" for answer in answers.answers):
                return
        raise OutageError(f"the ingestor has not answered for {PATIENCE_SECONDS} s")

    async def _wait_for(self, *, opened: int, settled: int) -> None:
        counts, changed_at = None, time.monotonic()
        while time.monotonic() - changed_at < PATIENCE_SECONDS:
            latest = MarketView.model_validate(await self._call("GET", self._path)).rounds
            if latest != counts:
                counts, changed_at = latest, time.monotonic()
                self._on_settled(latest[RoundStatus.SETTLED])
            if sum(latest.values()) >= opened and latest[RoundStatus.SETTLED] >= settled:
                return
            await asyncio.sleep(POLL_SECONDS)
        stuck = ", ".join(f"{count} {status}" for status, count in (counts or {}).items())
        raise OutageError(f"no round has moved for {PATIENCE_SECONDS} s: {stuck}")

    async def _call(self, method: str, path: str, body: Any = None) -> Any:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while True:
            stop_if_cancelled()
            try:
                # No two requests of a replay have the same body, so one key makes every retry count once.
                answer = await self._client.request(
                    method, path, json=body, headers={"Idempotency-Key": "replay"}
                )
            except httpx.TransportError as error:
                raise OutageError(f"the gateway does not answer: {error!r}") from error
            if answer.is_success:
                return answer.json()
            if answer.status_code != httpx.codes.SERVICE_UNAVAILABLE or time.monotonic() > deadline:
                raise OutageError(f"{method} {path} was answered {answer.status_code}: {answer.text}")
            await asyncio.sleep(1)
