"""A quick way through the usual batch: bids of one priced order each, written as the gateway writes them.

Parsing into models costs more than all else that the ingestor does. The pattern matches only what the schema
takes too, and a batch with anything else in it goes the long way.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from wattfair_schemas.base import MARKET_PATTERN, slot_start
from wattfair_schemas.limits import MAX_KWH, MAX_PRICE
from wattfair_schemas.messages import BidsAnswered
from wattfair_services.bus.post import Batch, encode
from wattfair_services.store.rounds import RoundKey

# Keeps a message of receipts within one record, whatever the names and causes.
RECEIPTS_PER_MESSAGE = 1000


def _number_below(limit: int) -> str:
    return rf"(?:0|[1-9][0-9]{{0,{len(str(limit)) - 2}}})\.[0-9]{{1,20}}"


_BID = re.compile(
    rf'\{{"type":"bid-submitted","version":1,"market":"({MARKET_PATTERN.strip("^$")})",'
    r'"round":"([12][0-9]{3}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-9]{2}Z)",'
    r'("participant":"([^"\\\x00-\x1f]+)","bid_id":"([A-Za-z0-9_-]{1,64})",'
    rf'"orders":\[\{{"side":"(?:buy|sell)","kwh":{_number_below(MAX_KWH)},'
    rf'"price":-?{_number_below(MAX_PRICE)}),"flexibility":null,"min_kwh":null\}}\]\}}'.encode()
)
_RECEIPT = b'{"bid_id":"%s","round":"%s","participant":"%s","verdict":"accepted","cause":null}'


@dataclass
class UsualBids:
    """The names are unchecked, so the bids stand only if each name is a member's."""

    book_fields: dict[RoundKey, list[bytes]]
    bidders: dict[RoundKey, set[str]]
    receipts: dict[bytes, list[bytes]]

    @classmethod
    def of(cls, batch: Batch) -> "UsualBids | None":
        fields: dict[tuple[bytes, bytes], list[bytes]] = defaultdict(list)
        receipts = defaultdict(list)
        for _, _, value in batch.records:
            if not (match := _BID.fullmatch(value)):
                return None
            market, name, standing, participant, bid_id = match.groups()
            fields[market, name] += (b"#" + bid_id, b"", b"@" + participant, b"{%s}]}" % standing)
            receipts[market].append(_RECEIPT % (bid_id, name, participant))
        try:
            by_key = {RoundKey(m.decode(), slot_start(r.decode())): own for (m, r), own in fields.items()}
            bidders = {key: {name[1:].decode() for name in own[2::4]} for key, own in by_key.items()}
        except ValueError:
            return None
        return cls(by_key, bidders, receipts)

    def answers(self) -> Iterator[tuple[str, bytes]]:
        """The messages that say all were accepted."""
        for market, own in self.receipts.items():
            before, after = encode(BidsAnswered(market=market.decode(), receipts=[])).split(b"[]")
            for start in range(0, len(own), RECEIPTS_PER_MESSAGE):
                listed = b",".join(own[start : start + RECEIPTS_PER_MESSAGE])
                yield market.decode(), b"%s[%s]%s" % (before, listed, after)
