"""Each market's running negotiation, in Redis. Any checkpoint will do, or none: the log has the rest."""

from typing import Any, NamedTuple

from redis.asyncio import Redis

from wattfair_schemas.messages import MembersCalled
from wattfair_services.store.rounds import RoundKey

# Twice the longest deadline, for one that a displaced worker writes after the end.
EXPIRY_SECONDS = 2 * 86_400


class Checkpoint(NamedTuple):
    slot_start: int
    next_position: int
    iteration: int
    state: bytes
    call: bytes


class Checkpoints:
    def __init__(self, redis: Redis, namespace: str) -> None:
        self._redis, self._namespace = redis, namespace

    def _key(self, market: str) -> str:
        return f"{self._namespace}:negotiation:{market}"

    async def save(self, market: str, checkpoint: Checkpoint) -> None:
        fields: Any = checkpoint._asdict()
        async with self._redis.pipeline(transaction=True) as both:
            both.hset(self._key(market), mapping=fields)
            both.expire(self._key(market), EXPIRY_SECONDS)
            await both.execute()

    async def _read(self, key: RoundKey, *names: str) -> list[Any] | None:
        slot_start, *values = await self._redis.hmget(self._key(key.market), ["slot_start", *names])
        return values if slot_start and int(slot_start) == key.slot_start else None

    async def position_and_state(self, key: RoundKey) -> tuple[int, bytes] | None:
        found = await self._read(key, "next_position", "state")
        return (int(found[0]), found[1]) if found else None

    async def iteration(self, key: RoundKey) -> int:
        """0 if there is no checkpoint."""
        found = await self._read(key, "iteration")
        return int(found[0]) if found else 0

    async def call(self, market: str) -> MembersCalled | None:
        value = await self._redis.hget(self._key(market), "call")
        return MembersCalled.model_validate_json(value) if value else None

    async def forget(self, market: str) -> None:
        await self._redis.unlink(self._key(market))
