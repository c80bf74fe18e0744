"""Move a replay's clock a window of slots at a time, passing bids and readings to the gateway."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import httpx

from wattfair.community import Community
from wattfair.schedule import moment
from wattfair_schemas.api import BidAnswers, Ledger, MarketView
from wattfair_schemas.limits import MAX_BIDS_PER_REQUEST, MAX_OPEN_ROUNDS
from wattfair_schemas.markets import NewMarket, RoundStatus
from wattfair_schemas.negotiation import NegotiationRecord
from wattfair_services.replay.members import NEGOTIATION_SECONDS, Members
from wattfair_services.runtime.clocks import DrivenClock
from wattfair_services.runtime.outages import OutageError, stop_if_cancelled
from wattfair_services.runtime.store.database import in_chunks

WINDOWS_IN_FLIGHT = 4
POLL_SECONDS = 0.02
PATIENCE_SECONDS = 120


@dataclass(frozen=True)
class Replayed:
    rounds: int
    ledger: Ledger
    grid_only_micros: dict[str, int]
    negotiations: dict[str, NegotiationRecord]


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
        self._meters = meters = community.meters
        self._on_settled = on_settled
        self._members = Members(client, community, market)
        self._window = max(map(len, self._members.windows))
        # Time jumps a window at once, and its readings follow the jump, so they get two windows' grace.
        self._grace_seconds = 2 * self._window * meters.interval_seconds
        timing: dict[str, Any] = {
            "starts_at": moment(meters.first_start),
            "ends_at": moment(meters.end),
            "open_rounds": min(self._window, MAX_OPEN_ROUNDS),
            "reading_deadline_seconds": self._grace_seconds,
        }
        if market.negotiation:
            # Our agents always answer, so a slow machine must not change the result.
            patience = {"answer_seconds": NEGOTIATION_SECONDS, "deadline_seconds": NEGOTIATION_SECONDS}
            timing["negotiation"] = community.negotiation_rules(market.negotiation).model_copy(
                update=patience
            )
        self._market = market.model_copy(update=timing)
        self._path = f"/v1/markets/{market.id}"

    async def run(self) -> Replayed:
        """The clock must stand just before the first slot."""
        meters, members = self._meters, self._members
        await self._call("POST", "/v1/markets", self._market.model_dump(mode="json"))
        for name in meters.participants:
            await self._call("POST", f"{self._path}/participants", {"id": name})

        rounds = len(meters.starts)
        for window in members.windows:
            await self._wait_for(opened=window[-1] + 1, settled=window[0] - WINDOWS_IN_FLIGHT * self._window)
            for chunk in in_chunks(members.bids(window), MAX_BIDS_PER_REQUEST):
                await self._bid(chunk)
            await self._clock.set(meters.starts[window[-1]] + meters.interval_seconds - 1)
            for chunk in in_chunks(
                members.readings(window, await members.metered(window)), MAX_BIDS_PER_REQUEST
            ):
                await self._call("POST", f"{self._path}/readings", {"readings": chunk})

        await self._clock.set(meters.end + self._grace_seconds)
        await self._wait_for(opened=rounds, settled=rounds)
        ledger = Ledger.model_validate(await self._call("GET", f"{self._path}/ledger"))
        return Replayed(rounds, ledger, members.grid_only_micros, members.negotiations)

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
