"""The books of open rounds, in Redis. They are a view of the orders log, and can be rebuilt from it.

A partition's cursor says how much of the log the books reflect. A book is one hash: `!` shows that it is
whole since its open mark, `#ID` that a bid was seen, and `@PARTICIPANT` holds the standing bid.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from pydantic import TypeAdapter
from redis.asyncio import Redis

from wattfair.market.open_book import EnteredBid
from wattfair_schemas.messages import AnyBid, StandingBid
from wattfair_services.bus.interface import Record
from wattfair_services.store.rounds import RoundKey

_BIDS = TypeAdapter(list[StandingBid])

# A round's fields come as one argument, because the client is slow to send many. No JSON holds byte 31.
# A run of new bids that replace whatever stands is one command. Applying a bid again changes nothing.
_APPLY = """
local function write(book, fields, at_once)
    if at_once then
        local ids = {}
        for i = 1, #fields, 4 do ids[#ids + 1] = fields[i] end
        for _, seen in ipairs(redis.call('HMGET', book, unpack(ids))) do at_once = at_once and not seen end
    end
    if at_once then return redis.call('HSET', book, unpack(fields)) end
    for i = 1, #fields, 4 do
        if redis.call('HSETNX', book, fields[i], '') == 1 then
            redis.call(fields[i + 1] == '' and 'HSET' or 'HSETNX', book, fields[i + 2], fields[i + 3])
        end
    end
end

local first, next, rebuilding = tonumber(ARGV[1]), tonumber(ARGV[2]), ARGV[3] == '1'
local cursor = tonumber(redis.call('GET', KEYS[1]) or 0)
if cursor >= next then return 1 end
if rebuilding then cursor = 0 elseif cursor < first then return 0 end
for k = 2, #KEYS do
    local book, opened, at_once, packed = KEYS[k], unpack(ARGV, 3 * k - 2, 3 * k)
    if opened == '' then
        redis.call('HSET', book, '!', '')
    elseif tonumber(opened) >= cursor then
        redis.call('DEL', book)
        redis.call('HSET', book, '!', '')
    end
    if redis.call('EXISTS', book) == 1 then
        local at, find, sub = 1, string.find, string.sub
        while at <= #packed do
            local fields = {}
            for i = 1, 4000 do
                local stop = find(packed, '\\31', at, true)
                if not stop then break end
                fields[i], at = sub(packed, at, stop - 1), stop + 1
            end
            write(book, fields, at_once == '1')
        end
    end
end
redis.call('SET', KEYS[1], ARGV[2])
return 1
"""


@dataclass
class BookChanges:
    """A round's accepted bids from a stretch of the log.

    `opened_position` is None where the open mark has expired. Whatever Redis has of the book then stays.
    """

    opened_position: int | None
    bids: list[EnteredBid] = field(default_factory=list)

    def add(self, bids: Iterable[tuple[Record, AnyBid]]) -> None:
        self.bids += [EnteredBid.of(bid) for _, bid in bids]

    @property
    def all_replace(self) -> bool:
        return not any(bid.gives_way for bid in self.bids) and len({bid.bid_id for bid in self.bids}) == len(
            self.bids
        )

    def packed(self) -> bytes:
        """Four fields for each bid: #ID, something if it gives way to another, @PARTICIPANT, its JSON."""
        return b"".join(
            [
                b"#%b\x1f%b\x1f@%b\x1f%b\x1f" % (bid_id.encode(), b"?" * gives_way, name.encode(), text)
                for name, bid_id, gives_way, text, _ in self.bids
            ]
        )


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
            arguments += (
                "" if change.opened_position is None else change.opened_position,
                int(change.all_replace),
                change.packed(),
            )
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
