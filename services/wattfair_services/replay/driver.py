"""Play a community's members and meters against the gateway, a window of slots at a time."""

import asyncio
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import httpx

from wattfair.agents import Agents
from wattfair.meter_data import MeterData
from wattfair.money import millionths
from wattfair.schedule import moment
from wattfair.settlement import grid_cost_micros
from wattfair.tariffs import tariff_for
from wattfair_schemas.api import BidAnswers, Ledger, MarketView
from wattfair_schemas.base import round_id
from wattfair_schemas.limits import MAX_BIDS_PER_REQUEST
from wattfair_schemas.markets import NewMarket, RoundStatus
from wattfair_services.runtime.clocks import DrivenClock
from wattfair_services.runtime.outages import OutageError, stop_if_cancelled
from wattfair_services.runtime.store.database import in_chunks

BIDS_PER_WINDOW = 10_000
MOST_SLOTS_PER_WINDOW = 96
WINDOWS_IN_FLIGHT = 3
POLL_SECONDS = 0.02
PATIENCE_SECONDS = 120


@dataclass(frozen=True)
class Replayed:
    rounds: int
    ledger: Ledger
    grid_only_micros: dict[str, int]


def window_slots(meters: MeterData) -> int:
    return max(1, min(MOST_SLOTS_PER_WINDOW, BIDS_PER_WINDOW // len(meters.participants)))


class Driver:
    def __init__(
        self,
        client: httpx.AsyncClient,
        clock: DrivenClock,
        meters: MeterData,
        market: NewMarket,
        agents: Agents | None,
        on_settled: Callable[[int], None],
    ) -> None:
        self._client = client
        self._clock = clock
        self._meters = meters
        self._agents = agents
        self._on_settled = on_settled
        self._window = window_slots(meters)
        # Time jumps a window at once, and its readings follow the jump, so they get a window's grace.
        self._grace_seconds = self._window * meters.interval_seconds
        timing = {
            "starts_at": moment(meters.first_start),
            "ends_at": moment(meters.end),
            "open_rounds": self._window,
            "reading_deadline_seconds": self._grace_seconds,
        }
        self._market = market.model_copy(update=timing)
        self._path = f"/v1/markets/{market.id}"
        self._grid_only_micros = dict.fromkeys(meters.participants, 0)

    async def run(self) -> Replayed:
        """The clock must stand just before the first slot."""
        meters = self._meters
        await self._call("POST", "/v1/markets", self._market.model_dump(mode="json"))
        for name in meters.participants:
            await self._call("POST", f"{self._path}/participants", {"id": name})

        rounds = len(meters.starts)
        for window in in_chunks(range(rounds), self._window):
            await self._wait_for(opened=window[-1] + 1, settled=window[0] - WINDOWS_IN_FLIGHT * self._window)
            bids, readings = self._play(window)
            for chunk in in_chunks(bids, MAX_BIDS_PER_REQUEST):
                await self._bid(chunk)
            await self._clock.set(meters.first_start + (window[-1] + 1) * meters.interval_seconds - 1)
            for chunk in in_chunks(readings, MAX_BIDS_PER_REQUEST):
                await self._call("POST", f"{self._path}/readings", {"readings": chunk})

        await self._clock.set(meters.end + self._grace_seconds)
        await self._wait_for(opened=rounds, settled=rounds)
        ledger = Ledger.model_validate(await self._call("GET", f"{self._path}/ledger"))
        return Replayed(rounds, ledger, self._grid_only_micros)

    def _play(self, window: list[int]) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
        step = self._meters.interval_seconds
        bids: list[dict[str, Any]] = []
        readings = []
        for index in window:
            start = self._meters.first_start + index * step
            name_of_round = round_id(start)
            tariff = tariff_for(self._market.tariff, start, start + step, self._market.timezone)
            for name, consumption, generation in self._read(index):
                energy = {"consumption_kwh": consumption, "generation_kwh": generation}
                readings.append({"timestamp": name_of_round, "participant": name, **energy})
                net = millionths(consumption) - millionths(generation)
                self._grid_only_micros[name] += grid_cost_micros(net, tariff)
            if self._agents:
                bids += (
                    {
                        "participant": self._meters.participants[member],
                        "round": name_of_round,
                        "orders": [order],
                    }
                    for member, order in self._agents.bids(index, tariff).as_orders()
                )
        return bids, readings

    def _read(self, index: int) -> Iterator[tuple[str, float, float]]:
        meters = self._meters
        columns = (
            meters.participants,
            meters.consumption_kwh[index].tolist(),
            meters.generation_kwh[index].tolist(),
        )
        return (row for row in zip(*columns, strict=True) if not math.isnan(row[1] - row[2]))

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
