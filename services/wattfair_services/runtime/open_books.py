"""The books of open rounds, in Redis. They are a view of the orders log, and can be rebuilt from it.

A partition's cursor says how much of the log the books reflect. A book is one hash: `!` shows that it is
whole since its open mark, `#ID` that a bid was seen, and `@PARTICIPANT` holds the standing bid.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pydantic import TypeAdapter
from redis.asyncio import Redis

from wattfair_schemas.messages import AnyBid, StandingBid
from wattfair_services.runtime.store.rounds import RoundKey

_BIDS = TypeAdapter(list[StandingBid])

_APPLY = """
local first, next, rebuilding = tonumber(ARGV[1]), tonumber(ARGV[2]), ARGV[3] == '1'
local cursor = tonumber(redis.call('GET', KEYS[1]) or 0)
if cursor >= next then return 1 end
if rebuilding then cursor = 0 elseif cursor < first then return 0 end
local at = 4
for k = 2, #KEYS do
    local book, opened, last = KEYS[k], tonumber(ARGV[at]), at + 1 + 4 * tonumber(ARGV[at + 1])
    if opened >= cursor then
        redis.call('DEL', book)
        redis.call('HSET', book, '!', '')
    end
    if redis.call('EXISTS', book) == 1 then
        for i = at + 2, last, 4 do
            if tonumber(ARGV[i]) >= cursor and redis.call('HSETNX', book, '#' .. ARGV[i + 1], '') == 1 then
                local command = string.byte(ARGV[i + 2]) == 63 and 'HSETNX' or 'HSET'
                redis.call(command, book, '@' .. string.sub(ARGV[i + 2], 2), ARGV[i + 3])
            end
        end
    end
    at = last + 1
end
redis.call('SET', KEYS[1], ARGV[2])
return 1
"""


def field_of(bid: AnyBid) -> str:
    """The participant, behind `?` if the bid gives way to a standing one and `@` if it replaces it."""
    return ("?" if bid.automatic else "@") + bid.participant


@dataclass
class BookChanges:
    """A round's accepted bids from a stretch of the log, each as position, bid id, field and JSON."""

    opened_position: int
    bids: list[tuple[int, str, str, bytes]] = field(default_factory=list)

    def standing_bids(self) -> list[StandingBid]:
        """The book, if the stretch starts at the open mark. A repeated bid does not displace a newer one."""
        seen, standing = set(), {}
        for _, bid_id, name, value in self.bids:
            if bid_id not in seen and (name[0] == "@" or name[1:] not in standing):
                standing[name[1:]] = value
            seen.add(bid_id)
        return _parse(list(standing.values()))


class BookMissingError(Exception):
    """Redis does not hold the round's book: it is sealed, or was lost."""


def _parse(values: list[bytes]) -> list[StandingBid]:
    return _BIDS.validate_json(b"[" + b",".join(values) + b"]")


class OpenBooks:
    def __init__(self, redis: Redis, namespace: str) -> None:
        self._redis = redis
        self._namespace = namespace
        self._apply = redis.register_script(_APPLY)

    def _cursor(self, partition: int) -> str:
        return f"{self._namespace}:cursor:{partition}"

    def _book(self, key: RoundKey) -> str:
        return f"{self._namespace}:book:{key.market}:{key.slot_start}"

    async def apply(
        self,
        partition: int,
        stretch: range,
        changes: Mapping[RoundKey, BookChanges],
        *,
        rebuilding: bool = False,
    ) -> bool:
        """Apply what is new in a stretch of the log. False, with no change, if what came before is lost."""
        arguments: list[Any] = [stretch.start, stretch.stop, int(rebuilding)]
        for change in changes.values():
            arguments += (change.opened_position, len(change.bids))
            for bid in change.bids:
                arguments += bid
        return bool(await self._apply([self._cursor(partition), *map(self._book, changes)], arguments))

    async def standing_bids(self, key: RoundKey, partition: int, closed_position: int) -> list[StandingBid]:
        async with self._redis.pipeline(transaction=True) as both:
            both.get(self._cursor(partition))
            both.hgetall(self._book(key))
            cursor, book = await both.execute()
        if int(cursor or 0) <= closed_position or b"!" not in book:
            raise BookMissingError
        return _parse([value for name, value in book.items() if name.startswith(b"@")])

    async def standing_bid(self, key: RoundKey, participant: str) -> StandingBid | None:
        whole, value = await self._redis.hmget(self._book(key), ["!", f"@{participant}"])
        if whole is None:
            raise BookMissingError
        return StandingBid.model_validate_json(value) if value else None

    async def forget(self, keys: list[RoundKey]) -> None:
        await self._redis.unlink(*map(self._book, keys))
