"""Market time, in seconds since 1970. It says when to write a mark; it never judges a bid."""

import time
from typing import Protocol

from redis.asyncio import Redis

from wattfair_services.process.outages import OutageError


class Clock(Protocol):
    tick_seconds: float

    async def now(self) -> float: ...


class SystemClock:
    tick_seconds = 0.05

    async def now(self) -> float:
        return time.time()


class DrivenClock:
    """Stands still until it is set. It lives in Redis, so that services in other processes share it."""

    tick_seconds = 0.02

    def __init__(self, redis: Redis, namespace: str) -> None:
        self._redis = redis
        self._key = f"{namespace}:now"

    async def now(self) -> float:
        value = await self._redis.get(self._key)
        if value is None:
            raise OutageError("the driven clock has not been set")
        return float(value)

    async def set(self, now: float) -> None:
        await self._redis.set(self._key, now)
