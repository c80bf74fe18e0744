"""Who is calling, and how often they may."""

import asyncio
import hmac
import secrets
import time
from dataclasses import dataclass

from fastapi import HTTPException

from wattfair_services.runtime.context import Context
from wattfair_services.store import registry, short_tokens
from wattfair_services.store.registry import Member
from wattfair_services.store.short_tokens import SESSION_PREFIX
from wattfair_services.store.short_tokens import hash_token as hash_token

TOKEN_CACHE_SECONDS = 5
MOST_REMEMBERED = 100_000
BURST_SECONDS = 2
OPERATOR_RATE_FACTOR = 10
LINK_REQUESTS_PER_MINUTE = 10


def new_token() -> str:
    return f"wf_{secrets.token_urlsafe(32)}"


@dataclass(frozen=True)
class Caller:
    """A member, or the operator if `member` is None."""

    member: Member | None
    token_hash: str = ""
    in_session: bool = False
    """Whether the token came from a mailed link, and so expires."""


class RateLimit:
    """A bucket of requests for each name, refilled at a steady rate. A rate of 0 is no limit."""

    def __init__(self, per_second: float, burst_seconds: float = BURST_SECONDS) -> None:
        self._rate, self._full = per_second, max(1, per_second * burst_seconds)
        self._buckets: dict[str, tuple[float, float]] = {}

    def _left(self, name: str, now: float) -> float:
        left, since = self._buckets.get(name, (self._full, now))
        return min(self._full, left + (now - since) * self._rate)

    def check(self, name: str) -> None:
        if self._rate and self._left(name, time.monotonic()) < 1:
            raise HTTPException(429, f"more than {self._rate:g} requests a second", {"Retry-After": "1"})

    def spend(self, name: str) -> None:
        self.check(name)
        if len(self._buckets) >= MOST_REMEMBERED:
            self._buckets.clear()
        now = time.monotonic()
        self._buckets[name] = (self._left(name, now) - 1, now)


class Authenticator:
    def __init__(self, context: Context, operator_token_hash: str) -> None:
        rate = context.settings.requests_per_second
        self._context, self._database = context, context.database
        self._operator_token_hash = operator_token_hash
        self._members: dict[str, tuple[Member, float]] = {}
        self._member_rate = RateLimit(rate)
        self._operator_rate = RateLimit(rate * OPERATOR_RATE_FACTOR)
        self._failure_rate = RateLimit(rate)
        self._link_rate = RateLimit(LINK_REQUESTS_PER_MINUTE / 60 if rate else 0, burst_seconds=60)
        # That search reads every member's details, so callers without a token get one reader between them.
        self.searching_addresses = asyncio.Lock()

    async def identify(self, authorization: str, address: str) -> Caller:
        scheme, _, token = authorization.partition(" ")
        if scheme.lower() == "bearer":
            token = token.strip()
            token_hash, in_session = hash_token(token), token.startswith(SESSION_PREFIX)
            if hmac.compare_digest(token_hash, self._operator_token_hash):
                self._operator_rate.spend("")
                return Caller(None)
            if member := await self._member(token_hash, in_session, address):
                self._member_rate.spend(token_hash)
                return Caller(member, token_hash, in_session)
        self._failure_rate.spend(address)
        raise HTTPException(401, "a valid bearer token is needed", {"WWW-Authenticate": "Bearer"})

    def admit_anonymous(self, address: str) -> None:
        """A request that needs no token counts like one with a wrong token."""
        self._failure_rate.spend(address)

    def admit_link_request(self, address: str) -> None:
        try:
            self._link_rate.spend(address)
        except HTTPException:
            wait = {"Retry-After": str(60 // LINK_REQUESTS_PER_MINUTE)}
            raise HTTPException(429, "too many links were asked for; try again in a minute", wait) from None

    async def still_admits(self, caller: Caller) -> bool:
        if caller.member is None:
            return True
        return await self._member(caller.token_hash, caller.in_session, "") == caller.member

    def forget(self, member: Member) -> None:
        """Its old token stops here at once, and at other gateways when their cache ends."""
        self._members = {token: known for token, known in self._members.items() if known[0] != member}

    async def _member(self, token_hash: str, in_session: bool, address: str) -> Member | None:
        member, checked_at = self._members.get(token_hash, (None, 0.0))
        if member is None:
            # Unknown tokens cost a query each, so a flood of them stops here.
            self._failure_rate.check(address)
        elif time.monotonic() - checked_at < TOKEN_CACHE_SECONDS:
            return member
        if in_session:
            now = await self._context.clock.now()
            member = await self._database.read(short_tokens.holder, "session", token_hash, now)
        else:
            member = await self._database.read(registry.member_with_token, token_hash)
        if len(self._members) >= MOST_REMEMBERED:
            self._members.clear()
        if member:
            self._members[token_hash] = (member, time.monotonic())
        else:
            self._members.pop(token_hash, None)
        return member
